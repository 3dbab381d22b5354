"""A closed lap outlasts the search: briefly at first, and for good once the car has driven it."""

from __future__ import annotations

import numpy as np

from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.constraints import Limits
from ..geometry.graph import Grid, index_points, nearest_within
from ..geometry.jit import allocating, allocating_helper, helper
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array
from .gaps import mended

_MAX_HELD = 10  # calls in a row; a lap that stays lost was wrong, or the map has changed
_SEARCH_EVERY = 10  # calls, on a driven lap
_SEARCH_UNDRIVEN_EVERY = 5
_AMPLE_TRUST_M = 40.0
_MAX_CHECKS = 12
_MIN_SHARED, _MIN_SHARED_DRIVEN = 0.85, 0.96  # of its cones must still be in the map
_NEAR_COUNT = 6  # points a side


class LapKeeper:
    def __init__(self, limits: Limits, match_radius_m: float) -> None:
        self._limits, self._radius_m = limits, match_radius_m
        side, frame = np.zeros(2, VERTEX), Frame.at(0, 0, 0)  # compile now what is seldom needed
        self._lap: tuple[Boundaries, Frame] | None = Boundaries(side, side, True, 0.0, 0.0), frame
        self._moved(np.zeros(1, complex), frame, 2.0)
        self.forget()

    def forget(self) -> None:
        self._lap, self._calls, self._point_count = None, 0, 0

    def known_lap(self, points: Array, frame: Frame, seam: bool) -> Boundaries | None:
        """The driven lap, if the map still supports it and the car is in it."""
        if self._lap is None or not self._lap[0].driven or seam:
            return None
        lap = self._moved(points, frame, _MIN_SHARED_DRIVEN)
        return lap if lap is not None and _holds_the_car(lap.left, lap.right) else None

    def unchanged_lap(self, points: Points, frame: Frame, seam: bool) -> Boundaries | None:
        """The lap of a search a moment ago, if no point has come or gone and its trust is ample."""
        if self._lap is None or seam or points.given != self._point_count:
            return None
        lap, then = self._lap
        trusted_m = lap.trusted_m - abs(frame.origin - then.origin)
        if lap.driven or trusted_m < _AMPLE_TRUST_M or self._calls + 1 >= _SEARCH_UNDRIVEN_EVERY:
            return None
        moved = self._moved(points.at, frame, 1.0)
        if moved is None or not _holds_the_car(moved.left, moved.right):
            return None
        self._calls += 1
        return moved._replace(trusted_m=trusted_m)

    def is_search_due(self) -> bool:
        """A known lap is searched again now and then, for cones that have joined the map."""
        self._calls += 1
        return self._calls % _SEARCH_EVERY == 0

    def hold(self, lane: Boundaries, points: Points, frame: Frame) -> Boundaries:
        """The last lap in place of an open `lane`, if it is still sound and agrees near the car."""
        if lane.closed:
            self._lap, self._calls, self._point_count = (lane, frame), 0, points.given
            return lane
        self._point_count = 0
        if self._lap is None or self._calls >= _MAX_HELD:
            return lane
        self._calls += 1
        lap = self._moved(points.at, frame, _MIN_SHARED)
        if lap is None:
            return lane
        for new, kept in ((lane.left, lap.left), (lane.right, lap.right)):
            near = new["point"][1:_NEAR_COUNT]
            if not (near >= 0).any() or not set(near[near >= 0]) <= set(kept["point"]):
                return lane
        reach_m = min(np.abs(np.diff(side["at"][1:])).sum() for side in (lane.left, lane.right))
        return Boundaries(lap.left, lap.right, True, lane.confidence, min(lane.trusted_m, reach_m))

    def _moved(self, points: Array, frame: Frame, least_shared: float) -> Boundaries | None:
        assert self._lap is not None
        lap, then = self._lap
        turn = then.heading / frame.heading
        shift = (then.origin - frame.origin) / frame.heading
        left, right, sound = _move_lap(
            lap.left, lap.right, turn, shift, points, self._radius_m, least_shared, *self._limits
        )
        return lap._replace(left=left, right=right) if sound else None


def _holds_the_car(left: Array, right: Array) -> bool:
    (a, b), (c, d) = left["at"][:2].tolist(), right["at"][:2].tolist()
    return (b - a + d - c).real > 0.0 and (a / (b - a)).imag > 0.0 > (c / (d - c)).imag


@allocating_helper
def _move_side(
    side: Array, turn: complex, shift: complex, points: Array, grid: Grid, radius_m: float
) -> Array:
    """`side` in the car's new frame, each vertex on its cone if that is still there."""
    moved = np.empty(len(side), VERTEX)
    for i in range(len(side)):
        moved[i] = side[i]
        vertex = moved[i]
        vertex["at"] = vertex["at"] * turn + shift
        if vertex["point"] >= 0:
            vertex["point"] = nearest_within(grid, points, vertex["at"], radius_m)
        if vertex["point"] >= 0:
            vertex["at"] = points[vertex["point"]]
    return moved


@helper
def _count_cones(side: Array) -> int:
    count = 0
    for vertex in side:
        count += vertex["point"] >= 0
    return count


@allocating
def _move_lap(
    left: Array,
    right: Array,
    turn: complex,
    shift: complex,
    points: Array,
    radius_m: float,
    least_shared: float,
    max_spacing_m: float,
    min_turn_cosine: float,
    min_width_m: float,
    max_width_m: float,
) -> tuple[Array, Array, bool]:
    grid, before = index_points(points, radius_m), _count_cones(left) + _count_cones(right)
    left = _move_side(left, turn, shift, points, grid, radius_m)
    right = _move_side(right, turn, shift, points, grid, radius_m)
    if _count_cones(left) + _count_cones(right) < least_shared * before:
        return left, right, False
    limits = Limits(max_spacing_m, min_turn_cosine, min_width_m, max_width_m)
    left, right, blamed, _ = mended(left, right, True, limits, _MAX_CHECKS)
    return left, right, blamed < 0
