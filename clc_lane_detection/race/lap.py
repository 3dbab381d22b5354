"""Keeps a lap closed through a few frames in which the search loses it far from the car."""

from __future__ import annotations

import numpy as np

from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.constraints import Limits
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.warm_start import KNOWN_CONE, match_cones
from .gaps import mended

_MAX_HELD = 10  # calls in a row; a lap that stays lost was wrong, or the map has changed
_MAX_CHECKS = 12
_MIN_SHARED = 0.85
_NEAR_COUNT = 6  # points a side


class LapKeeper:
    def __init__(self, limits: Limits, match_radius_m: float) -> None:
        self._limits, self._radius_m = limits, match_radius_m
        self.forget()
        vertices, frame = (
            np.zeros(2, VERTEX),
            Frame.at(0, 0, 0),
        )  # compile now what is seldom needed
        mended(self._moved(vertices, frame, np.zeros(1, complex), frame), vertices, True, limits, 0)

    def forget(self) -> None:
        self._lap: tuple[Boundaries, Frame] | None = None
        self._held = 0

    def hold(self, lane: Boundaries, points: Array, frame: Frame) -> Boundaries:
        """The last lap in place of an open `lane`, if it is still sound and agrees near the car."""
        if lane.closed:
            self._lap, self._held = (lane, frame), 0
            return lane
        if self._lap is None or self._held >= _MAX_HELD:
            return lane
        self._held += 1
        lap, then = self._lap
        left, right = (
            self._moved(vertices, then, points, frame) for vertices in (lap.left, lap.right)
        )
        for new, kept, old in ((lane.left, left, lap.left), (lane.right, right, lap.right)):
            near = new["point"][:_NEAR_COUNT]
            agrees = np.isin(near[near >= 0][1:], kept["point"]).all() and (near[1:] >= 0).any()
            if not agrees or (kept["point"] >= 0).sum() < _MIN_SHARED * (old["point"] >= 0).sum():
                return lane
        left, right, blamed, _ = mended(left, right, True, self._limits, _MAX_CHECKS)
        if blamed >= 0:
            return lane
        reach_m = min(np.abs(np.diff(side["at"][1:])).sum() for side in (lane.left, lane.right))
        return Boundaries(left, right, True, lane.confidence, min(lane.trusted_m, reach_m))

    def _moved(self, vertices: Array, then: Frame, points: Array, frame: Frame) -> Array:
        """`vertices` in the car's new frame, each on its cone if that is still there."""
        cones, moved = np.zeros(len(vertices), KNOWN_CONE), vertices.copy()
        cones["at"] = then.to_map(vertices["at"])
        match_cones(cones, points, *frame, self._radius_m)
        moved["point"] = np.where(vertices["point"] >= 0, cones["point"], -1)
        moved["at"] = np.where(
            moved["point"] >= 0, points[moved["point"]], frame.to_car(cones["at"])
        )
        return moved
