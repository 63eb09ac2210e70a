# A team's own detection message, which the tracker knows nothing about.
std_msgs/Header header
uint16 lap
Cone[] cones
