"""Where the cones of a skidpad and of a straight stand.

A fit is six numbers: the layout's origin and direction, and three sizes. The origin is the
crossing, or the start; x points ahead. A slot is a stretch of boundary that holds about one cone.
"""

from __future__ import annotations

import math

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, norm, scaled

SKIDPAD, STRAIGHT = range(2)
X, Y, ANGLE, TO_CENTER, INNER, OUTER = range(6)  # from the crossing to a centre; the radii
HALF_WIDTH = TO_CENTER  # of a straight
SLOTS = 96
ON_THE_EDGE_M = 0.45  # a cone this near to a boundary's line belongs to it
_ARCS = 16  # slots a circle
_CIRCLE_SLOTS = 4 * _ARCS
_ENTRY_FROM_M = 8.6  # the entry and exit lanes begin this far from the crossing, and may be bare
_ENTRY_SLOT_M = 2.5
STRAIGHT_SLOT_M = 6.0  # the rules allow 5 m between cones, but real straights have up to 6 m
_STRAIGHT_FROM_M = -3.0
FIT_SIZE = 6
SKIDPAD_LAPS = 4
_ENTRY_SLOTS = 6  # along each side of the entry and of the exit
_ENTRY_WIDER_M = 0.1  # on each side; those lanes are often laid wider than the circles,
_ENTRY_WEIGHT = 0.8  # and less exactly
_OFF_THE_CIRCLES_M = 1.5  # a cone that is farther from every boundary is in no slot
_MIDDLE_M = 0.8  # a point this near a skidpad's centre line is in the way,
_AXIS_M = 12.0  # and so it is on the axis, this far before and after the crossing
_CLEAR_OF_EDGE_M = 0.7  # a point this far inside a straight's edge is in the way,
_OPEN_M = 70.0  # up to here; later it may be a closing row


@helper
def rotation_of(fit: Array) -> complex:
    return complex(math.cos(fit[ANGLE]), math.sin(fit[ANGLE]))


@helper
def circle_residual(
    fit: Array, point: complex, side: float, radius: float
) -> tuple[float, complex]:
    """The distance outwards from a circle round one of the centres, and that direction."""
    way = point - complex(0.0, side * fit[TO_CENTER])
    length = max(norm(way), 1e-6)
    return length - radius, scaled(way, 1.0 / length)


@helper
def _is_open(arc: int, outer: bool) -> bool:
    """An outer circle has no cones where the other circle's lane crosses it."""
    return outer and (arc <= 1 or arc == _ARCS - 1)


@helper
def nearest_boundary(shape: int, fit: Array, point: complex) -> tuple[int, float, complex, int]:
    """The slot (-1 if none), the distance from its line, that line's normal, and its size."""
    side = 1.0 if point.imag > 0.0 else -1.0
    if shape == STRAIGHT:
        slot = 2 * int(math.floor((point.real - _STRAIGHT_FROM_M) / STRAIGHT_SLOT_M)) + (side < 0)
        return (
            slot if slot < SLOTS else -1,
            abs(point.imag) - fit[HALF_WIDTH],
            1.0j * side,
            HALF_WIDTH,
        )
    residual, normal = circle_residual(fit, point, side, fit[INNER])
    outer = residual > (fit[OUTER] - fit[INNER]) / 2
    residual -= (fit[OUTER] - fit[INNER]) * outer
    beside = abs(point.imag) - (fit[OUTER] - fit[INNER]) / 2 - _ENTRY_WIDER_M
    if abs(point.real) > _ENTRY_FROM_M and abs(beside) < abs(residual):
        along = int((abs(point.real) - _ENTRY_FROM_M) / _ENTRY_SLOT_M)
        slot = _CIRCLE_SLOTS + 4 * along + 2 * (point.real > 0.0) + (side < 0)
        return (
            slot if along < _ENTRY_SLOTS else -1,
            _ENTRY_WEIGHT * beside,
            1j * _ENTRY_WEIGHT * side,
            -1,
        )
    if abs(residual) > _OFF_THE_CIRCLES_M:
        return -1, residual, normal, -1
    arc = (
        int(math.atan2(normal.real, -side * normal.imag) / (2 * math.pi) * _ARCS + _ARCS + 0.5)
        % _ARCS
    )
    slot = -1 if _is_open(arc, outer) else (2 * (side < 0) + outer) * _ARCS + arc
    return slot, residual, normal, OUTER if outer else INNER


@helper
def expected_cone(shape: int, fit: Array, slot: int) -> tuple[bool, complex]:
    """Whether the rules put a cone into `slot`, and its middle."""
    if shape == STRAIGHT:
        along = _STRAIGHT_FROM_M + (slot // 2 + 0.5) * STRAIGHT_SLOT_M
        return slot >= 2, complex(along, fit[HALF_WIDTH] * (1 - 2 * (slot % 2)))
    arc, outer, side = slot % _ARCS, slot // _ARCS % 2 == 1, 1 - 2 * (slot // (2 * _ARCS))
    radius, angle = fit[OUTER] if outer else fit[INNER], 2 * math.pi * arc / _ARCS
    at = complex(radius * math.sin(angle), side * (fit[TO_CENTER] - radius * math.cos(angle)))
    return slot < _CIRCLE_SLOTS and not _is_open(arc, outer), at


@helper
def is_in_the_way(shape: int, fit: Array, point: complex) -> bool:
    if shape == STRAIGHT:
        return abs(point.imag) < fit[HALF_WIDTH] - _CLEAR_OF_EDGE_M and 0.0 < point.real < _OPEN_M
    side = 1.0 if point.imag > 0.0 else -1.0
    residual = circle_residual(fit, point, side, (fit[INNER] + fit[OUTER]) / 2)[0]
    is_on_axis = abs(point.imag) < _MIDDLE_M and abs(point.real) < _AXIS_M
    return abs(residual) < _MIDDLE_M or is_on_axis
