# Every parameter at its default. Copy this file, and pass it as params_file:=...
/**:
  ros__parameters:
    # The learned beam search, or the CLC of the paper. One of race, paper.
    preset: "race"
    # The discipline. `free` is a lane with no end. One of free, autocross, trackdrive, skidpad, acceleration, ebs_test.
    mission: "free"
    # Of autocross or trackdrive. 0: one, and ten. A whole number from 0 to 1000.
    laps: 0
    # From the last finish line to the end of the lane. 0: the discipline's own. A number from 0 to 200.
    stop_after_m: 0.0
    # Of a circle's centre line; also the distance between the centres. A number from 15 to 30.
    skidpad_diameter_m: 18.25
    # Of the skidpad's lane. A number from 2 to 6.
    skidpad_width_m: 3.0
    # From the start line to the finish line. A number from 10 to 150.
    straight_length_m: 75.0
    # A model file from `clc train`. Empty: the shipped one.
    model: ""
    # What runs the ranker. `numpy` never imports onnxruntime. One of onnxruntime, numpy.
    backend: "onnxruntime"
    # Longest segment of a boundary. A number from 1 to 15.
    max_spacing_m: 5.5
    # Sharpest turn at a point of a boundary. A number from 10 to 120.
    max_turn_deg: 90.0
    # The lane is wider than this everywhere. A number from 0.5 to 15.
    min_width_m: 2.5
    # The lane is narrower than this everywhere. A number from 1 to 20.
    max_width_m: 6.5
    # A larger map is refused at once. A whole number from 4 to 1e+06.
    max_cones: 50000
    # Spacing of the centre line's points. A number from 0.1 to 5.
    center_spacing_m: 1.0
    # Use the last lane and the cones that the car has passed.
    warm_start: true
    # `detections`: only what is in view comes, so cones are remembered. `map`: none are. One of auto, map, detections.
    input_kind: "auto"
    # How far a cone without an id may move between maps and be known again. A number from 0.05 to 2.
    match_radius_m: 0.6
    # race: longest gap between cones that is bridged. A number from 1 to 15.
    max_gap_m: 11.0
    # race: cones this close count as one. A number from 0.01 to 1.
    merge_radius_m: 0.3
    # race: weight of the colour hint; 0 ignores it. A number from 0 to 5.
    color_weight: 1.0
    # race: states kept for each metre of boundary. A whole number from 1 to 64.
    beam_width: 6
    # race: bound on search steps in a call. A whole number from 100 to 100000.
    max_expansions: 4000
    # paper: bound on iterations in a call. A whole number from 10 to 1e+06.
    max_iterations: 2500
    # paper: how far from the car a lane may start. A number from 1 to 20.
    start_radius_m: 7.0
    # paper: a search that will not finish revises its early steps. The paper's does not.
    retreat: true
    # Type of `cones`, as `pkg/msg/Type`. Empty: its publisher's.
    cones_type: ""
    # Type of `pose`. Empty: its publisher's.
    pose_type: ""
    # The fields that hold cones, with commas between. Empty: guess.
    cone_arrays: ""
    # The field of a cone that has x and y, or two numbers as `a,b`. Empty: guess.
    position_field: ""
    # `polar`: the two numbers are range and bearing. One of auto, xy, polar.
    position_kind: "auto"
    # `auto`: by the field's name, else m. One of auto, m, cm, mm.
    cones_unit: "auto"
    # `auto`: by the field's name, else rad. One of auto, rad, deg, rad_cw, deg_cw, compass_rad, compass_deg.
    bearing_unit: "auto"
    # The field of a cone that has its colour. Empty: guess.
    color_field: ""
    # What colour numbers mean, as `blue=0,yellow=1`. Empty: the message's constants.
    color_map: ""
    # What names of arrays, or colour texts, mean, as `red=left,blue=right`.
    color_names: ""
    # A number that a cone keeps from map to map. Empty: use none.
    id_field: ""
    # The field of the pose that has x and y, or two numbers as `a,b`. Empty: guess.
    pose_field: ""
    # `auto`: by the field's name, else m. One of auto, m, cm, mm.
    pose_unit: "auto"
    # The field that has the heading or the quaternion. Empty: guess.
    yaw_field: ""
    # `auto`: by the field's name, else rad. One of auto, rad, deg, rad_cw, deg_cw, compass_rad, compass_deg.
    yaw_unit: "auto"
    # The field of `mission` that names it. Empty: guess.
    mission_field: ""
    # What mission numbers mean, as `skidpad=2,trackdrive=4`. Empty: the message's constants.
    mission_map: ""
    # Frame of a map that names none. Empty: the pose's.
    cones_frame: ""
    # The cones' frame, whatever the message says. One of auto, car, fixed.
    cones_in: "auto"
    # The car's frame. Empty: `base_link`, `base_footprint` or `car`, else the pose's child.
    # If TF has two names for it, give both, as `car,cog`.
    base_frame: ""
    # With the pose from TF: the lane's frame. Empty: the cones' if fixed, else TF's root.
    map_frame: ""
    # A map this old is stale. 0: never. A number from 0 to 3600.
    map_timeout_s: 1.0
    # A pose this old is stale. 0: never. A number from 0 to 3600.
    pose_timeout_s: 0.5
    # Hold the reading of the messages against the car's motion.
    check_inputs: true
    # A slower answer counts as a missed budget. A number from 1 to 10000.
    budget_ms: 50.0
