"""Tries a reading of the cones: where their motion cannot decide, the one with a lane wins."""

from __future__ import annotations

import functools

from ...core.detector.lane_detector import LaneDetector
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_xy

# The car's own detector cannot serve, because it must keep its memory and its run.
trial_detector = functools.cache(LaneDetector)


def two_sided_m(cones: Array, pose: Pose = (0.0, 0.0, 0.0)) -> float:
    """The trusted length of the lane in these cones, or 0 if one of its sides has no cones."""
    trial_detector().reset()
    lane = trial_detector().detect(as_xy(cones), pose)
    fewest = min((rows >= 0).sum() for rows in (lane.left_indices, lane.right_indices))
    return lane.trusted_length if fewest >= 2 else 0.0
