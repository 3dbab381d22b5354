# PacSim, whose pose comes from TF. Launch with
#   cones:=/pacsim/track/landmarks use_sim_time:=true
# /pacsim/perception/<sensor>/landmarks, which is in the sensor's frame, works as well.
/**:
  ros__parameters:
    base_frame: car,cog  # the pose is that of `car`, and the sensors are mounted on `cog`
    map_frame: map
    color_map: invisible=1,blue=2,yellow=3,orange=4,big_orange=5
