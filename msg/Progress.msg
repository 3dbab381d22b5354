# How far the run has come. It is sent with every lane.
# Bags hold this message, so its fields never change. Later releases may add mission texts.

# The same as the lane's.
std_msgs/Header header

# free, autocross, trackdrive, skidpad, acceleration or ebs_test.
string mission

# Completed so far, and in the whole run. A skidpad has 4, a straight 1, and `free` 0.
uint32 laps
uint32 total_laps

# The last finish line is behind the car.
bool finished
# Metres along the lane to where the car is to stand; infinite while there is no such place.
float32 stop_distance
# The car has reached that place, so the run is over. A missing lane is then no failure.
bool arrived

# A skidpad or a straight has been recognised for sure.
bool layout_locked
