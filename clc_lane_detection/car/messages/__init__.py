"""Serialized ROS messages to arrays and back, for the node and for bags alike."""
