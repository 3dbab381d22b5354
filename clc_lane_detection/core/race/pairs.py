"""From the route to a pair of boundaries that keeps the constraints, with the route's risk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import VERTEX
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, RIGHT, Array, Complexes
from ..geometry.risk import Risk
from ..tracking.coverage import looked_at
from ..tracking.hints import Prior
from .anchors import LINE_M
from .answer import UNSEEN_GAP_M
from .candidates import first_cone_inside, foot_on, list_candidates
from .enumeration import best_path, boundary_along
from .gaps import mended
from .walk import BEHIND_M, Walk, WalkOptions

_ATTEMPTS = 12  # a fault first costs the cone that is suspected of it, and then the lane behind it
_SUSPECTS_M = 3.5  # from the fault
_CHECKS = 40  # in one attempt; each check may mend one fault
_SHORTEST_M = 1.0  # of a lane
_LED_IN_M = 6.0  # a lane along the first few cones is led in from the car, until it is this long
_BESIDE_CAR_M = 3.3  # a lane whose middle passes the car farther off is not the car's
_MOST_LAP_RISK = 0.5  # a lane that is more likely wrong than right is never called closed
_SHOWN_ODDS = 0.1  # a metre that is likelier than this to lie past the last cone is not trusted
_BEFORE_CONE_M = 1.5  # trust ends this far before a cone that stands in the lane
_TOO_NARROW_M = 0.5  # the lane ends where the network finds it this much under the least width
_WIDTH_AHEAD_M = 10  # the track's width is measured from the route's beginning to this far ahead,
_WIDTH_CONES = 3  # if each side has this many cones there,
_WIDTH_RISK = 0.2  # and the route has at most this risk


class _Span(NamedTuple):
    """The part of the route that becomes the lane. The metres are indices into the route."""

    car_m: float
    first_m: float
    last_m: float
    closed: bool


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


@helper
def _from_behind_car(vertices: Array, car_m: float) -> Array:
    first = 0
    while first + 2 < len(vertices) and vertices[first + 1]["at"].real <= 0.0:
        if vertices[first + 1]["node"] > car_m + 1:
            break
        first += 1
    return vertices[first:]


@helper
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
def _last_shown_m(route: Array, lefts: Array, rights: Array, prior: Prior) -> float:
    """The last metre of the route up to which cones are almost sure to show the way.

    Cones beyond a stretch of ground that the sensor has not seen do not count.
    """
    last, has_cone = len(route) - 1, np.zeros(len(route), np.bool_)
    while last > 0 and route[last]["unseen"] > _SHOWN_ODDS:
        last -= 1
    for path in (lefts, rights):
        for cone in path:
            has_cone[min(max(int(cone["metre"]), 0), len(route) - 1)] = True
    before = BEHIND_M
    for metre in range(BEHIND_M, len(route)):
        if has_cone[metre]:
            middle = route[(before + metre) // 2]["at"]
            is_gap = metre - before > UNSEEN_GAP_M
            if is_gap and looked_at(prior.cells, prior.context[0], middle) == 0.0:
                return min(before + 1, last) + 0.5
            before = metre
    return last + 0.5


@helper
def _risk_along(route: Array, span: _Span, blocked_m: float, shown_m: float) -> Risk:
    """That a lap closes bears out every window on it. So each metre then has only its own risk."""
    car_m, first_m, last_m, closed = span
    first = min(max(int(car_m), 0), len(route) - 1)
    last = len(route) - 1 if closed else min(max(int(last_m + 0.5), first), len(route) - 1)
    metres, risks = np.zeros(last - first + 2), np.zeros(last - first + 2)
    for k in range(1, len(metres)):
        metre = route[first + k - 1]
        metres[k] = max(first + k - 1 - car_m, 0.0)
        risks[k] = max(risks[k - 1], metre["own_risk"] if closed else metre["risk"])
        if first + k - 1 > blocked_m - _BEFORE_CONE_M:
            risks[k] = 1.0
    if closed:
        return Risk(metres, risks, 0.0, np.inf)
    return Risk(metres, risks, max(first_m - car_m, 0.0), shown_m - car_m)


@helper
def _first_too_narrow(route: Array, car_m: float, limits: Limits) -> float:
    for metre in range(max(int(car_m), 0), len(route)):
        if route[metre]["left_m"] + route[metre]["right_m"] < limits.min_width_m - _TOO_NARROW_M:
            return metre
    return np.inf


@helper
def _most_doubtful(path: Array, near_m: float) -> int:
    found = -1
    for k in range(len(path)):
        is_near = abs(path[k]["metre"] - near_m) < _SUSPECTS_M
        if is_near and (found < 0 or path[k]["score"] < path[found]["score"]):
            found = k
    return found


@helper
def _without_suspect(lefts: Array, rights: Array, near_m: float) -> tuple[Array, Array]:
    """Both paths, less the cone with the lowest score near a fault."""
    left, right = _most_doubtful(lefts, near_m), _most_doubtful(rights, near_m)
    is_left = right < 0 or (left >= 0 and lefts[left]["score"] < rights[right]["score"])
    path, suspect = (lefts, left) if is_left else (rights, right)
    for k in range(suspect, len(path) - 1 if suspect >= 0 else -1):
        path[k] = path[k + 1]
    path = path[: len(path) - (suspect >= 0)]
    return (path, rights) if is_left else (lefts, path)


@helper
def _sides(
    lefts: Array, rights: Array, route: Array, span: _Span, limits: Limits
) -> tuple[Array, Array, int]:
    """Both boundaries, and the metre of a fault that cannot be mended, or -1."""
    car_m, first_m, last_m, closed = span
    if closed:
        left, right = _ring(lefts, route, LEFT, limits), _ring(rights, route, RIGHT, limits)
    else:
        left = boundary_along(lefts, route, first_m, last_m, LEFT, limits)
        right = boundary_along(rights, route, first_m, last_m, RIGHT, limits)
        left, right = _from_behind_car(left, car_m), _from_behind_car(right, car_m)
    left, right, blamed_m, _ = mended(left, right, closed, limits, _CHECKS)
    return left, right, blamed_m


@helper
def _first_span(
    walk: Walk, route: Array, lefts: Array, rights: Array, car_m: float, options: WalkOptions
) -> _Span:
    """All that the cones give."""
    is_cold = walk.chain.anchors[walk.chain.order[0]]["known_m"] == 0
    last_m, closed = _end_of_cones(lefts, rights, car_m, options.max_gap_m), walk.state[0]["closed"]
    last_m = min(last_m, _first_too_narrow(route, car_m, options.limits))
    led_in_m = max(last_m - _LED_IN_M, car_m - _SHORTEST_M / 2)
    first_m = min(_start_of(lefts, rights, car_m, is_cold), led_in_m)
    is_lap = closed and last_m > len(route) - options.max_gap_m
    for metre in route:
        is_lap &= metre["own_risk"] < _MOST_LAP_RISK
    if closed:  # should the lap be unsound, its two ends must not overlap
        last_m = min(last_m, len(route) - BEHIND_M + first_m - options.limits.max_spacing_m)
    return _Span(car_m, first_m, last_m, is_lap)


@helper
def _shortened(span: _Span, blamed_m: int) -> _Span:
    """Without the fault at `blamed_m`."""
    car_m, first_m, last_m, closed = span
    if closed:
        return _Span(car_m, first_m, last_m, False)
    if blamed_m <= car_m and first_m < car_m - _SHORTEST_M:
        return _Span(car_m, car_m - _SHORTEST_M / 2, last_m, False)
    return _Span(car_m, first_m, min(blamed_m, last_m) - _SHORTEST_M, False)


@kernel
def find_pair(
    walk: Walk, points: Complexes, prior: Prior, options: WalkOptions
) -> tuple[Array, Array, bool, Risk, float]:
    """The fields of `Boundaries`, with no sides if there is no lane; and the width at the car."""
    route, limits = walk.route[: walk.state[0]["length"]], options.limits
    nothing, no_risk = np.empty(0, VERTEX), Risk(np.zeros(1), np.zeros(1), 0.0, 0.0)
    car_m, aside_m = foot_on(route, 0.0j, BEHIND_M - 3, BEHIND_M + LINE_M // 2)
    if len(route) < BEHIND_M + 2 or abs(aside_m) > _BESIDE_CAR_M:
        return nothing, nothing, False, no_risk, np.nan
    width_m = _width_at_car(walk, route, car_m, limits)
    lefts = best_path(list_candidates(walk, route, points, LEFT, limits), limits)
    rights = best_path(list_candidates(walk, route, points, RIGHT, limits), limits)
    span, suspected_m = _first_span(walk, route, lefts, rights, car_m, options), -np.inf
    for _ in range(_ATTEMPTS):
        if span.last_m - max(span.first_m, car_m - _SHORTEST_M / 2) < _SHORTEST_M:
            break
        left, right, blamed_m = _sides(lefts, rights, route, span, limits)
        if blamed_m < 0:
            blocked_m = first_cone_inside(walk, route, points, prior.hints, (left, right), car_m)
            risk = _risk_along(route, span, blocked_m, _last_shown_m(route, lefts, rights, prior))
            return left, right, span.closed, risk, width_m
        if abs(blamed_m - suspected_m) > _SUSPECTS_M:
            lefts, rights = _without_suspect(lefts, rights, blamed_m + 0.0)
            suspected_m = blamed_m + 0.0
        else:
            span = _shortened(span, blamed_m)
    return nothing, nothing, False, no_risk, width_m
