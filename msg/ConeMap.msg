# All cones that are known, for teams that have no message of their own.

uint8 UNKNOWN=0
uint8 BLUE=1
uint8 YELLOW=2
uint8 ORANGE=3
uint8 BIG_ORANGE=4

std_msgs/Header header

# In metres.
geometry_msgs/Point[] positions
# Empty, or one for each position.
uint8[] colors
# Empty, or one for each position: a number that the cone keeps from map to map.
int64[] ids
