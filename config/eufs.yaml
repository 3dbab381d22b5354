# The EUFS simulator. Launch with
#   cones:=/ground_truth/track pose:=/ground_truth/state use_sim_time:=true
# Add mission_topic:=/ros_can/state to take the mission from the simulator.
# /ground_truth/cones, which is in the car's frame, works as well.
/**:
  ros__parameters:
    cones_type: eufs_msgs/msg/ConeArrayWithCovariance
    base_frame: base_footprint
