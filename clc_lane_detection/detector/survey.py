"""The lane of a finished map, where there is no stream of maps and perhaps no pose."""

from __future__ import annotations

import numpy as np

from ..geometry.points import Pose
from ..geometry.primitives import Array, as_complex
from .lane import Color, Lane
from .lane_detector import LaneDetector

_MAX_PASSES = 30
_LONG_M = 100.0  # an open lane this long may be a lap that one corner has cut short
_STRIDE_M, _MAX_STRIDES = 2.0, 750
_TRIED_CONES = 16
_USUAL_WIDTH_M = 3.5


def settled_lane(detector: LaneDetector, cones: Array, colors: Array | None, pose: Pose) -> Lane:
    """Repeats warm-started passes until the lane stops growing."""
    detector.reset()
    lane = detector.detect(cones, pose, colors=colors)
    for _ in range(_MAX_PASSES):
        longer = detector.detect(cones, pose, colors=colors)
        if (longer.closed, longer.length) <= (lane.closed, lane.length + 0.01):
            break
        lane = longer
    if lane.closed or lane.length < _LONG_M:
        return lane
    return _lap_by_driving(detector, cones, colors, pose, lane) or lane


def _lap_by_driving(
    detector: LaneDetector, cones: Array, colors: Array | None, start: Pose, lane: Lane
) -> Lane | None:
    """A corner that ends the lane from afar can be plain from within, so follow it as a car."""
    for number in range(_MAX_STRIDES):
        if lane.length < _STRIDE_M:
            return None
        k = round(_STRIDE_M / lane.length * (len(lane.center) - 1)) or 1
        (x, y), yaw = lane.center[k], lane.heading[k]
        if number * _STRIDE_M > _LONG_M and np.hypot(x - start[0], y - start[1]) < _STRIDE_M:
            lane = detector.detect(cones, start, colors=colors)
            return lane if lane.closed else None
        lane = detector.detect(cones, (x, y, yaw), colors=colors)
    return None


def _trial_poses(cones: Array) -> list[Pose]:
    """Between pairs of cones that could face each other across a lane, in both directions."""
    points = np.sort(as_complex(cones[np.isfinite(cones).all(axis=1)]))
    if len(points) < 4:
        return []
    outermost = np.argsort(-np.abs(points - points.mean()))[:4]  # the ends of an open lane
    poses = []
    for cone in np.append(points[outermost], points[:: 1 + len(points) // _TRIED_CONES]):
        for other in points[np.argsort(np.abs(np.abs(points - cone) - _USUAL_WIDTH_M))[:4]]:
            middle, across = (cone + other) / 2, other - cone
            poses += [(middle.real, middle.imag, np.angle(across * way)) for way in (1j, -1j)]
    return poses


def merit(lane: Lane, colors: Array | None) -> float:
    """Length that can be relied on; half of it if blue and yellow are the wrong way round."""
    swapped = False
    if colors is not None:
        left = colors[lane.left_indices[lane.left_indices >= 0]]
        swapped = bool((left == Color.YELLOW).sum() > (left == Color.BLUE).sum())
    value = (lane.length + lane.trusted_length) * lane.confidence * (1.5 if lane.closed else 1.0)
    return value / 2 if swapped else value


def find_start(detector: LaneDetector, cones: Array, colors: Array | None) -> Pose | None:
    def merit_at(pose: Pose) -> float:
        detector.reset()
        return merit(detector.detect(cones, pose, colors=colors), colors)

    best, pose = max(((merit_at(pose), pose) for pose in _trial_poses(cones)), default=(0.0, None))
    return pose if best > 0 else None
