"""The skidpad: two laps round the right circle, two round the left, and straight out."""

from __future__ import annotations

import functools

import numpy as np

from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from .figure import lap_length
from .layouts import BEFORE_OBSTACLE_M, Goal, Layout, grid_round, standing_points
from .shapes import ANGLE, SKIDPAD, X, Y

_STOP_AFTER_M = 16.0  # a row of cones often closes the exit at 20 m
_UNDER_WAY_M = 10.0  # past the crossing, where nobody pushes a car


@functools.lru_cache(maxsize=4)
def _usual_skidpad(diameter_m: float, width_m: float) -> tuple[Array, Array, Array]:
    radius_m, half_m = diameter_m / 2, width_m / 2
    mean = np.array([15.0, 0.0, 0.0, radius_m, radius_m - half_m, radius_m + half_m])
    guesses = grid_round(mean, (6, 1.1), (1, 0.9), (4, 0.075))
    # The car stands near the axis, so the crossing lies in the direction of the entry.
    guesses[:, Y] += guesses[:, X] * np.tan(guesses[:, ANGLE])
    return mean, np.array([4.5, 3.5, 0.2, 0.2, 0.2, 0.2]), guesses


class Skidpad(Layout):
    shape = SKIDPAD
    lap_reason = "the car has passed the crossing"
    _total_laps = 4
    _lane_m = 40.0
    _sure_of = 12
    _shifts = grid_round(np.zeros(6), (4, 1.0), (4, 1.0), (2, 0.1))[:, :3]

    @property
    def is_under_way(self) -> bool:
        return bool(self._is_locked and (self._metre or 0.0) > _UNDER_WAY_M)

    def _usual(self) -> tuple[Array, Array, Array]:
        return _usual_skidpad(self.rules.skidpad_diameter_m, self.rules.skidpad_width_m)

    def _goal(self, metre: float, layout: Frame, tracked: Tracked) -> Goal:
        lap_m, after_m = lap_length(self._fits[0]), self.rules.stop_after_m or _STOP_AFTER_M
        if metre > 3.3 * lap_m:
            points = standing_points(tracked, layout)
            in_the_exit = points.real[(np.abs(points.imag) < 0.9) & (points.real > 11.0)]
            after_m = min(after_m, in_the_exit.min(initial=np.inf) - BEFORE_OBSTACLE_M)
        return Goal(min(max(int(metre / lap_m), 0), 4), 0.0, 4 * lap_m + after_m)
