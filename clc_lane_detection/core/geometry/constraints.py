"""The paper's four constraints, checked on a whole lane. No lane is returned without passing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from .primitives import (
    LEFT,
    RIGHT,
    Array,
    Complexes,
    dot,
    nearest_point,
    norm,
    scaled,
    segments_meet,
)

SOUND, SPACING, TURN, CROSSING, NARROW, WIDE = range(6)
_BOXED = 8  # segments


class Limits(NamedTuple):
    max_spacing_m: float
    min_turn_cosine: float
    min_width_m: float
    max_width_m: float


class Violation(NamedTuple):
    """The first fault found, and the two boundary points (side, position) that it involves."""

    kind: int
    side: int
    at: int
    other_side: int
    other_at: int


class _Boxed(NamedTuple):
    """A side, with a box round every few segments, so that far stretches can be skipped."""

    at: Array
    segments: int
    boxes: Array  # rows of the middle's x and y, and half of the extent in each


@helper
def turn_is_allowed(incoming: complex, outgoing: complex, limits: Limits) -> bool:
    lengths = norm(incoming) * norm(outgoing)
    return dot(incoming, outgoing) > (limits.min_turn_cosine + 1e-9) * lengths


@helper
def _after(chain: Array, i: int) -> int:
    return i + 1 if i + 1 < len(chain) else 0


@helper
def _segment_count(chain: Array, closed: bool) -> int:
    return len(chain) if closed else len(chain) - 1


@helper
def _boxed(chain: Array, closed: bool) -> _Boxed:
    segments = _segment_count(chain, closed)
    boxes = np.empty(((segments + _BOXED - 1) // _BOXED, 4))
    for k in range(len(boxes)):
        x0 = x1 = chain[k * _BOXED].real
        y0 = y1 = chain[k * _BOXED].imag
        for i in range(k * _BOXED, min((k + 1) * _BOXED, segments)):
            point = chain[_after(chain, i)]
            x0, x1 = min(x0, point.real), max(x1, point.real)
            y0, y1 = min(y0, point.imag), max(y1, point.imag)
        boxes[k, 0], boxes[k, 1] = (x0 + x1) / 2, (y0 + y1) / 2
        boxes[k, 2], boxes[k, 3] = (x1 - x0) / 2 + 1e-6, (y1 - y0) / 2 + 1e-6
    return _Boxed(chain, segments, boxes)


@helper
def _is_near(boxes: Array, k: int, point: complex, reach_x: float, reach_y: float) -> bool:
    near_x = abs(point.real - boxes[k, 0]) <= boxes[k, 2] + reach_x
    return near_x & (abs(point.imag - boxes[k, 1]) <= boxes[k, 3] + reach_y)


@helper
def _check_segments(chain: Array, side: int, closed: bool, limits: Limits) -> Violation:
    for i in range(_segment_count(chain, closed)):
        j = _after(chain, i)
        if norm(chain[j] - chain[i]) > limits.max_spacing_m + 1e-9:
            return Violation(SPACING, side, i, side, j)
        turns = closed or i > 0
        if turns and not turn_is_allowed(chain[i] - chain[i - 1], chain[j] - chain[i], limits):
            return Violation(TURN, side, i, side, j)
    return Violation(SOUND, 0, 0, 0, 0)


@helper
def _first_met(a: complex, b: complex, side: _Boxed, start: int, stop: int) -> int:
    """The first of the segments start..stop that a-b meets, or -1."""
    half = scaled(b - a, 0.5)
    for k in range((stop + _BOXED - 1) // _BOXED):
        if _is_near(side.boxes, k, a + half, abs(half.real), abs(half.imag)):
            for j in range(max(k * _BOXED, start), min((k + 1) * _BOXED, stop)):
                if segments_meet(a, b, side.at[j], side.at[_after(side.at, j)]):
                    return j
    return -1


@helper
def _check_simple(own: _Boxed, other: _Boxed, side: int) -> Violation:
    """One side against itself, and the left side against the right."""
    for i in range(own.segments):
        j = _after(own.at, i)
        met = _first_met(own.at[i], own.at[j], own, 1 if j == 0 else 0, i - 1)
        if met >= 0:
            return Violation(CROSSING, side, j, side, met)
        if side == LEFT:
            met = _first_met(own.at[i], own.at[j], other, 0, other.segments)
            if met >= 0:
                return Violation(CROSSING, side, j, RIGHT, _after(other.at, met))
    return Violation(SOUND, 0, 0, 0, 0)


@helper
def _check_ends(own: _Boxed, other: Array, side: int) -> Violation:
    """The two edges that make a polygon of an open lane, against one side and each other."""
    chain, last, other_last = own.at, own.segments, len(other) - 1
    met = _first_met(chain[0], other[0], own, 1, last)
    if met >= 0:
        return Violation(CROSSING, side, met + 1, side, 0)
    if _first_met(chain[last], other[other_last], own, 0, last - 1) >= 0 or (
        segments_meet(chain[0], other[0], chain[last], other[other_last])
    ):
        return Violation(CROSSING, side, last, 1 - side, other_last)
    return Violation(SOUND, 0, 0, 0, 0)


@helper
def _squared_distance(point: complex, chain: Array, segment: int) -> float:
    way = point - nearest_point(point, chain[segment], chain[_after(chain, segment)])
    return dot(way, way)


@helper
def _check_width(chain: Array, other: _Boxed, side: int, limits: Limits) -> Violation:
    """Between sides that do not cross, the extreme matching lines all end in a vertex."""
    nearest = 0
    for i in range(len(chain)):
        least = _squared_distance(chain[i], other.at, nearest)
        width = math.sqrt(least)
        for k in range(len(other.boxes)):
            if _is_near(other.boxes, k, chain[i], width, width):
                for j in range(k * _BOXED, min((k + 1) * _BOXED, other.segments)):
                    squared = _squared_distance(chain[i], other.at, j)
                    if squared < least:
                        least, nearest = squared, j
                width = math.sqrt(least)
        if width <= limits.min_width_m + 1e-7:  # the margins outlast rounding into the map's frame
            return Violation(NARROW, side, i, 1 - side, nearest)
        if width >= limits.max_width_m - 1e-7:
            return Violation(WIDE, side, i, 1 - side, nearest)
    return Violation(SOUND, 0, 0, 0, 0)


@kernel
def find_violation(left: Complexes, right: Complexes, closed: bool, limits: Limits) -> Violation:
    """Check a lane with two points or more a side. A closed lane is checked round its seam."""
    sides = _boxed(left, closed), _boxed(right, closed)
    for check in range(8):
        side = check % 2
        own, other = sides[side], sides[1 - side]
        if check < 2:
            found = _check_segments(own.at, side, closed, limits)
        elif check < 4:
            found = _check_width(own.at, other, side, limits)
        elif check < 6:
            found = _check_simple(own, other, side)
        elif closed:
            break
        else:
            found = _check_ends(own, other.at, side)
        if found.kind != SOUND:
            return found
    return Violation(SOUND, 0, 0, 0, 0)
