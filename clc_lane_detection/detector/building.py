"""From boundaries in the car's frame to a `Lane` in the caller's."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.boundaries import Boundaries, positions_of
from ..geometry.centerline import describe_line, smooth_middle
from ..geometry.jit import allocating, helper
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array
from ..missions.progress import Progress
from .lane import Lane, Status
from .trust import Trust


@helper
def _put(xy: Array, row: int, point: complex) -> None:
    xy[row, 0], xy[row, 1] = point.real, point.imag


@allocating
def _build(
    left: Array,
    right: Array,
    closed: bool,
    middle: Array,
    cones: Array,
    rows: Array,
    origin: complex,
    heading: complex,
    spacing_m: float,
) -> tuple[Array, Array, Array, float]:
    """Both sides and the centre line in one table; the sides' indices; the profile; the length."""
    sides = positions_of(left), positions_of(right)
    middle = middle if len(middle) else smooth_middle(sides[0], sides[1], closed)
    yaw = math.atan2(heading.imag, heading.real)
    center, profile, length = describe_line(middle, sides[0], sides[1], closed, spacing_m, yaw)
    count = len(left) + len(right)
    xy, indices = np.empty((count + len(center), 2)), np.empty(count, np.int64)
    for i in range(count):
        vertex = left[i] if i < len(left) else right[i - len(left)]
        indices[i] = rows[vertex["point"]] if vertex["point"] >= 0 else -1
        _put(xy, i, cones[indices[i]] if indices[i] >= 0 else vertex["at"] * heading + origin)
    for i in range(len(center)):
        _put(xy, count + i, center[i] * heading + origin)
    return xy, indices, profile, length


def build_lane(
    best: Boundaries,
    trust: Trust,
    cones: Array,
    points: Points,
    frame: Frame,
    spacing_m: float,
    progress: Progress,
) -> Lane:
    xy, indices, profile, length = _build(
        best.left, best.right, best.closed, best.middle, cones, points.rows, *frame, spacing_m
    )
    split, count = len(best.left), len(indices)
    return Lane(
        Status.OK,
        left=xy[:split],
        right=xy[split:count],
        left_indices=indices[:split],
        right_indices=indices[split:],
        center=xy[count:],
        heading=profile[0],
        curvature=profile[1],
        left_width=profile[2],
        right_width=profile[3],
        closed=best.closed,
        length=length,
        confidence=trust.confidence,
        trusted_length=min(trust.length_m, length),
        dropped_cones=points.dropped,
        progress=progress,
        left_inferred=best.left["point"] < 0,
        right_inferred=best.right["point"] < 0,
    )
