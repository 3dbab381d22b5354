# The lane from the car on, in driving order. Metres and radians; z is 0.
# Bags hold this message, so its fields never change. Later releases may add status texts.

string OK="ok"

# The stamp of the map that this answers, and the fixed frame that the points are in.
std_msgs/Header header

# "ok", or why there is no lane; then all arrays are empty. docs/reference.md lists the texts.
string status

# A closed lane is a full lap, and does not repeat its first point.
bool closed

geometry_msgs/Point[] left
geometry_msgs/Point[] right
# One for each point of that side: true where no cone stands.
bool[] left_inferred
bool[] right_inferred

# Smooth and evenly spaced. The next four arrays have one value for each of its points.
geometry_msgs/Point[] center
float32[] heading
# In 1/m; positive to the left.
float32[] curvature
float32[] left_width
float32[] right_width

# Of the centre line.
float32 length
# How far along the centre line the lane can be relied on.
float32 trusted_length
# The estimated probability, 0 to 1, that the lane stays on the track for its first 20 m.
float32 confidence
