"""What RViz draws: the tracks, what the sensors detected, and where the sensors are."""
