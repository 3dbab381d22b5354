"""Follows every point from call to call: its age, and its place once the sensor has lost it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..geometry.jit import allocating, allocating_helper, helper
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array, Struct, dot, norm, scaled
from .association import LANDMARK, SETTLED, associate
from .coverage import (
    CELL,
    SIDE,
    VIEW_BINS,
    count_appearance,
    depth_in_view,
    sweep,
    was_in_plain_view,
)
from .hints import CONTEXT, HINT, UNDER_CAR_M, Prior
from .lifetimes import MATURE, TABLE_SHAPE, count_fate, odds_of_lasting, update_odds
from .seam import mark_seam

INPUT_KINDS = ("auto", "map", "detections")
_AUTO, _MAP, _DETECTIONS = range(3)
MAX_REMEMBERED = 3000  # the oldest are forgotten first
MAX_JUMP_M = 15.0  # after a larger move between two calls, what is remembered is of no use
_GRACE = 3  # calls for which a map's lost point is waited for, to notice that it is no map
_BLIND_M = 3.0  # a sensor may not see what is this near
_BEYOND_SENSORS_M = 30.0  # only a map holds points this far behind the car
_AS_DETECTED_M = 0.12  # a detection this near its landmark stands for it


class TrackerOptions(NamedTuple):
    kind: int  # of INPUT_KINDS
    match_radius_m: float
    least_lasting: float  # a point that is less likely to last is left out


class Tracked(NamedTuple):
    points: Points  # a remembered one has the row -1
    prior: Prior
    jumps: Array  # (n, 2), map frame: from where to where a loop closure has moved cones


class ConeTracker:
    def __init__(self, options: TrackerOptions) -> None:
        self._options = options
        self._context, self._cells = np.zeros(1, CONTEXT), np.zeros(SIDE * SIDE, CELL)
        self._histogram, self._table = np.zeros((2, VIEW_BINS)), np.zeros(TABLE_SHAPE)
        self._landmarks = np.empty(0, LANDMARK)

    def forget(self) -> None:
        for array in (self._context, self._cells, self._histogram, self._table):
            array.view(np.uint8).fill(0)
        self._landmarks = self._landmarks[:0]

    @property
    def view(self) -> tuple[float, float]:
        """The sensor's reach in metres and its field of view in degrees, as learned so far."""
        return float(self._context[0]["reach_m"]), float(
            np.degrees(2 * self._context[0]["half_angle"])
        )

    def update(self, points: Points, frame: Frame) -> Tracked:
        state = self._context, self._cells, self._histogram, self._table
        arguments: tuple[Any, ...] = *state, *points[:3], *frame, *self._options
        self._landmarks, at, rows, hints, jumps = _update(self._landmarks, *arguments)
        tracked = Points(at, rows, hints["color"], points.dropped, points.given)
        return Tracked(tracked, Prior(hints, self._context, self._cells), jumps)


@helper
def _move_car(landmarks: Array, context: Struct, origin: complex, heading: complex) -> float:
    way = origin - context["origin"] if context["calls"] else 0.0j
    moved = norm(way)
    context["travel"] += way
    context["origin"], context["heading"] = origin, heading
    context["odometer_m"] += min(moved, MAX_JUMP_M)
    context["calls"] += 1
    for landmark in landmarks:
        landmark["local"] = (landmark["at"] - origin) * heading.conjugate()
        landmark["redundant"] = landmark["outdated"] = False
        if landmark["hits"] >= MATURE // 2 and norm(landmark["local"]) < UNDER_CAR_M:
            context["run_over"] += not landmark["run_over"]
            landmark["run_over"] = True
    return moved


@helper
def _is_another_map(landmarks: Array, point_count: int) -> bool:
    shown = matched = 0
    for landmark in landmarks:
        shown += landmark["misses"] == 0
        matched += landmark["point"] >= 0
    return matched + 1.5 < 0.35 * min(shown, point_count)


@helper
def _was_corrected(landmarks: Array, context: Struct) -> bool:
    """Whether many of a map's old cones are gone at once, as when a loop closure moves them far."""
    gone = 0
    for landmark in landmarks:
        gone += landmark["point"] < 0 and landmark["misses"] == 0 and landmark["hits"] >= MATURE
    return gone >= 5 and not context["flickers"]


@helper
def _recognise_input(landmarks: Array, context: Struct, kind: int) -> None:
    """A map keeps what has left the view, and never misses a cone in it. Detections do neither."""
    kept = lost = far_behind = 0
    context["returns"] *= 0.95
    context["presences"] *= 0.95
    for landmark in landmarks:
        here, local = landmark["point"] >= 0, landmark["local"]
        context["presences"] += here
        context["returns"] += here and landmark["misses"] > 0
        far_behind += here and local.real < -_BEYOND_SENSORS_M
        is_cone = landmark["hits"] >= SETTLED and not landmark["in_plain_view"]  # and no ghost
        if is_cone and (kept < 20 or not here):
            outside = depth_in_view(context, local) < -0.5
            kept, lost = (
                kept + (outside and here),
                lost + (outside and not here and not landmark["redundant"]),
            )
    is_map = kind == _MAP or (kept >= 3 and 3 * kept > lost) or kept >= 20 or far_behind >= 8
    flickers = context["returns"] > max(0.03 * context["presences"], 2.5) * (
        0.3 if context["flickers"] else 1.0
    )
    context["flickers"] = kind == _DETECTIONS or (flickers and not is_map)
    context["forgets"] = context["flickers"] or (lost >= 2 and not is_map)


@helper
def _hit(landmark: Struct, context: Struct, point: complex, color: float) -> None:
    """A map's word is taken. Detections are averaged, the near ones with more weight."""
    weight = 1.0 / (1.0 + dot(point, point) / 25.0)
    landmark["weight"] = min(landmark["weight"], 8.0 * weight) + weight
    share = weight / landmark["weight"] if context["flickers"] else 1.0
    landmark["local"] = point + scaled(landmark["local"] - point, 1.0 - share)
    landmark["at"] = landmark["local"] * context["heading"] + context["origin"]
    if color != 0.0 or not context["forgets"]:
        landmark["color"] += (color - landmark["color"]) * (share if landmark["color"] else 1.0)
    landmark["hits"] += 1
    landmark["misses"], landmark["doubt"] = 0, 0.0


@helper
def _outlives_miss(landmark: Struct, context: Struct) -> bool:
    local = landmark["local"]
    depth = depth_in_view(context, local) if norm(local) > _BLIND_M else 0.0
    landmark["misses"] += 1
    if context["flickers"]:
        landmark["doubt"] += min(max(depth / 4.0, 0.0), 1.0)
        fleeting = landmark["hits"] < SETTLED and landmark["misses"] > 4 * landmark["hits"] + 2
        return not fleeting and landmark["doubt"] < 2.0 + min(landmark["hits"], 24) / 4
    if landmark["misses"] == 1:  # a cone that goes while in view was removed on purpose
        landmark["doubt"] = depth > 1.0 or landmark["hits"] < SETTLED
    elif depth > 2.0:
        landmark["doubt"] = 1.0
    return landmark["misses"] <= _GRACE or not landmark["doubt"]


@allocating_helper
def _survivors(
    old: Array, context: Struct, table: Array, at: Array, color: Array, radius_m: float
) -> tuple[Array, int, Array]:
    """The landmarks that are left, with room for new ones; their number; and their jumps."""
    landmarks, jumps = np.zeros(len(old) + len(at), LANDMARK), np.empty((len(at), 2), np.complex128)
    count = jumped = 0
    excess = -MAX_REMEMBERED
    for landmark in old:
        excess += landmark["point"] < 0
    for landmark in old:
        point, before = landmark["point"], landmark["at"]
        if point >= 0:
            count_fate(table, landmark["in_plain_view"], landmark["hits"], False)
            _hit(landmark, context, at[point], color[point])
            if norm(landmark["at"] - before) > 0.9 * radius_m:
                jumps[jumped, 0], jumps[jumped, 1] = before, landmark["at"]
                jumped += 1
        elif landmark["redundant"] or excess > 0:
            excess -= 1
            continue
        elif not _outlives_miss(landmark, context):
            count_fate(table, landmark["in_plain_view"], landmark["hits"], True)
            continue
        landmarks[count] = landmark
        count += 1
    return landmarks, count, jumps[:jumped]


@helper
def _is_shown(landmark: Struct, context: Struct) -> bool:
    if landmark["point"] >= 0:
        return True
    if context["flickers"]:
        return landmark["hits"] > 1
    return context["forgets"] and not landmark["doubt"]


@allocating_helper
def _show(
    landmarks: Array, context: Struct, table: Array, at: Array, rows: Array, least_lasting: float
) -> tuple[Array, Array, Array]:
    """This call's points in their order, and then the remembered ones."""
    order, size = np.empty(len(landmarks), np.int64), len(at)
    for index in range(len(landmarks)):
        if landmarks[index]["point"] >= 0:
            order[landmarks[index]["point"]] = index
        elif _is_shown(landmarks[index], context):
            order[size] = index
            size += 1
    shown, shown_rows = np.empty(size, np.complex128), np.empty(size, np.int64)
    hints, count = np.zeros(size, HINT), 0
    for index in order[:size]:
        landmark, hint = landmarks[index], hints[count]
        point, odds = (
            landmark["point"],
            odds_of_lasting(table, landmark["in_plain_view"], landmark["hits"]),
        )
        if landmark["outdated"] or odds < least_lasting:
            continue
        detected = point >= 0 and norm(at[point] - landmark["local"]) < _AS_DETECTED_M
        shown[count] = at[point] if detected else landmark["local"]
        shown_rows[count] = rows[point] if detected else -1
        hint["color"], hint["hits"] = landmark["color"], landmark["hits"]
        hint["lasting"] = odds / (1.0 + 0.3 * landmark["doubt"])
        hint["side"] = hint["successor"] = -1
        count += 1
    return shown[:count], shown_rows[:count], hints[:count]


@allocating
def _update(
    old: Array,
    contexts: Array,
    cells: Array,
    histogram: Array,
    table: Array,
    at: Array,
    rows: Array,
    color: Array,
    origin: complex,
    heading: complex,
    kind: int,
    radius_m: float,
    least_lasting: float,
) -> tuple[Array, Array, Array, Array, Array]:
    context = contexts[0]
    moved_m = _move_car(old, context, origin, heading)
    owner = associate(old, at, radius_m, not context["flickers"])
    afresh = _is_another_map(old, len(at)) or (moved_m > MAX_JUMP_M and context["forgets"])
    if afresh:
        old = old[:0]
    corrected = afresh or _was_corrected(old, context)
    for landmark in old if corrected else old[:0]:
        landmark["redundant"] = landmark["point"] < 0
    _recognise_input(old, context, kind)
    landmarks, count, jumps = _survivors(old, context, table, at, color, radius_m)
    reach_m = context["reach_m"]
    for point in range(len(at)):
        if afresh or owner[point] < 0:
            landmark = landmarks[count]
            landmark["point"], landmark["born_m"] = point, context["odometer_m"]
            _hit(landmark, context, at[point], color[point])
            if corrected:  # it is an old cone in a new place
                landmark["hits"] = MATURE
            else:
                landmark["in_plain_view"] = was_in_plain_view(cells, context, at[point])
            count += 1
        # Detections all lie in the view, but for ghosts that linger; and the input may be a map.
        is_detection = context["forgets"] and at[point].real > 0.0
        if (owner[point] < 0 and not corrected) or (is_detection and norm(at[point]) < reach_m):
            count_appearance(histogram, at[point])
    landmarks = landmarks[:count]
    sweep(cells, histogram, context)
    update_odds(table)
    context["seam"] = mark_seam(landmarks, context)
    shown, shown_rows, hints = _show(landmarks, context, table, at, rows, least_lasting)
    return landmarks, shown, shown_rows, hints, jumps
