"""From the route to a pair of boundaries that keeps the constraints, with the route's risk."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import allocating, allocating_helper, helper
from ..geometry.boundaries import VERTEX
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, RIGHT, Array
from .anchors import LINE_M
from .candidates import first_cone_inside, foot_on, list_candidates
from .enumeration import best_path, boundary_along
from .gaps import mended
from .walk import BEHIND_M, Walk, WalkOptions

_ATTEMPTS = 6  # each ends the lane before the fault that the last one could not mend
_CHECKS = 40  # in one attempt; each check may mend one fault
_SHORTEST_M = 1.0  # of a lane
_LED_IN_M = 5.0  # a lane along the first few cones is led in from the car, until it is this long
_BESIDE_CAR_M = 3.5  # a lane that passes the car farther off, or by its edge, is not the car's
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


@allocating_helper
def _risks_along(route: Array, car_m: float, last_m: float, blocked_m: float, closed: bool) -> Array:
    """Rows of the metres from the car, and of their risks.

    That a lap closes bears out every window on it. So each of its metres has only its own risk.
    """
    first = min(max(int(car_m), 0), len(route) - 1)
    last = min(max(int(last_m + 0.5), first), len(route) - 1)
    rows = np.zeros((2, last - first + 2))
    for k in range(1, rows.shape[1]):
        metre = route[first + k - 1]
        rows[0, k] = max(first + k - 1 - car_m, 0.0)
        rows[1, k] = max(rows[1, k - 1], metre["own_risk"] if closed else metre["risk"])
        if first + k - 1 > blocked_m - _BEFORE_CONE_M:
            rows[1, k] = 1.0
    return rows


@helper
def _first_too_narrow(route: Array, car_m: float, limits: Limits) -> float:
    for metre in range(max(int(car_m), 0), len(route)):
        if route[metre]["left_m"] + route[metre]["right_m"] < limits.min_width_m - _TOO_NARROW_M:
            return metre
    return np.inf


@allocating
def find_pair(
    walk: Walk, points: Array, options: WalkOptions
) -> tuple[Array, Array, bool, Array, float, float]:
    """Both sides, which are empty if there is no lane; whether they are closed; the rows of
    `_risks_along`; the way from the car to the lane's beginning; and the track's width at the car.
    """
    state, limits = walk.state[0], options.limits
    route, nothing = walk.route[: state["length"]], np.empty(0, VERTEX)
    car_m, aside_m = foot_on(route, 0.0j, BEHIND_M - 3, BEHIND_M + LINE_M // 2)
    if len(route) < BEHIND_M + 2:
        return nothing, nothing, False, np.zeros((2, 1)), 0.0, np.nan
    width_m = _width_at_car(walk, route, car_m, limits)
    lefts = best_path(list_candidates(walk, route, points, LEFT, limits), limits)
    rights = best_path(list_candidates(walk, route, points, RIGHT, limits), limits)
    first_m = _start_of(lefts, rights, car_m, walk.chain.anchors[walk.chain.order[0]]["known_m"] == 0)
    last_m = min(
        _end_of_cones(lefts, rights, car_m, options.max_gap_m), _first_too_narrow(route, car_m, limits)
    )
    first_m = min(first_m, max(last_m - _LED_IN_M, car_m - _SHORTEST_M / 2))
    closed = state["closed"] and last_m > len(route) - options.max_gap_m
    if state["closed"]:  # should the lap be unsound, its two ends must not overlap
        last_m = min(last_m, len(route) - BEHIND_M + first_m - limits.max_spacing_m)
    blocked_m = first_cone_inside(walk, route, points, car_m)
    for _ in range(_ATTEMPTS if abs(aside_m) < _BESIDE_CAR_M else 0):
        if closed:
            left, right = _ring(lefts, route, LEFT, limits), _ring(rights, route, RIGHT, limits)
        elif last_m - max(first_m, car_m - _SHORTEST_M / 2) < _SHORTEST_M:
            break
        else:
            left = _from_behind_car(boundary_along(lefts, route, first_m, last_m, LEFT, limits), car_m)
            right = _from_behind_car(boundary_along(rights, route, first_m, last_m, RIGHT, limits), car_m)
        left, right, blamed_m, _ = mended(left, right, closed, limits, _CHECKS)
        if blamed_m < 0:
            risks = _risks_along(route, car_m, len(route) if closed else last_m, blocked_m, closed)
            return left, right, closed, risks, 0.0 if closed else max(first_m - car_m, 0.0), width_m
        if closed:
            closed = False
        elif blamed_m <= car_m and first_m < car_m - _SHORTEST_M:
            first_m = car_m - _SHORTEST_M / 2
        else:
            last_m = min(blamed_m, last_m) - _SHORTEST_M
    return nothing, nothing, False, np.zeros((2, 1)), 0.0, width_m
