# The EUFS simulator. Launch with
#   cones:=/ground_truth/track pose:=/ground_truth/state use_sim_time:=true
# /ground_truth/cones, which is in the car's frame, works as well.
/**:
  ros__parameters:
    cones_type: eufs_msgs/msg/ConeArrayWithCovariance
    base_frame: base_footprint
