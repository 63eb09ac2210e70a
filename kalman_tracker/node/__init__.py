"""Private: the lifecycle node, the only package that imports rclpy."""
