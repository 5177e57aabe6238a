"""The planner and simulator nodes: the only code that imports rclpy."""
