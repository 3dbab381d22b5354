"""From two rows of cones to a lane that keeps the four constraints, with inferred points."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.boundaries import VERTEX, positions_of
from ..geometry.constraints import NARROW, SOUND, TURN, WIDE, Limits, Violation, find_violation
from ..geometry.primitives import (
    LEFT,
    Array,
    angle_between,
    nearest_on_chain,
    nearest_point,
    norm,
    scaled,
    unit,
)

WIDTH_SLACK_M = 0.15  # a cone that breaks a width limit by less is taken for mapping noise
WIDTH_MARGIN_M = 0.15  # an inferred point stays this far inside the width limits
_MOST_NARROWING_M = 0.7  # drawing a boundary inwards is safe, but a lane far too wide is wrong
_BACKWARDS_M = 3.0  # a segment that runs against the car counts as this much farther away
_BRIDGE_SHARE = 0.85  # of the longest spacing; a bridge bulges, which makes its steps longer
_KEPT_MARGIN = 0.9  # a cone that breaks a width limit is moved past it by the rest of the margin
_PULL = 0.3  # of each neighbour, on an inferred point at which a side turns too sharply
_ROUNDING_M = 0.4  # an inferred point rounds off a sharp turn this far after its cone,
_ROUNDING_SHARE = 0.25  # or at this share of a short segment


@helper
def _from_the_car(ring: Array) -> Array:
    """A closed side, turned so that it starts with the segment that passes the car."""
    start, least = 0, np.inf
    for i in range(len(ring)):
        a, b = ring[i]["at"], ring[(i + 1) % len(ring)]["at"]
        distance = norm(nearest_point(0.0j, a, b)) + (0.0 if b.real > a.real else _BACKWARDS_M)
        if distance < least:
            start, least = i, distance
    turned = np.empty(len(ring), VERTEX)
    for i in range(len(ring)):
        turned[i] = ring[(start + i) % len(ring)]
    return turned


@helper
def _passes_the_car(ring: Array, limits: Limits) -> bool:
    return norm(nearest_point(0.0j, ring[0]["at"], ring[1]["at"])) < limits.max_width_m


@helper
def _end_angles(at: Array, i: int, closed: bool) -> tuple[float, float]:
    """By how much a smooth boundary would leave and rejoin the chord from point `i` to the next."""
    size = len(at)
    chord = at[(i + 1) % size] - at[i]
    has_before, has_after = closed or i > 0, closed or i + 2 < size
    incoming, outgoing = at[i] - at[i - 1], at[(i + 2) % size] - at[(i + 1) % size]
    first = angle_between(incoming, chord) * norm(chord) / (norm(chord) + norm(incoming))
    second = angle_between(chord, outgoing) * norm(chord) / (norm(chord) + norm(outgoing))
    first = first if has_before else (second if has_after else 0.0)
    return first, second if has_after else first


@helper
def within_limits(width: float, limits: Limits) -> float:
    return min(max(width, limits.min_width_m + WIDTH_MARGIN_M), limits.max_width_m - WIDTH_MARGIN_M)


@helper
def _bridge_point(
    at: Array, i: int, share: float, other: Array, closed: bool, limits: Limits
) -> complex:
    """A cubic through the gap, drawn halfway to the lane's width where the other side is whole."""
    a, b = at[i], at[(i + 1) % len(at)]
    first, second = _end_angles(at, i, closed)
    bulge = -share * (1 - share) * (first * (1 - share) + second * share)
    point = a + (b - a) * complex(share, bulge)
    segment, foot = nearest_on_chain(point, other, closed)
    whole = norm(other[(segment + 1) % len(other)] - other[segment]) <= limits.max_spacing_m
    at_end = not closed and min(norm(foot - other[0]), norm(foot - other[-1])) < 1e-6
    if at_end or not whole:
        return point
    width_a = norm(a - nearest_on_chain(a, other, closed)[1])
    width_b = norm(b - nearest_on_chain(b, other, closed)[1])
    width = (norm(point - foot) + width_a * (1 - share) + width_b * share) / 2
    return foot + scaled(unit(point - foot), within_limits(width, limits))


@helper
def _pieces(at: Array, i: int, closed: bool, limits: Limits) -> int:
    length = norm(at[(i + 1) % len(at)] - at[i]) if closed or i + 1 < len(at) else 0.0
    return (
        1
        if length <= limits.max_spacing_m
        else math.ceil(length / (_BRIDGE_SHARE * limits.max_spacing_m))
    )


@helper
def _bridged(vertices: Array, other: Array, closed: bool, limits: Limits) -> Array:
    """`vertices` with inferred points in every segment that is too long."""
    at = positions_of(vertices)
    size = 0
    for i in range(len(at)):
        size += _pieces(at, i, closed, limits)
    if size == len(vertices):
        return vertices
    filled, across, slot = np.zeros(size, VERTEX), positions_of(other), 0
    for i in range(len(at)):
        pieces = _pieces(at, i, closed, limits)
        filled[slot] = vertices[i]
        for k in range(1, pieces):
            vertex = filled[slot + k]
            vertex["at"] = _bridge_point(at, i, k / pieces, across, closed, limits)
            vertex["point"] = -1
            vertex["node"] = max(vertices[i]["node"], vertices[(i + 1) % len(at)]["node"])
        slot += pieces
    return filled


@helper
def _mend_width(own: Array, other: Array, fault: Violation, limits: Limits) -> bool:
    vertex, a, b = own[fault.at], other[fault.other_at], other[(fault.other_at + 1) % len(other)]
    rung = vertex["at"] - nearest_point(vertex["at"], a["at"], b["at"])
    move = scaled(unit(rung), within_limits(norm(rung), limits) - norm(rung))
    if vertex["point"] < 0:
        vertex["at"] += move
        return True
    if a["point"] < 0:
        a["at"] -= move
    if b["point"] < 0:
        b["at"] -= move
    if min(a["point"], b["point"]) < 0:
        return True
    if norm(move) > WIDTH_MARGIN_M + (_MOST_NARROWING_M if fault.kind == WIDE else WIDTH_SLACK_M):
        return False
    # An inferred point stands in for the cone.
    vertex["at"] += scaled(unit(move), norm(move) - _KEPT_MARGIN * WIDTH_MARGIN_M)
    vertex["point"] = -1
    return True


@helper
def _starts_behind(vertices: Array, at: int) -> bool:
    """Whether a fault at `at` may go away with a first point that the car has passed anyway."""
    return at < 2 < len(vertices) and vertices[0]["at"].real < 0.0


@helper
def _mend_turn(own: Array, at: int) -> bool:
    if own[at]["point"] >= 0:
        return False
    around = own[at - 1]["at"] + own[(at + 1) % len(own)]["at"]
    own[at]["at"] = scaled(own[at]["at"], 1 - 2 * _PULL) + scaled(around, _PULL)
    return True


@helper
def _rounded(vertices: Array, at: int) -> Array:
    """`vertices` with an inferred point just after a cone at which the side turns too sharply."""
    apex, after = vertices[at], vertices[(at + 1) % len(vertices)]
    outgoing = after["at"] - apex["at"]
    tangent = unit(unit(apex["at"] - vertices[at - 1]["at"]) + unit(outgoing))
    longer = np.zeros(len(vertices) + 1, VERTEX)
    for i in range(len(vertices)):
        longer[i + (i > at)] = vertices[i]
    vertex = longer[at + 1]
    vertex["at"] = apex["at"] + scaled(tangent, min(_ROUNDING_M, _ROUNDING_SHARE * norm(outgoing)))
    vertex["point"], vertex["node"] = -1, max(apex["node"], after["node"])
    return longer


@helper
def mended(
    left: Array, right: Array, closed: bool, limits: Limits, max_checks: int
) -> tuple[Array, Array, int, int]:
    """Both sides, made to satisfy all constraints with inferred points.

    Also returns the node to blame (-1 if the lane is sound) and the number of checks used.
    """
    blamed = 0
    for check in range(1, max_checks + 1):
        left = _bridged(left, right, closed, limits)
        right = _bridged(right, left, closed, limits)
        fault = find_violation(positions_of(left), positions_of(right), closed, limits)
        if fault.kind == SOUND and not closed:
            return left, right, -1, check
        if fault.kind == SOUND:
            left, right = _from_the_car(left), _from_the_car(right)
            here = _passes_the_car(left, limits) and _passes_the_car(right, limits)
            return left, right, -1 if here else 0, check
        own, other = (left, right) if fault.side == LEFT else (right, left)
        involved = own if fault.other_side == fault.side else other
        blamed = max(own[fault.at]["node"], involved[fault.other_at]["node"])
        if fault.kind == WIDE and not closed and fault.at == len(own) - 1 and len(own) > 2:
            own = own[:-1]
        elif fault.kind != TURN and not closed and _starts_behind(own, fault.at):
            own = own[1:]
        elif fault.kind == TURN:
            if not _mend_turn(own, fault.at):
                own = _rounded(own, fault.at)
        elif fault.kind not in (NARROW, WIDE) or not _mend_width(own, other, fault, limits):
            return left, right, blamed, check
        left, right = (own, other) if fault.side == LEFT else (other, own)
    return left, right, blamed, max_checks
