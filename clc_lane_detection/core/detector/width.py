"""Whether the track at the car is narrower or wider than the limits allow.

The search cannot say so: it only knows lanes within the limits, and would invent one beside the
cones. So the two rows round the car are followed here, with no limit on their width.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import allocating, allocating_helper, helper
from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.constraints import Limits
from ..geometry.doubt import Cause, Doubt
from ..geometry.primitives import Array, cross, dot, nearest_on_chain, norm, unit
from ..geometry.risk import TRUSTED_RISK, reach_below
from ..tracking.alignment import nearest_of
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from ..tracking.pictures import nearest_cones

_MOST_POINTS = 60  # near the car; this bounds the work
_BEHIND_M = 3.0  # a row starts beside the car: at most this far behind it,
_AHEAD_M = 5.0  # or this far ahead
_STARTS = 3  # on each side, the points nearest to the car's axis are tried
_CONES = 4  # that each row must have
_TURNS = np.exp([0.0j, 0.45j, -0.45j])  # the car may stand askew in its lane
_GAP = 1.2  # times the longest spacing; close cones then form a row though one is missing
_LEAST_STEP_M = 1.0  # a nearer point is a second cone in the same place
_TURN_COSINE = 0.6  # a row turns by up to 53 degrees at a cone
_EVEN_M = 0.15  # the two rows keep their distance to within this much,
_EVEN_SHARE = 0.08  # and this share of it
_INSIDE_M = 0.6  # a point this far from both rows stands between them
# Two rows that are too near each other must have cones that the searched lane leaves out, and be
# evenly spaced. Their spacing's standard deviation is counted as a share of its mean.
_LEAST_OWN = 3
_REGULAR = 0.1
_ONE_MISSING = 0.36  # this is enough if the searched lane has next to no cones of its own
_NO_SIDE = np.empty(0, VERTEX)
_NARROWER_M = 0.1  # the search mends a lane that is too narrow by less,
_WIDER_M = 0.5  # or too wide by less
_WIDEST_M = 16.0  # rows that are farther apart belong to two sections, with the car in between
_SPARE = 0.2  # the advice leaves this share of the width to spare
_KNOWN = 0.3  # the context has this once the car has passed two pairs of cones within the limits
_KEPT_S = 2.0  # a width is believed for this long, if the rows cannot be followed meanwhile


@helper
def _next_cone(points: Array, at: complex, way: complex, spacing_m: float) -> int:
    """The point that continues a row best: near, and straight ahead."""
    found, least = -1, np.inf
    for i in range(len(points)):
        length = norm(points[i] - at)
        cosine = dot(unit(points[i] - at), way)
        cost = length * (1.0 + 8.0 * (1.0 - cosine))
        if _LEAST_STEP_M < length < spacing_m and cosine > _TURN_COSINE and cost < least:
            found, least = i, cost
    return found


@allocating_helper
def _rows_beside(points: Array, side: float, spacing_m: float) -> Array:
    """The rows that start on one side of the car, the nearest first."""
    rows, count, beyond_m = np.empty((_STARTS, _CONES), np.complex128), 0, 0.0
    for _ in range(_STARTS):
        start = complex(0.0, side * np.inf)
        for point in points:
            if -_BEHIND_M < point.real < _AHEAD_M and beyond_m < side * point.imag:
                start = point if abs(point.imag) < abs(start.imag) else start
        beyond_m, way, length = abs(start.imag), 1.0 + 0.0j, 1
        rows[count, 0] = start
        while length < _CONES and beyond_m < np.inf:
            found = _next_cone(points, rows[count, length - 1], way, spacing_m)
            if found < 0:
                break
            way = unit(points[found] - rows[count, length - 1])
            rows[count, length] = points[found]
            length += 1
        count += length == _CONES
    return rows[:count]


@helper
def _aside_m(point: complex, row: Array) -> float:
    """How far `point` is to the left of `row`; NaN if it is not level with the row."""
    segment, foot = nearest_on_chain(point, row, False)
    way = unit(row[segment + 1] - row[segment])
    is_level = abs(dot(point - foot, way)) < 1.0
    return cross(way, point - foot) if is_level else np.nan


@helper
def _width_between(left: Array, right: Array) -> float:
    """NaN unless the rows run side by side."""
    least, most, total, count = np.inf, 0.0, 0.0, 0
    for k in range(2 * _CONES):
        width = _aside_m(left[k], right) if k < _CONES else -_aside_m(right[k - _CONES], left)
        if not math.isnan(width):
            least, most = min(least, width), max(most, width)
            total += width
            count += 1
    mean = total / max(count, 1)
    is_even = most - least < 2 * (_EVEN_M + _EVEN_SHARE * mean)
    return mean if count > _CONES and is_even and least > _LEAST_STEP_M else np.nan


@allocating_helper
def _is_convincing(left: Array, right: Array, searched: Array, regular: float) -> bool:
    """Whether these rows are more than clutter that happens to cross the `searched` lane."""
    cones = np.empty(2 * _CONES, np.complex128)
    total = squares = 0.0
    for k in range(_CONES):
        cones[k], cones[_CONES + k] = left[k], right[k]
        for step_m in (norm(left[k] - left[k - 1]), norm(right[k] - right[k - 1])):
            total += step_m * (k > 0)
            squares += step_m**2 * (k > 0)
    unevenness = math.sqrt(max(2 * (_CONES - 1) * squares / total**2 - 1.0, 0.0))
    reach_m = min(norm(left[-1]), norm(right[-1])) + _LEAST_STEP_M
    own, others = 2 * _CONES, 0
    for cone in searched:
        apart_m = norm(nearest_of(cones, cone) - cone)
        own -= apart_m < 1e-6
        others += apart_m > _LEAST_STEP_M and norm(cone) < reach_m
    outvotes = others <= _LEAST_OWN - 1 and own - others >= _LEAST_OWN - 1
    return own >= _LEAST_OWN and unevenness < (_ONE_MISSING if outvotes else regular)


@allocating_helper
def _width_ahead(points: Array, searched: Array, limits: Limits, regular: float) -> float:
    spacing_m = _GAP * limits.max_spacing_m
    found, rights = np.inf, _rows_beside(points, -1.0, spacing_m)
    for left in _rows_beside(points, 1.0, spacing_m):
        for right in rights:
            width, inside = _width_between(left, right), 0
            holds_car = cross(left[1] - left[0], left[0]) > 0 > cross(right[1] - right[0], right[0])
            if not (width < min(found, _WIDEST_M) and holds_car):
                continue
            for point in points:
                inside += _aside_m(point, right) > _INSIDE_M < -_aside_m(point, left)
            fits = width > limits.min_width_m or _is_convincing(left, right, searched, regular)
            found = width if inside < 2 and fits else found
    return found


@allocating
def _narrowest(points: Array, left: Array, right: Array, limits: Limits, regular: float) -> float:
    near, narrowest_m = nearest_cones(points, _MOST_POINTS, _BEHIND_M), math.inf
    turned, searched = np.empty_like(near), np.empty(len(left) + len(right), np.complex128)
    for turn in _TURNS:
        count = 0
        for i in range(len(near)):
            turned[i] = near[i] * turn
        for i in range(len(searched)):
            vertex = left[i] if i < len(left) else right[i - len(left)]
            searched[count] = vertex["at"] * turn
            count += vertex["point"] >= 0 and vertex["at"].real > -_BEHIND_M
        narrowest_m = min(narrowest_m, _width_ahead(turned, searched[:count], limits, regular))
        if narrowest_m < limits.max_width_m:
            break
    return narrowest_m


def measure_width(
    points: Array, limits: Limits, found: Boundaries | None = None, has_fitted: bool = False
) -> float:
    """Of the narrowest clear lane round the car, whose frame the points are in; or infinity.

    `found` is the search's lane. If the track `has_fitted` the limits so far, evenly spaced rows
    are not enough, for a start that is mapped twice has them too.
    """
    left, right = (_NO_SIDE, _NO_SIDE) if found is None else (found.left, found.right)
    return _narrowest(points, left, right, limits, 0.0 if has_fitted else _REGULAR)


def width_doubt(width_m: float, limits: Limits) -> Doubt | None:
    """It names the parameter, and a value that fits."""
    if width_m < limits.min_width_m - _NARROWER_M:
        word, name, fitting_m = "narrower", "min_width_m", (1 - _SPARE) * width_m
    elif limits.max_width_m + _WIDER_M < width_m < math.inf:
        word, name, fitting_m = "wider", "max_width_m", (1 + _SPARE) * width_m
    else:
        return None
    reason = (
        f"the track is about {width_m:.1f} m wide, which is {word} than {name} "
        f"({getattr(limits, name):g}). Set {name} to {fitting_m:.1f}"
    )
    return Doubt(Cause.TRACK_WIDTH, reason, 0.0)


def _has_both_sides(lane: Boundaries | None) -> bool:
    """Whether it begins with cones on both sides, as no lane on a track that is too wide does."""
    sides = () if lane is None else (lane.left["point"], lane.right["point"])
    return bool(sides) and all((side[: _CONES + 1] >= 0).sum() >= _CONES for side in sides)


class WidthCheck:
    def __init__(self) -> None:
        self._width_m, self._time_s = math.inf, 0.0

    def check(
        self, tracked: Tracked, found: Boundaries | None, limits: Limits, motion: Motion
    ) -> Doubt | None:
        has_fitted = tracked.prior.context[0]["known"] > _KNOWN
        width_m = measure_width(tracked.points.at[tracked.is_standing], limits, found, has_fitted)
        if limits.max_width_m < width_m < math.inf and _has_both_sides(found):
            width_m = math.inf  # one of the two rows is a fence
        elif width_m > limits.max_width_m and has_fitted:
            # Where one side is out of view, the next section's row looks like that of a wide
            # track. So a track that has fitted so far is called wide only if the car is stuck.
            has_lane = found is not None and reach_below(*found.risk[:2], TRUSTED_RISK) > _AHEAD_M
            width_m = math.inf if has_lane or not motion.stands else width_m
        if width_m < math.inf or motion.time_s > self._time_s + _KEPT_S:
            self._width_m, self._time_s = width_m, motion.time_s
        return width_doubt(self._width_m, limits)
