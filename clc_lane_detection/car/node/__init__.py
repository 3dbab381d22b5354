"""The ROS 2 node. Only it and its clients import rclpy."""
