"""Kalman tracking for ROS 2 and Python."""
