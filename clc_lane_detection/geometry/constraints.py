"""The paper's four constraints, checked on a whole lane. No lane is returned without passing."""

from __future__ import annotations

from typing import NamedTuple

from .jit import helper, kernel
from .primitives import LEFT, RIGHT, Array, dot, norm, segment_distance, segments_meet

SOUND, SPACING, TURN, CROSSING, NARROW, WIDE = range(6)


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


@kernel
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
def _longest_segment(chain: Array, closed: bool) -> float:
    longest = 1e-9
    for i in range(_segment_count(chain, closed)):
        longest = max(longest, norm(chain[_after(chain, i)] - chain[i]))
    return longest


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
def _first_met(a: complex, b: complex, chain: Array, start: int, stop: int, longest: float) -> int:
    """The first of the segments start..stop that a-b meets, or -1. Far stretches are skipped."""
    reach = norm(b - a)
    j = start
    while j < stop:
        out_of_reach = int((norm(chain[j] - a) - reach - 1e-6) / longest)
        if out_of_reach < 1 and segments_meet(a, b, chain[j], chain[_after(chain, j)]):
            return j
        j += max(out_of_reach, 1)
    return -1


@helper
def _check_simple(chain: Array, other: Array, side: int, closed: bool) -> Violation:
    """One side against itself, and the left side against the right."""
    longest = max(_longest_segment(chain, closed), _longest_segment(other, closed))
    for i in range(_segment_count(chain, closed)):
        j = _after(chain, i)
        met = _first_met(chain[i], chain[j], chain, 1 if j == 0 else 0, i - 1, longest)
        if met >= 0:
            return Violation(CROSSING, side, j, side, met)
        if side == LEFT:
            met = _first_met(chain[i], chain[j], other, 0, _segment_count(other, closed), longest)
            if met >= 0:
                return Violation(CROSSING, side, j, RIGHT, _after(other, met))
    return Violation(SOUND, 0, 0, 0, 0)


@helper
def _check_ends(chain: Array, other: Array, side: int) -> Violation:
    """The two edges that make a polygon of an open lane, against one side and each other."""
    last, other_last = len(chain) - 1, len(other) - 1
    longest = _longest_segment(chain, False)
    met = _first_met(chain[0], other[0], chain, 1, last, longest)
    if met >= 0:
        return Violation(CROSSING, side, met + 1, side, 0)
    if _first_met(chain[last], other[other_last], chain, 0, last - 1, longest) >= 0 or (
        segments_meet(chain[0], other[0], chain[last], other[other_last])
    ):
        return Violation(CROSSING, side, last, 1 - side, other_last)
    return Violation(SOUND, 0, 0, 0, 0)


@helper
def _check_width(chain: Array, other: Array, side: int, closed: bool, limits: Limits) -> Violation:
    """Between sides that do not cross, the extreme matching lines all end in a vertex."""
    longest = _longest_segment(other, closed)
    nearest = 0
    for i in range(len(chain)):
        width = segment_distance(chain[i], other[nearest], other[_after(other, nearest)])
        j = 0
        while j < _segment_count(other, closed):
            out_of_reach = int((norm(other[j] - chain[i]) - width) / longest)
            if out_of_reach < 1:
                distance = segment_distance(chain[i], other[j], other[_after(other, j)])
                if distance < width:
                    width, nearest = distance, j
            j += max(out_of_reach, 1)
        if width <= limits.min_width_m + 1e-7:  # the margins outlast rounding into the map's frame
            return Violation(NARROW, side, i, 1 - side, nearest)
        if width >= limits.max_width_m - 1e-7:
            return Violation(WIDE, side, i, 1 - side, nearest)
    return Violation(SOUND, 0, 0, 0, 0)


@kernel
def find_violation(left: Array, right: Array, closed: bool, limits: Limits) -> Violation:
    """Check a lane with two points or more a side. A closed lane is checked round its seam."""
    for check in range(8):
        side = check % 2
        chain, other = (left, right) if side == LEFT else (right, left)
        if check < 2:
            found = _check_segments(chain, side, closed, limits)
        elif check < 4:
            found = _check_width(chain, other, side, closed, limits)
        elif check < 6:
            found = _check_simple(chain, other, side, closed)
        elif closed:
            break
        else:
            found = _check_ends(chain, other, side)
        if found.kind != SOUND:
            return found
    return Violation(SOUND, 0, 0, 0, 0)
