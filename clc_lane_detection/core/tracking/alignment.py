"""Lays a pattern of cones on the points of a map, and says how well they meet.

`place` is the pose of the pattern's frame among the points.
"""

from __future__ import annotations

import math

from ...runtime.compiler.jit import helper, kernel
from ..geometry.points import Frame
from ..geometry.primitives import Array, Complexes, dot, norm, scaled, unit

LEVER_M = 10.0  # a turn counts as much as it moves a cone at this distance
_NOISE_M = 0.2  # between two sightings of a cone: this much,
_NOISE_SHARE = 0.02  # and this share of its range
_ODDS = 5.0  # of a cone exactly in its place, against chance
_MISSED = 0.3  # the share of the cones that is not seen again
_WIDENING = 0.06  # a metre; a small turn moves a far cone more, so it may be farther off
_DRAWN_IN_M = (1.0, 0.6, 0.3)  # a pattern is drawn to points this near, in turn


def distance_m(first: Frame, second: Frame) -> float:
    return abs(first.origin - second.origin) + LEVER_M * abs(first.heading - second.heading)


@helper
def nearest_of(points: Array, place: complex) -> complex:
    found, least = 0, math.inf
    for i in range(len(points)):
        square = dot(points[i] - place, points[i] - place)
        if square < least:
            found, least = i, square
    return points[found]


@kernel
def stillness(pattern: Complexes, points: Complexes, origin: complex, heading: complex) -> float:
    """The evidence, in nats, that the pattern's cones are among the points."""
    total = 0.0
    for cone in pattern:
        place = cone * heading + origin
        error = norm(nearest_of(points, place) - place) / (_NOISE_M + _NOISE_SHARE * norm(cone))
        total += math.log(_MISSED + _ODDS * math.exp(-0.5 * error**2))
    return total


@kernel
def share_met(
    pattern: Complexes, points: Complexes, origin: complex, heading: complex, within_m: float
) -> float:
    """The share of the pattern's cones that have a point this near."""
    count = 0
    for cone in pattern:
        place, near = cone * heading + origin, 0
        for i in range(len(points)):  # with no branch, the compiler checks many points at once
            near += dot(points[i] - place, points[i] - place) < within_m * within_m
        count += near > 0
    return count / len(pattern)


@kernel
def drawn_in(
    pattern: Complexes,
    points: Complexes,
    origin: complex,
    heading: complex,
    pivot: complex,
    within_m: float,
) -> tuple[complex, complex]:
    """Move and turn the pattern onto the nearest points. Far from `pivot`, it may be more off."""
    own = seen = product = 0.0j
    count = 0
    for cone in pattern:
        place = cone * heading + origin
        point = nearest_of(points, place)
        if norm(point - place) < within_m * (1.0 + _WIDENING * norm(cone - pivot)):
            own += cone
            seen += point
            product += point * cone.conjugate()
            count += 1
    if count > 2:
        heading = unit(product - scaled(seen * own.conjugate(), 1.0 / count))
        origin = scaled(seen - own * heading, 1.0 / count)
    return origin, heading


def aligned(pattern: Array, points: Array, place: Frame) -> Frame:
    """The best place near the given one."""
    for within_m in _DRAWN_IN_M:
        place = Frame(*drawn_in(pattern, points, *place, 0j, within_m))
    return place
