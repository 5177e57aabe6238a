"""Supported messages to and from planner types; duck-typed, so rclpy and bags share it."""
