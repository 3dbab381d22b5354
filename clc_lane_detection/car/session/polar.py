"""Whether a point's `x` and `y` are really a range and a bearing.

A range is never negative, and a bearing never exceeds pi. One message that breaks either rule
settles it. But the cones of a straight ahead of the car keep both rules too, so then the reading
that shows a lane with two sides wins.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ...core.detector.lane_detector import LaneDetector
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array
from ..messages.naming import from_polar

_CLEAR_M = 5.0  # a lane with two sides that is trusted this far is no accident
_FAR_M = 4.0
_AHEAD = 1.1  # as a bearing, most cones lie within this; as y, it is the way of the car itself


class Verdict(Enum):
    XY = "xy"
    POLAR = "polar"
    LIKELY_XY = "likely xy"  # but the next message is looked at too
    DOUBT = "doubt"


def two_sided_m(detector: LaneDetector, points: Array, pose: Pose = (0.0, 0.0, 0.0)) -> float:
    """The trusted length of the lane in these points, or 0 if one of its sides has no cones."""
    detector.reset()
    lane = detector.detect(points, pose)
    cones = min((rows >= 0).sum() for rows in (lane.left_indices, lane.right_indices))
    return lane.trusted_length if cones >= 2 else 0.0


def judge_numbers(numbers: Array, detector: LaneDetector) -> Verdict:
    """`numbers` are one message's x and y, as rows. The detector is only for these trials."""
    numbers = numbers[np.isfinite(numbers).all(axis=1)]
    first, second = numbers.T
    most = math.tau if (second >= 0).all() else math.pi  # some count from 0 to a full turn
    if (first < 0).any() or (np.abs(second) > most + 1e-3).any():
        return Verdict.XY
    if len(numbers) < 3:
        return Verdict.LIKELY_XY
    as_xy = two_sided_m(detector, numbers)
    as_polar = two_sided_m(detector, np.column_stack(from_polar(first, second, "rad")))
    if as_xy > max(_CLEAR_M, 2 * as_polar):
        return Verdict.XY
    far = np.abs(np.angle(np.exp(1j * second[first > _FAR_M])))
    looks_polar = len(far) > 2 and (far < _AHEAD).mean() > 0.7 and (far < _AHEAD / 2).any()
    if looks_polar and as_polar > max(_CLEAR_M, 2 * as_xy):
        return Verdict.POLAR
    return Verdict.DOUBT if looks_polar or as_polar > _CLEAR_M else Verdict.LIKELY_XY
