"""Files, bags and messages turned into arrays, without rclpy."""
