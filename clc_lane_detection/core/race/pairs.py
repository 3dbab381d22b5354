"""From the route to a pair of boundaries that keeps the constraints, with the route's risk."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import allocating, allocating_helper, helper
from ..geometry.boundaries import VERTEX
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, RIGHT, Array
from ..geometry.risk import Risk
from .anchors import LINE_M
from .candidates import first_cone_inside, foot_on, list_candidates
from .enumeration import best_path, boundary_along
from .gaps import mended
from .walk import BEHIND_M, Walk, WalkOptions

_ATTEMPTS = 6  # each ends the lane before the fault that the last one could not mend
_CHECKS = 40  # in one attempt; each check may mend one fault
_SHORTEST_M = 1.0  # of a lane
_LED_IN_M = 6.0  # a lane along the first few cones is led in from the car, until it is this long
_BESIDE_CAR_M = 3.5  # a lane that passes the car farther off, or by its edge, is not the car's
_SHOWN_ODDS = 0.15  # a metre that is likelier than this to lie past the last cone is not trusted
_BEFORE_CONE_M = 1.5  # trust ends this far before a cone that stands in the lane
_TOO_NARROW_M = 0.5  # the lane ends where the network finds it this much under the least width
_WIDTH_AHEAD_M = 10  # the track's width is measured from the route's beginning to this far ahead,
_WIDTH_CONES = 3  # if each side has this many cones there,
_WIDTH_RISK = 0.2  # and the route has at most this risk


@helper
def _end_of_cones(left: Array, right: Array, car_m: float, max_gap_m: float) -> float:
    """The metre of the last cone, or of the last one before too long a gap on both sides."""
    end_m, i, j = -np.inf, 0, 0
    while i < len(left) or j < len(right):
        is_left = j == len(right) or (i < len(left) and left[i]["metre"] < right[j]["metre"])
        metre = left[i]["metre"] if is_left else right[j]["metre"]
        if metre - (end_m if end_m > -np.inf else car_m) > max_gap_m and metre > car_m:
            break
        end_m, i, j = metre, i + is_left, j + (not is_left)
    return end_m


@helper
def _start_of(left: Array, right: Array, car_m: float, is_cold: bool) -> float:
    """The metre of the last cones behind the car. A new lane may begin at the first ones ahead."""
    behind_m, ahead_m = np.inf, np.inf if is_cold else car_m - 1.0
    for path in (left, right):
        own_m = np.inf
        for cone in path:
            if cone["metre"] >= car_m:
                ahead_m = min(ahead_m, cone["metre"])
                break
            own_m = cone["metre"]
        behind_m = min(behind_m, own_m)
    return behind_m if behind_m < np.inf else ahead_m


@allocating_helper
def _from_behind_car(vertices: Array, car_m: float) -> Array:
    first = 0
    while first + 2 < len(vertices) and vertices[first + 1]["at"].real < 0.0:
        if vertices[first + 1]["node"] > car_m + 1:
            break
        first += 1
    return vertices[first:]


@allocating_helper
def _ring(path: Array, route: Array, side: int, limits: Limits) -> Array:
    """One side of a lap. The route's end leads back to its first anchor."""
    lap_m, count = len(route) - BEHIND_M, 0
    cones = np.empty(len(path) + 1, path.dtype)
    for cone in path:
        is_again = False
        for earlier in cones[: min(count, 4)]:
            is_again |= earlier["point"] == cone["point"]
        if cone["metre"] >= BEHIND_M and not is_again:
            cones[count] = cone
            count += 1
    if count < 3:
        return boundary_along(cones[:0], route, BEHIND_M + 0.0, len(route) - 2.0, side, limits)
    cones[count] = cones[0]
    cones[count]["metre"] += lap_m
    longer = np.empty(len(route) + lap_m, route.dtype)
    for metre in range(len(longer)):
        longer[metre] = route[metre if metre < len(route) else metre - lap_m]
    first_m, last_m = cones[0]["metre"], max(cones[count]["metre"], cones[count - 1]["metre"])
    return boundary_along(cones[: count + 1], longer, first_m, last_m, side, limits)[:-1]


@helper
def _width_at_car(walk: Walk, route: Array, car_m: float, limits: Limits) -> float:
    """Of all the widths near the car, the one that fits the limits best; NaN if it is not sure."""
    chain, slot = walk.chain, walk.chain.order[0]
    last = min(int(car_m) + _WIDTH_AHEAD_M, len(route) - 1)
    for side in range(2):
        cones = 0.0
        for k in range(chain.looks[slot]["count"]):
            cones += chain.kinds[slot, k, side] > 0.5
        if cones < _WIDTH_CONES or route[min(BEHIND_M + 4, last)]["risk"] > _WIDTH_RISK:
            return np.nan
    least_m, most_m = np.inf, 0.0
    for metre in route[BEHIND_M : last + 1]:
        width_m = metre["left_m"] + metre["right_m"]
        least_m, most_m = min(least_m, width_m), max(most_m, width_m)
    return min(max((limits.min_width_m + limits.max_width_m) / 2, least_m), most_m)


@helper
def _last_shown_m(route: Array) -> float:
    """The last metre of the route up to which cones are almost sure to show the way."""
    metre = len(route) - 1
    while metre > 0 and route[metre]["unseen"] > _SHOWN_ODDS:
        metre -= 1
    return metre + 0.5


@allocating_helper
def _risk_along(
    route: Array, car_m: float, span: tuple[float, float], blocked_m: float, closed: bool
) -> Risk:
    """Of the lane between the two metres of `span`.

    That a lap closes bears out every window on it. So each of its metres has only its own risk.
    """
    first = min(max(int(car_m), 0), len(route) - 1)
    last = len(route) - 1 if closed else min(max(int(span[1] + 0.5), first), len(route) - 1)
    metres, risks = np.zeros(last - first + 2), np.zeros(last - first + 2)
    for k in range(1, len(metres)):
        metre = route[first + k - 1]
        metres[k] = max(first + k - 1 - car_m, 0.0)
        risks[k] = max(risks[k - 1], metre["own_risk"] if closed else metre["risk"])
        if first + k - 1 > blocked_m - _BEFORE_CONE_M:
            risks[k] = 1.0
    if closed:
        return Risk(metres, risks, 0.0, np.inf)
    return Risk(metres, risks, max(span[0] - car_m, 0.0), _last_shown_m(route) - car_m)


@helper
def _first_too_narrow(route: Array, car_m: float, limits: Limits) -> float:
    for metre in range(max(int(car_m), 0), len(route)):
        if route[metre]["left_m"] + route[metre]["right_m"] < limits.min_width_m - _TOO_NARROW_M:
            return metre
    return np.inf


@allocating
def find_pair(
    walk: Walk, points: Array, hints: Array, options: WalkOptions
) -> tuple[Array, Array, bool, Risk, float]:
    """The fields of `Boundaries`, with no sides if there is no lane; and the width at the car."""
    state, limits = walk.state[0], options.limits
    route, nothing = walk.route[: state["length"]], np.empty(0, VERTEX)
    no_risk = Risk(np.zeros(1), np.zeros(1), 0.0, 0.0)
    car_m, aside_m = foot_on(route, 0.0j, BEHIND_M - 3, BEHIND_M + LINE_M // 2)
    if len(route) < BEHIND_M + 2:
        return nothing, nothing, False, no_risk, np.nan
    width_m = _width_at_car(walk, route, car_m, limits)
    lefts = best_path(list_candidates(walk, route, points, LEFT, limits), limits)
    rights = best_path(list_candidates(walk, route, points, RIGHT, limits), limits)
    first_m = _start_of(
        lefts, rights, car_m, walk.chain.anchors[walk.chain.order[0]]["known_m"] == 0
    )
    last_m = min(
        _end_of_cones(lefts, rights, car_m, options.max_gap_m),
        _first_too_narrow(route, car_m, limits),
    )
    first_m = min(first_m, max(last_m - _LED_IN_M, car_m - _SHORTEST_M / 2))
    closed = state["closed"] and last_m > len(route) - options.max_gap_m
    if state["closed"]:  # should the lap be unsound, its two ends must not overlap
        last_m = min(last_m, len(route) - BEHIND_M + first_m - limits.max_spacing_m)
    blocked_m = first_cone_inside(walk, route, points, hints, car_m)
    for _ in range(_ATTEMPTS if abs(aside_m) < _BESIDE_CAR_M else 0):
        if closed:
            left, right = _ring(lefts, route, LEFT, limits), _ring(rights, route, RIGHT, limits)
        elif last_m - max(first_m, car_m - _SHORTEST_M / 2) < _SHORTEST_M:
            break
        else:
            left = _from_behind_car(
                boundary_along(lefts, route, first_m, last_m, LEFT, limits), car_m
            )
            right = _from_behind_car(
                boundary_along(rights, route, first_m, last_m, RIGHT, limits), car_m
            )
        left, right, blamed_m, _ = mended(left, right, closed, limits, _CHECKS)
        if blamed_m < 0:
            risk = _risk_along(route, car_m, (first_m, last_m), blocked_m, closed)
            return left, right, closed, risk, width_m
        if closed:
            closed = False
        elif blamed_m <= car_m and first_m < car_m - _SHORTEST_M:
            first_m = car_m - _SHORTEST_M / 2
        else:
            last_m = min(blamed_m, last_m) - _SHORTEST_M
    return nothing, nothing, False, no_risk, width_m
