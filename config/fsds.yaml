# The Formula Student Driverless Simulator. Launch with
#   cones:=/fsds/testing_only/track pose:=/fsds/testing_only/odom
# Add mission_topic:=/fsds/signal/go to take the mission from the simulator.
/**:
  ros__parameters:
    cones_type: fs_msgs/msg/Track
    cones_frame: fsds/map  # the message has no header
    color_map: blue=0,yellow=1,big_orange=2,orange=3
    map_timeout_s: 0.0  # the track is sent once
