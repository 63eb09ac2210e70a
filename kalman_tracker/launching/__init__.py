"""What the launch file decides, apart from `launch` itself, so that it runs without ROS."""
