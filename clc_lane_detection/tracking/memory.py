"""The last lane and the cones that the car has passed, matched to each new map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.graph import bucket_near, index_points
from ..geometry.hints import HINT
from ..geometry.jit import allocating, kernel
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array, dot, norm

_MAX_JUMP_M = 15.0  # after a larger move between two calls, the memory is of no use
_MAX_ID_MOVE_M = 3.0  # an id that moved further was given to another cone
_MIN_MATCHED = 0.6  # with fewer of its cones found again, the map has moved: start afresh
_END_COUNT = 4  # cones at each end of the driven stretch that a lane may use freely
_MAX_PASSED = 4000

MARK = np.dtype(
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


class Recalled(NamedTuple):
    hints: Array  # HINT, one a point
    passed: Array  # MARK: each side's driven stretch, oldest first


class Memory:
    def __init__(self, match_radius_m: float) -> None:
        self._radius_m = match_radius_m
        self.forget()

    def forget(self) -> None:
        self._marks = _NOTHING
        self._ids: Array | None = None
        self._frame: Frame | None = None

    def recall(self, points: Points, frame: Frame, ids: Array | None) -> Recalled:
        """Match what is remembered to `points`; `ids` has one entry for each of them."""
        last = self._frame
        if last is not None and (
            abs(frame.origin - last.origin) > _MAX_JUMP_M or (frame.heading / last.heading).real < 0
        ):
            self.forget()
        if ids is not None and self._ids is not None and len(ids):
            self._follow_ids(self._ids, ids, frame.to_map(points.at))
        return Recalled(*_recall(self._marks, points.at, *frame, self._radius_m))

    def keep(
        self, recalled: Recalled, lane: Boundaries, points: Points, frame: Frame, ids: Array | None
    ) -> None:
        self._marks = _marks_of(recalled.passed, lane.left, lane.right, points.at, *frame)
        self._ids = None if ids is None else ids[self._marks["point"]]
        self._frame = frame

    def _follow_ids(self, old: Array, new: Array, positions: Array) -> None:
        """Move each mark to where the cone with its id now stands."""
        order = np.argsort(new, kind="stable")
        found = order[np.minimum(np.searchsorted(new, old, sorter=order), len(new) - 1)]
        unique = np.bincount(found, minlength=len(new))[found] <= 2  # once passed, once ahead
        near = np.abs(positions[found] - self._marks["at"]) < _MAX_ID_MOVE_M
        same = (new[found] == old) & unique & near
        self._marks["at"][same] = positions[found[same]]


_NOTHING = np.empty(0, MARK)


@allocating
def match_marks(
    marks: Array, points: Array, origin: complex, heading: complex, radius: float
) -> int:
    """Set each mark's point to the nearest within `radius`, or -1; return how many have one."""
    grid = index_points(points, radius)
    matched = 0
    for mark in marks:
        at = (mark["at"] - origin) * heading.conjugate()
        mark["point"], least = -1, radius * radius
        for cell in range(9):
            other = grid.first[bucket_near(grid, at, cell)]
            while other >= 0:
                if dot(points[other] - at, points[other] - at) < least:
                    mark["point"], least = other, dot(points[other] - at, points[other] - at)
                other = grid.following[other]
        matched += mark["point"] >= 0
    return matched


@kernel
def _pass_cones(marks: Array, side: int, points: Array, passed: Array, start: int) -> int:
    """Write one side's driven stretch to `passed` from `start` on, and return its end.

    The stretch grows by the cones of the last lane that the car has passed since. On a second
    lap, it loses its oldest cones as the car passes them again.
    """
    end = start
    for mark in marks:
        if mark["side"] != side or mark["point"] < 0:
            continue
        if not mark["passed"]:
            if points[mark["point"]].real >= 0.0 or norm(points[mark["point"]]) > _MAX_JUMP_M:
                break
            if not mark["ahead"]:
                continue
            again = end - 1
            while again >= start and passed[again]["point"] != mark["point"]:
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
        passed[end] = mark
        passed[end]["passed"] = passed[end]["trusted"] = True
        end += 1
    return end


@kernel
def _hint_passed(passed: Array, hints: Array) -> None:
    for i in range(len(passed)):
        hint = hints[passed[i]["point"]]
        hint["side"], hint["gain"], hint["trusted"] = passed[i]["side"], passed[i]["gain"], True
        hint["entrance"] = i < _END_COUNT
        hint["enclosed"] = _END_COUNT <= i < len(passed) - _END_COUNT
        if i + 1 < len(passed) and passed[i + 1]["point"] != passed[i]["point"]:
            hint["successor"] = passed[i + 1]["point"]


@kernel
def _hint_lane(marks: Array, side: int, points: Array, hints: Array) -> None:
    previous, started = -1, False
    for mark in marks:
        point = mark["point"]
        if mark["side"] != side or mark["passed"] or point < 0 or point == previous:
            continue
        if previous >= 0 and (mark["trusted"] or hints[previous]["successor"] < 0):
            hints[previous]["successor"] = point
        hint = hints[point]
        if not hint["trusted"]:
            hint["side"], hint["gain"], hint["trusted"] = side, mark["gain"], mark["trusted"]
        if not started and points[point].real >= 0.0:
            hint["first"] = started = True
        previous = point


@allocating
def _recall(
    marks: Array, points: Array, origin: complex, heading: complex, radius: float
) -> tuple[Array, Array]:
    hints = np.zeros(len(points), HINT)
    for hint in hints:
        hint["side"] = hint["successor"] = -1
    passed = np.empty(len(marks), MARK)
    end = 0
    if len(marks) and match_marks(marks, points, origin, heading, radius) >= _MIN_MATCHED * len(
        marks
    ):
        for side in range(2):
            start, end = end, _pass_cones(marks, side, points, passed, end)
            _hint_passed(passed[start:end], hints)
            _hint_lane(marks, side, points, hints)
    return hints, passed[:end]


@allocating
def _marks_of(
    passed: Array, left: Array, right: Array, points: Array, origin: complex, heading: complex
) -> Array:
    marks = np.zeros(len(passed) + len(left) + len(right), MARK)
    count = len(passed)
    for i in range(count):
        marks[i] = passed[i]
    for side in range(2):
        ahead = False
        for post in left if side == 0 else right:
            ahead |= post["at"].real >= 0.0
            if post["point"] >= 0:
                mark = marks[count]
                mark["point"], mark["side"] = post["point"], side
                mark["gain"], mark["trusted"] = post["gain"], post["trusted"]
                mark["ahead"] = ahead
                count += 1
    for mark in marks[:count]:
        mark["at"] = points[mark["point"]] * heading + origin
    return marks[:count]
