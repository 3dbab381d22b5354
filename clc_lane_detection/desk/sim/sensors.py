"""The flaws of a car's perception, as numbers."""

from __future__ import annotations

from typing import NamedTuple


class Sensors(NamedTuple):
    reach_m: float = 30.0
    fov_deg: float = 180.0
    wrong_colors: float | None = None  # at the edge of the reach; None: no colours at all
    mapped: bool = True  # else only each frame's detections come
    noise_m: float = 0.2  # of one detection at the edge of the reach
    edge_misses: float = 0.4  # the share of detections that fail there
    missing: float = 0.0  # the share of cones that is never seen
    false: float = 0.0  # the share of the standing points
    ghosts: float = 0.0  # false points a second that soon vanish
    ghost_life_s: float = 0.4
    twins: float = 0.0  # the share of cones that is mapped twice
    fences: float = 0.0  # the share of the outline that has posts behind it
    drift_m: float = 0.0  # in the first lap; the start is mapped twice until the loop closes
    period_s: float = 0.05  # between two messages
    depth_noise_m: float = 0.0  # more noise along the line of sight, at the edge of the reach
    depth_bias_m: float = 0.0  # cones there seem this much farther away than they are
    delay_s: float = 0.0  # from seeing a cone to sending it
    stamp_error_s: float = 0.0  # detections are placed with the pose of this much later
    blind: float = 0.0  # the share of the time in which nothing is seen
    repeats: int = 0  # messages that repeat each picture's detections
    flicker: float = 0.0  # the share of colours that is drawn anew in each frame, from all five
    odometry_drift: float = 0.0  # metres and degrees in 100 m; no loop closure removes it
    near_m: float = 0.0  # nearer cones are hidden by the car
    misses: float = 0.0  # the share of detections that fails at any range
    range_error: float = 0.0  # all ranges are too long by this share
    mount_error_deg: float = 0.0  # the sensor is turned by this much
    mount_ahead_m: float = 0.0  # it sits this far ahead of where the stack believes
    odometry_error: float = 0.0  # the share by which each step is off, in a fixed direction
    pose_noise_m: float = 0.0  # in each frame
    jitter_m: float = 0.0  # of each point of a map, in each frame
    half_blind_s: float = 1e9  # from this time on, one half of the view is blind
    stored: bool = False  # the whole map is there from the start
