"""Private: ROS 1 and ROS 2 recordings. Only these modules import rosbags."""
