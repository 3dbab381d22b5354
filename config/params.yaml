# Every parameter at its default. Copy this file, and pass it as params_file:=...
# Empty texts are commented out, because `ros2 param load` on Humble crashes on them.
/**:
  ros__parameters:
    # The method. `race` is our learned search; `paper` is CLC as it was published. It must be one
    # of race, paper.
    preset: "race"
    # The discipline to drive. `free` gives a lane with no end. It must be one of free, autocross,
    # trackdrive, skidpad, acceleration, ebs_test.
    mission: "free"
    # Laps to drive. 0 means 1 for autocross and 10 for trackdrive. It must be a whole number from 0
    # to 1000.
    laps: 0
    # How far after the finish line the lane ends. 0 means the discipline's own distance. It must be
    # a number from 0 to 200.
    stop_after_m: 0.0
    # How far a straight is sure to go on after its finish line. The lane ends 3 m before that. It
    # must be a number from 10 to 200.
    braking_zone_m: 25.0
    # The diameter of a skidpad circle's centre line. The two centres are this far apart too. It
    # must be a number from 15 to 30.
    skidpad_diameter_m: 18.25
    # The width of the skidpad's lane. It must be a number from 2 to 6.
    skidpad_width_m: 3.0
    # The distance from a straight's start line to its finish line. It must be a number from 10 to
    # 150.
    straight_length_m: 75.0
    # Where the y axis points, seen from the x axis. With `right`, all inputs and outputs are in
    # that mirrored frame. It must be one of left, right.
    y_axis: "left"
    # A model file from `clc train`. If empty, the shipped one is used.
    # model: ""
    # The longest distance between two neighbouring points of a boundary. It must be a number from 1
    # to 15.
    max_spacing_m: 5.5
    # The sharpest turn at one point of a boundary. It must be a number from 10 to 120.
    max_turn_deg: 90.0
    # The lane is wider than this everywhere. It must be a number from 0.5 to 15.
    min_width_m: 2.5
    # The lane is narrower than this everywhere. It must be a number from 1 to 20.
    max_width_m: 6.5
    # A map with more points than this is refused at once. It must be a whole number from 4 to
    # 1e+06.
    max_cones: 50000
    # The distance between the points of the centre line. It must be a number from 0.1 to 5.
    center_spacing_m: 1.0
    # If false, nothing is remembered from one map to the next, except the run's progress.
    warm_start: true
    # With `detections`, only the cones in view arrive, so the detector remembers the others. With
    # `map`, it leaves that to your SLAM. `auto` finds out which it is. It must be one of auto, map,
    # detections.
    input_kind: "auto"
    # How far a cone without an id may move between two maps and still be the same cone. For
    # detections, the sensor's noise is added. It must be a number from 0.05 to 2.
    match_radius_m: 0.6
    # Only for `race`. This many metres of a doubtful lane are trusted up to a risk of 15%, so that
    # the car moves on and sees more. 0 keeps the risk of every trusted metre under 2%. It must be a
    # number from 0 to 10.
    creep_m: 0.0
    # Only for `race`. The longest gap between two cones that is bridged. It must be a number from 1
    # to 15.
    max_gap_m: 11.0
    # Only for `race`. Cones that are closer than this count as one. It must be a number from 0.01
    # to 1.
    merge_radius_m: 0.3
    # Only for `race`. How much the cones' colours count. 0 ignores them, and over 1, an unsure
    # colour counts as a sure one. It must be a number from 0 to 5.
    color_weight: 1.0
    # Only for `race` models of formats 1 to 3. How many partial lanes the search keeps for each
    # metre. It must be a whole number from 1 to 64.
    beam_width: 6
    # Only for `race` models of formats 1 to 3. The most search steps for one map. It must be a
    # whole number from 100 to 100000.
    max_expansions: 4000
    # Only for `paper`. The most search steps for one map. It must be a whole number from 10 to
    # 1e+06.
    max_iterations: 2500
    # Only for `paper`. How far from the car a lane may start. It must be a number from 1 to 20.
    start_radius_m: 7.0
    # Only for `paper`. A search that will not finish in time goes back to its early steps. Set it
    # to false for the search exactly as published.
    retreat: true
    # For the race line, as are the next five: the car's width over its tyres. It must be a number
    # from 0.1 to 3.
    car_width_m: 1.4
    # The room that is kept between the car and the foot of a cone. It must be a number from 0 to 3.
    margin_m: 0.45
    # The car's highest acceleration to the side. It must be a number from 0.5 to 40.
    grip_mps2: 8.0
    # How hard the car can brake on a straight. It must be a number from 0.5 to 40.
    brake_mps2: 8.0
    # How fast the car can speed up on a straight. It must be a number from 0.1 to 40.
    drive_mps2: 5.0
    # The highest speed of the race line. It must be a number from 0.1 to 60.
    top_speed_mps: 20.0
    # The type of `cones`, as `pkg/msg/Type`. If empty, its publisher's type is used.
    # cones_type: ""
    # The type of `pose`. If empty, its publisher's type is used.
    # pose_type: ""
    # The fields that hold cones, with commas between them. If empty, the node guesses.
    # cone_arrays: ""
    # What the numbers of one flat array are, as `x,y,color`. If empty, the array's layout must say
    # it.
    # cone_columns: ""
    # The field of a cone that has x and y, or two number fields as `a,b`. If empty, the node
    # guesses.
    # position_field: ""
    # With `polar`, a cone's two numbers are its range and its bearing. It must be one of auto, xy,
    # polar.
    position_kind: "auto"
    # The unit of the cones. `auto` takes it from the field's name, or else uses metres. It must be
    # one of auto, m, cm, mm.
    cones_unit: "auto"
    # The unit of a bearing. `auto` takes it from the field's name, or else uses radians. `cw` means
    # clockwise. It must be one of auto, rad, deg, rad_cw, deg_cw, compass_rad, compass_deg.
    bearing_unit: "auto"
    # The field of a cone that has its colour. If empty, the node guesses.
    # color_field: ""
    # What the colour numbers mean, as `blue=0,yellow=1`. If empty, the message's named constants
    # are used.
    # color_map: ""
    # What your names of arrays, or your colour texts, mean, as `red=left,blue=right`.
    # color_names: ""
    # The field with a number that a cone keeps from map to map. If empty, none is used.
    # id_field: ""
    # The field of the pose that has x and y, or two number fields as `a,b`. If empty, the node
    # guesses.
    # pose_field: ""
    # The unit of the pose. `auto` takes it from the field's name, or else uses metres. It must be
    # one of auto, m, cm, mm.
    pose_unit: "auto"
    # The field that has the heading or the quaternion. If empty, the node guesses.
    # yaw_field: ""
    # The unit of the heading. `auto` takes it from the field's name, or else uses radians. `cw`
    # means clockwise. It must be one of auto, rad, deg, rad_cw, deg_cw, compass_rad, compass_deg.
    yaw_unit: "auto"
    # The field of `mission` that names the mission. If empty, the node guesses.
    # mission_field: ""
    # What the mission numbers mean, as `skidpad=2,trackdrive=4`. If empty, the message's named
    # constants are used.
    # mission_map: ""
    # The frame of a map that names none. If empty, the pose's frame is used.
    # cones_frame: ""
    # Puts the cones in the car's frame or in the fixed one, whatever the message says. It must be
    # one of auto, car, fixed.
    cones_in: "auto"
    # The car's frame. If empty, it is `base_link`, `base_footprint`, `car` or the pose's child
    # frame. If TF has two names for it, give both, as `car,cog`.
    # base_frame: ""
    # The lane's frame, when the pose comes from TF. If empty, it is the cones' frame if that is
    # fixed, or else the root of TF.
    # map_frame: ""
    # Corrects detections: each range is multiplied by this. `clc calibrate` sets it, and the next
    # five. It must be a number from 0.5 to 1.5.
    range_scale: 1.0
    # For each metre of the range, this is added to `range_scale`. It must be a number from -0.1 to
    # 0.1.
    range_scale_per_m: 0.0
    # Turns each detection round the sensor, towards the y axis. It must be a number from -45 to 45.
    mount_angle_deg: 0.0
    # The detections were seen this long before their stamp. It must be a number from -0.5 to 1.
    stamp_delay_s: 0.0
    # The sensor sits this far ahead of the place that its frame gives. It must be a number from -4
    # to 4.
    mount_x_m: 0.0
    # The sensor sits this far from that place, towards the y axis. It must be a number from -2 to
    # 2.
    mount_y_m: 0.0
    # A map that is older than this is no longer used. 0 means no limit. It must be a number from 0
    # to 3600.
    map_timeout_s: 1.0
    # A pose that is older than this is no longer used. 0 means no limit. It must be a number from 0
    # to 3600.
    pose_timeout_s: 0.5
    # Check against the car's motion that the messages are read correctly.
    check_inputs: true
    # An answer that takes longer is counted in `/diagnostics`. It must be a number from 1 to 10000.
    budget_ms: 50.0
