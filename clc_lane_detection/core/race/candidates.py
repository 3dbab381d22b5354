"""The points that may be boundary cones of the route, with their scores, in driving order."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, Array, Struct, cross, dot, outward, scaled, unit
from .answer import CLUTTER
from .gaps import WIDTH_SLACK_M, within_limits
from .walk import BEHIND_M, Walk

_LEAST_ODDS = 0.15  # a point that is less likely a cone of this side scores nothing
_OFF_EDGE_M = 0.7  # a cone that is this far outside the line's own boundary loses one nat,
_INSIDE_EDGE_M = 1.2  # and so does one that is this far inside it
_SHARED_M = 3  # two windows both judge the points this near the place where they meet
_BEYOND_M = 2.0  # a cone may stand this far past the route's end
_WELL_INSIDE_M = 1.0  # a likely cone that is this far inside the lane ends the trust before it
_REMEMBERED_S = 1.0  # unless it was last seen this long ago: a camera leaves copies of its cones
_CLEAR_M = 1.5  # a boundary's own cone this far from the route only shows that the lane is narrower

_CANDIDATE = np.dtype(
    [
        ("at", "c16"),
        ("point", "i8"),  # negative where the track is too wide, and an inferred point stands in
        ("metre", "f8"),  # an index into the route
        ("score", "f8"),
    ],
    align=True,
)


@helper
def way_of(route: Array, metre: int) -> complex:
    return unit(route[min(metre + 1, len(route) - 1)]["at"] - route[max(metre - 1, 0)]["at"])


@helper
def room_m(metre: Struct, side: int, limits: Limits) -> float:
    """From the route to one boundary. A lane that breaks a limit of width is made to fit it."""
    width_m = metre["left_m"] + metre["right_m"]
    own_m = metre["left_m"] if side == LEFT else metre["right_m"]
    return own_m + (within_limits(width_m, limits) - width_m) / 2


@helper
def edge_at(route: Array, metre: float, side: int, limits: Limits) -> complex:
    """Where the network expects the boundary."""
    whole = min(max(int(metre), 0), len(route) - 2)
    edge = 0.0j
    for k in range(2):
        near, share = route[whole + k], metre - whole if k else 1.0 + whole - metre
        across = scaled(outward(way_of(route, whole + k), side), room_m(near, side, limits))
        edge += scaled(near["at"] + across, share)
    return edge


@helper
def foot_on(route: Array, point: complex, first: int, last: int) -> tuple[float, float]:
    """The metre of the route beside `point`, and how far to the left of it that is."""
    found, least = 0, np.inf
    for metre in range(max(first, 0), min(last, len(route))):
        square = dot(route[metre]["at"] - point, route[metre]["at"] - point)
        if square < least:
            found, least = metre, square
    way, offset = way_of(route, found), point - route[found]["at"]
    return found + dot(offset, way), cross(way, offset)


@helper
def _judged_by(walk: Walk, window: int, length: int) -> tuple[int, int]:
    """The metres of the route whose points this window judges."""
    look = walk.chain.looks[walk.chain.order[window]]
    first = look["first"] - (_SHARED_M if window else BEHIND_M)
    return first, min(look["first"] + look["used_m"] + _SHARED_M, length)


@helper
def _insert(found: Array, count: int, at: complex, point: int, metre: float, score: float) -> int:
    """Keep `found` sorted by the metre. Of a point that two windows judge, the later one counts."""
    slot = count
    for k in range(count - 1, -1, -1):
        if found[k]["point"] == point and abs(found[k]["metre"] - metre) < 2 * _SHARED_M:
            found[k]["score"] = score
            return count
        if found[k]["metre"] < metre - 2 * _SHARED_M:
            break
    while slot > 0 and found[slot - 1]["metre"] > metre:
        found[slot] = found[slot - 1]
        slot -= 1
    new = found[slot]
    new["at"], new["point"], new["metre"], new["score"] = at, point, metre, score
    return count + 1


@helper
def list_candidates(walk: Walk, route: Array, points: Array, side: int, limits: Limits) -> Array:
    chain, windows = walk.chain, walk.state[0]["window"] + 1
    found, count = np.empty(windows * chain.members.shape[1], _CANDIDATE), 0
    for window in range(windows):
        slot = chain.order[window]
        first, last = _judged_by(walk, window, len(route))
        for k in range(chain.looks[slot]["count"]):
            point, odds = chain.members[slot, k]["point"], chain.kinds[slot, k, side]
            if point < 0 or odds < _LEAST_ODDS:
                continue
            metre, left_m = foot_on(route, points[point], first - _SHARED_M, last + _SHARED_M)
            if not first - 1.0 <= metre < min(last, len(route) - 1) + _BEYOND_M:
                continue
            near = route[min(max(int(metre + 0.5), 0), len(route) - 1)]
            outside_m = left_m - near["left_m"] if side == LEFT else -left_m - near["right_m"]
            off_m = outside_m / (_OFF_EDGE_M if outside_m > 0.0 else _INSIDE_EDGE_M)
            score, at = math.log(odds / _LEAST_ODDS) - off_m**2, points[point]
            is_too_wide = near["left_m"] + near["right_m"] > limits.max_width_m + WIDTH_SLACK_M
            if is_too_wide and abs(left_m) > room_m(near, side, limits):
                at, point = edge_at(route, metre, side, limits), -2 - point  # see _CANDIDATE
            if score > 0.0:
                count = _insert(found, count, at, point, metre, score)
    return found[:count]


@helper
def _is_one_of(path: Array, point: int) -> bool:
    found = False
    for vertex in path:
        found |= vertex["point"] == point
    return found


@helper
def first_cone_inside(
    walk: Walk, route: Array, points: Array, hints: Array, sides: tuple[Array, Array], from_m: float
) -> float:
    """The first metre after `from_m` at which a likely cone stands well inside the lane, or inf."""
    chain, found = walk.chain, np.inf
    for window in range(walk.state[0]["window"] + 1):
        slot = chain.order[window]
        look = chain.looks[slot]
        first, last = look["first"], min(look["first"] + look["used_m"], len(route))
        for k in range(look["count"]):
            point = chain.members[slot, k]["point"]
            if (
                point < 0
                or chain.kinds[slot, k, CLUTTER] > 0.5
                or hints[point]["unseen_s"] > _REMEMBERED_S
            ):
                continue
            metre, left_m = foot_on(route, points[point], first - 1, last + 1)
            if max(first - 1.0, from_m) <= metre < last:
                near = route[int(metre)]
                inside_m = min(near["left_m"] - left_m, near["right_m"] + left_m)
                if inside_m > _WELL_INSIDE_M and not (
                    abs(left_m) > _CLEAR_M and _is_one_of(sides[int(left_m < 0)], point)
                ):
                    found = min(found, metre)
    return found
