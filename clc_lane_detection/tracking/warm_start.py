"""The last lane and the cones that the car has passed, matched to each new map."""

from __future__ import annotations

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.graph import index_points, nearest_within
from ..geometry.jit import allocating, allocating_helper, helper
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array, dot, norm
from .cones import MAX_JUMP_M, Tracked
from .driven import learn_from_passed

_MAX_ID_MOVE_M = 3.0  # an id that moved further was given to another cone
_MIN_MATCHED = 0.6  # with fewer of its cones found again, the map has moved: start afresh
_END_COUNT = 4  # cones at each end of the driven stretch that a lane may use freely
_MAX_PASSED = 4000
_MAX_JUMPS = 1000
_ALIKE_COUNT, _ALIKE_M = 8, 0.9  # cones each way that a jump is compared with, and the tolerance

KNOWN_CONE = np.dtype(
    [
        ("at", "c16"),  # map frame
        ("point", "i8"),
        ("side", "i8"),
        ("gain", "f8"),
        ("trusted", "?"),
        ("ahead", "?"),  # of the car along the lane, when that was found
        ("passed", "?"),
    ],
    align=True,
)


class WarmStart:
    def __init__(self, match_radius_m: float) -> None:
        self._radius_m = match_radius_m
        self.forget()

    def forget(self) -> None:
        self._cones = _NOTHING
        self._ids: Array | None = None
        self._frame: Frame | None = None

    def recall(self, tracked: Tracked, frame: Frame, ids: Array | None) -> Array:
        """Add what is remembered to the hints and the context; `ids` has an entry for each point.

        Returns each side's driven stretch as KNOWN_CONE, oldest first.
        """
        last, points, (hints, context, _) = self._frame, tracked.points, tracked.prior
        if last is not None and (
            abs(frame.origin - last.origin) > MAX_JUMP_M or (frame.heading / last.heading).real < 0
        ):
            self.forget()
        if ids is not None and self._ids is not None and len(ids):
            self._follow_ids(self._ids, ids, frame.to_map(points.at))
        return _recall(
            self._cones, tracked.jumps, points.at, hints, context, *frame, self._radius_m
        )

    def keep(
        self, passed: Array, lane: Boundaries, points: Points, frame: Frame, ids: Array | None
    ) -> None:
        self._cones = _known_cones(passed, lane.left, lane.right, points.at, *frame)
        self._ids = None if ids is None else ids[self._cones["point"]]
        self._frame = frame

    def _follow_ids(self, old: Array, new: Array, positions: Array) -> None:
        """Move each cone to where the cone with its id now stands."""
        order = np.argsort(new, kind="stable")
        found = order[np.minimum(np.searchsorted(new, old, sorter=order), len(new) - 1)]
        unique = np.bincount(found, minlength=len(new))[found] <= 2  # once passed, once ahead
        near = np.abs(positions[found] - self._cones["at"]) < _MAX_ID_MOVE_M
        same = (new[found] == old) & unique & near
        self._cones["at"][same] = positions[found[same]]


_NOTHING = np.empty(0, KNOWN_CONE)


@allocating_helper
def _match_cones(
    cones: Array, points: Array, origin: complex, heading: complex, radius: float
) -> int:
    """Set each cone's point to the nearest within `radius`, or -1; return how many have one."""
    if len(cones) == 0:
        return 0
    grid = index_points(points, radius)
    matched = 0
    for cone in cones:
        at = (cone["at"] - origin) * heading.conjugate()
        cone["point"] = nearest_within(grid, points, at, radius)
        matched += cone["point"] >= 0
    return matched


@allocating_helper
def _follow_jumps(cones: Array, jumps: Array) -> None:
    """A loop closure moves neighbours alike. A cone that seems not to was taken for another."""
    moves = np.zeros(len(cones), np.complex128)
    for i in range(len(cones)):
        for jump in range(min(len(jumps), _MAX_JUMPS)):
            way = jumps[jump, 0] - cones[i]["at"]
            if dot(way, way) < 0.02:
                moves[i] = jumps[jump, 1] - cones[i]["at"]
    for i in range(len(cones)):
        first, stop = max(i - _ALIKE_COUNT, 0), min(i + _ALIKE_COUNT + 1, len(cones))
        usual, least = moves[i], np.inf
        for j in range(first, stop):
            apart = 0.0
            for k in range(first, stop):
                apart += min(norm(moves[j] - moves[k]), _ALIKE_M)
            if apart < least:
                usual, least = moves[j], apart
        cones[i]["at"] += moves[i] if norm(moves[i] - usual) < _ALIKE_M else usual


@helper
def _pass_cones(cones: Array, side: int, points: Array, passed: Array, start: int) -> int:
    """Write one side's driven stretch to `passed` from `start` on, and return its end.

    The stretch grows by the cones of the last lane that the car has passed since. On a second
    lap, it loses its oldest cones as the car passes them again.
    """
    end = start
    for cone in cones:
        if cone["side"] != side or cone["point"] < 0:
            continue
        if not cone["passed"]:
            if points[cone["point"]].real >= 0.0 or norm(points[cone["point"]]) > MAX_JUMP_M:
                break
            if not cone["ahead"]:
                continue
            again = end - 1
            while again >= start and passed[again]["point"] != cone["point"]:
                again -= 1
            if again >= max(end - 2 * _END_COUNT, start):
                end = again  # the car has turned, so that it passes this cone once more
            elif again >= start + 2 * _END_COUNT:
                continue  # it belongs to a neighbouring section
            elif again >= start or end - start >= _MAX_PASSED:
                stale = max(again - start, 0) + 1
                end -= stale
                for i in range(start, end):
                    passed[i] = passed[i + stale]
        passed[end] = cone
        passed[end]["passed"] = passed[end]["trusted"] = True
        end += 1
    return end


@helper
def _hint_passed(passed: Array, hints: Array) -> None:
    for i in range(len(passed)):
        hint = hints[passed[i]["point"]]
        hint["side"], hint["gain"], hint["trusted"] = passed[i]["side"], passed[i]["gain"], True
        hint["passed"] = i < max(len(passed) - _END_COUNT, _END_COUNT)
        hint["just_passed"] = i >= len(passed) - _END_COUNT
        hint["enclosed"] = _END_COUNT <= i < len(passed) - _END_COUNT
        if i + 1 < len(passed) and passed[i + 1]["point"] != passed[i]["point"]:
            hint["successor"] = passed[i + 1]["point"]


@helper
def _hint_lane(cones: Array, side: int, points: Array, hints: Array) -> None:
    previous, started = -1, False
    for cone in cones:
        point = cone["point"]
        if cone["side"] != side or cone["passed"] or point < 0 or point == previous:
            continue
        if previous >= 0 and (cone["trusted"] or hints[previous]["successor"] < 0):
            hints[previous]["successor"] = point
        hint = hints[point]
        if not hint["trusted"]:
            hint["side"], hint["gain"], hint["trusted"] = side, cone["gain"], cone["trusted"]
        if not started and points[point].real >= 0.0:
            hint["first"] = started = True
        previous = point


@allocating
def _recall(
    cones: Array,
    jumps: Array,
    points: Array,
    hints: Array,
    context: Array,
    origin: complex,
    heading: complex,
    radius: float,
) -> Array:
    if len(jumps):
        _follow_jumps(cones, jumps)
    passed = np.empty(len(cones), KNOWN_CONE)
    start = end = 0
    if _match_cones(cones, points, origin, heading, radius) >= _MIN_MATCHED * len(cones):
        for side in range(2):
            start, end = end, _pass_cones(cones, side, points, passed, end)
            _hint_passed(passed[start:end], hints)
            _hint_lane(cones, side, points, hints)
    order = np.empty(end, np.int64)
    for i in range(end):
        order[i] = passed[i]["point"]
    learn_from_passed(order[:start], order[start:], points, hints, context)
    return passed[:end]


@allocating
def _known_cones(
    passed: Array, left: Array, right: Array, points: Array, origin: complex, heading: complex
) -> Array:
    cones = np.zeros(len(passed) + len(left) + len(right), KNOWN_CONE)
    count = len(passed)
    for i in range(count):
        cones[i] = passed[i]
    for side in range(2):
        ahead = False
        for vertex in left if side == 0 else right:
            ahead |= vertex["at"].real >= 0.0
            if vertex["point"] >= 0:
                cone = cones[count]
                cone["point"], cone["side"] = vertex["point"], side
                cone["gain"], cone["trusted"] = vertex["gain"], vertex["trusted"]
                cone["ahead"] = ahead
                count += 1
    for cone in cones[:count]:
        cone["at"] = points[cone["point"]] * heading + origin
    return cones[:count]
