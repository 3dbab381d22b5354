"""From boundaries in the car's frame to a `Lane` in the caller's."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import Boundaries, Vertices, positions_of
from ..geometry.centerline import describe_line, ladder_midpoints, smoothed
from ..geometry.points import Frame
from ..geometry.primitives import Array, Complexes, Ints, chain_length, dot, norm
from ..missions.progress import Progress
from ..tracking.cones import Tracked
from ..tracking.hints import Hints
from .lane import Lane, Status
from .trust import Trust

_PASSED_M = 8.0  # the cones this far behind the car still shape the centre line at the car
_MOST_PASSED = 10  # on each side
_LEVEL_M = 2.0  # one side may reach this much farther back than the other


@helper
def _put(xy: Array, row: int, point: complex) -> None:
    xy[row, 0], xy[row, 1] = point.real, point.imag


@helper
def _passed_cones(side: Array, points: Array, hints: Array) -> Array:
    """The cones that the car has passed before the first of this side's vertices, nearest first."""
    found, count, point = np.empty(_MOST_PASSED, np.complex128), 0, -1
    for vertex in side[::-1]:
        point = vertex["point"] if vertex["point"] >= 0 else point
    at, way = side[0]["at"], side[1]["at"] - side[0]["at"]
    for _ in range(_MOST_PASSED):
        later, point = point, -1
        for i in range(len(hints) if later >= 0 else 0):
            point = i if hints[i]["successor"] == later and hints[i]["driven"] else point
        if point < 0 or norm(at) > _PASSED_M or norm(points[point] - at) > _PASSED_M:
            break
        if dot(at - points[point], way) > 0.0:  # or the side has an inferred point before it
            found[count], at, way = points[point], points[point], at - points[point]
            count += 1
    return found[:count]


@helper
def _backwards(first: complex, passed: Array, reach_m: float) -> Array:
    """A side from its `first` vertex back through the cones that were `passed`."""
    side, count = np.empty(len(passed) + 1, np.complex128), 1
    side[0] = first
    while count < len(side) and norm(passed[count - 1]) < reach_m:
        side[count] = passed[count - 1]
        count += 1
    return side[:count]


@helper
def _middle_from_behind(
    left: Array, right: Array, points: Array, hints: Array
) -> tuple[Array, float]:
    """The smooth middle of an open lane and of the last metres driven; and how many those are.

    With them, the line at the car has the heading and the curvature that it had from afar.
    """
    passed = _passed_cones(left, points, hints), _passed_cones(right, points, hints)
    reach_m = 0.0
    if len(passed[0]) and len(passed[1]):
        reach_m = min(norm(passed[0][-1]), norm(passed[1][-1])) + _LEVEL_M
    # Both ladders begin at the lane's first rung, so the cones behind cannot upset the one ahead.
    ahead = ladder_midpoints(positions_of(left), positions_of(right), False)
    behind = ladder_midpoints(
        _backwards(left[0]["at"], passed[0], reach_m),
        _backwards(right[0]["at"], passed[1], reach_m),
        False,
    )
    middle, count = np.empty(len(behind) + len(ahead) - 1, np.complex128), len(behind) - 1
    for i in range(len(middle)):
        middle[i] = behind[count - i] if i < count else ahead[i - count]
    return smoothed(middle, False), chain_length(behind, False)


@kernel
def _build(
    left: Vertices,
    right: Vertices,
    closed: bool,
    middle: Complexes,
    cones: Complexes,
    points: Complexes,
    rows: Ints,
    hints: Hints,
    origin: complex,
    heading: complex,
    spacing_m: float,
) -> tuple[Array, Array, Array, float]:
    """Both sides and the centre line in one table; the sides' indices; the profile; the length."""
    sides = positions_of(left), positions_of(right)
    behind_m = 0.0
    if closed and len(middle) == 0:
        middle = smoothed(ladder_midpoints(sides[0], sides[1], True), True)
    elif len(middle) == 0:
        middle, behind_m = _middle_from_behind(left, right, points, hints)
    yaw = math.atan2(heading.imag, heading.real)
    center, profile, length = describe_line(
        middle, behind_m, sides[0], sides[1], closed, spacing_m, yaw
    )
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
    tracked: Tracked,
    frame: Frame,
    spacing_m: float,
    progress: Progress,
    dropped: int = 0,
) -> Lane:
    xy, indices, profile, length = _build(
        best.left,
        best.right,
        best.closed,
        best.middle,
        cones,
        tracked.points,
        tracked.rows,
        tracked.prior.hints,
        *frame,
        spacing_m,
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
        dropped_cones=dropped,
        progress=progress,
        left_inferred=best.left["point"] < 0,
        right_inferred=best.right["point"] < 0,
    )
