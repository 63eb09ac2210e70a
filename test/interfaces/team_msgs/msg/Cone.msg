# Mixed sizes, strings and arrays, so that alignment differs from one cone to the next.
uint8 kind
string colour
geometry_msgs/Point position
float32 confidence
int32 tag
float64[4] covariance
float32[] radii
bool fallen
