# A line of least curvature inside the trusted lane, from the car on. Metres and radians; z is 0.
# Bags hold this message, so its fields never change.

# The same as the lane's.
std_msgs/Header header

# The line is a whole trusted lap, and does not repeat its first point. Otherwise its last speed is 0.
bool closed

# About a metre apart, or empty if no lane is trusted. The next four arrays have one value for each.
geometry_msgs/Point[] points
# Along the line, from its first point.
float32[] distance
float32[] heading
# In 1/m; positive towards the y axis.
float32[] curvature
# The highest that the car may have there, in m/s.
float32[] speed
