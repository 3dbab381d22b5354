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
