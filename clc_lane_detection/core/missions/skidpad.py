"""The skidpad: two laps round the right circle, two round the left, and straight out."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from .figure import lap_length, locate
from .fitting import SCORE, Belief
from .layouts import BEFORE_OBSTACLE_M, Goal, Layout, grid_round, standing_points
from .shapes import ANGLE, FIT_SIZE, SKIDPAD, SKIDPAD_LAPS, X, Y

_STOP_AFTER_M = 16.0  # a row of cones often closes the exit at 20 m
_UNDER_WAY_M = 10.0  # past the crossing, where nobody pushes a car
_ENTRY_M = 6.0  # a car that starts nearer to the crossing than this is already in the figure
_ON_A_CIRCLE_M = 1.5
_LEAST_RIVAL = 15.0  # nats; of so many guesses, one fits a few noisy cones by chance
_UNLIKELY = 7.0  # nats; far more runs begin at the entry than at any one place of the figure
_SURELY_LOST_S = 0.6  # the first maps show too few cones to tell the team so
_LOST = Doubt(
    Cause.LOST_IN_LAYOUT,
    "the run has begun inside the skidpad's figure, so it is not known which circle comes next. "
    "Bring the car to the entry, 10 to 20 m before the crossing",
    0.0,
)

_BEFORE_CROSSING_M = 15.0  # where the rules put the start
# How far the numbers of a fit may be from the usual ones, in metres and radians.
_SPREAD = np.array([4.5, 3.5, 0.2, 0.2, 0.2, 0.2])
_ENTRY_GRID = (6, 1.1), (1, 0.9), (4, 0.075)  # see `grid_round`; it covers a carelessly placed car
_PLACES = 24  # round each circle, at which a start inside the figure is tried,
_ASKEW = (-0.15, 0.0, 0.15)  # with the car turned by these radians,
_ASIDE_M = (-0.6, 0.6)  # and this far beside the centre line
_ANYWHERE = [1e-4] * 3  # the precision of a place and a direction of which nothing is known
_LAST_LAPS = 3.3  # from here on, the car can see into the exit
_IN_THE_EXIT_M = 0.9  # a point this near the axis blocks the exit,
_EXIT_FROM_M = 11.0  # if it is this far past the crossing, and so beyond the circles' cones


@functools.lru_cache(maxsize=4)
def _usual_skidpad(diameter_m: float, width_m: float) -> tuple[Array, Array, Array]:
    radius_m, half_m = diameter_m / 2, width_m / 2
    mean = np.array([_BEFORE_CROSSING_M, 0.0, 0.0, radius_m, radius_m - half_m, radius_m + half_m])
    guesses = grid_round(mean, *_ENTRY_GRID)
    # The car stands near the axis, so the crossing lies in the direction of the entry.
    guesses[:, Y] += guesses[:, X] * np.tan(guesses[:, ANGLE])
    return mean, _SPREAD, guesses


@functools.lru_cache(maxsize=4)
def _starts_on_a_circle(diameter_m: float, width_m: float) -> Array:
    """Guesses for a car that is already in the figure: anywhere on it, and a little askew."""
    guesses, sizes = [], _usual_skidpad(diameter_m, width_m)[0][3:]
    for side, k, turn, aside_m in itertools.product((1, -1), range(_PLACES), _ASKEW, _ASIDE_M):
        heading = np.exp(1j * (turn + 2 * np.pi * k / _PLACES))
        center = 1j * (side * diameter_m / 2 + aside_m) * np.exp(1j * turn)
        crossing = center - 1j * side * diameter_m / 2 * heading
        guesses.append([crossing.real, crossing.imag, np.angle(heading), *sizes])
    return np.array(guesses)


class Skidpad(Layout):
    shape = SKIDPAD
    lap_reason = "the car has passed the crossing"
    _total_laps = SKIDPAD_LAPS
    _lane_m = 40.0
    _sure_of = 12
    _lost_since_s = math.inf
    _shifts = grid_round(np.zeros(FIT_SIZE), (4, 1.0), (4, 1.0), (2, 0.1))[:, :3]

    @property
    def is_under_way(self) -> bool:
        return bool(self._is_locked and (self._metre or 0.0) > _UNDER_WAY_M)

    def _usual(self) -> tuple[Array, Array, Array]:
        return _usual_skidpad(self.rules.skidpad_diameter_m, self.rules.skidpad_width_m)

    def _find_fit(self, tracked: Tracked, motion: Motion, start: Frame) -> bool:
        """A start on one of the circles is a rival to every start at the entry."""
        is_due = motion.time_s >= self._search_due_s and abs(start.origin) < _ENTRY_M
        is_likely = super()._find_fit(tracked, motion, start)
        if is_due or self._is_locked:
            is_lost = self._has_begun_inside(tracked, start)
            self._lost_since_s = min(self._lost_since_s, motion.time_s) if is_lost else math.inf
        if self._lost_since_s == math.inf:
            return is_likely
        self._is_locked = False
        self.doubt = _LOST if motion.time_s > self._lost_since_s + _SURELY_LOST_S else None
        return False

    def _has_begun_inside(self, tracked: Tracked, start: Frame) -> bool:
        if self._is_locked and self._fits[0, X] < _ENTRY_M:
            return True
        mean, spread, _ = self._usual()
        anywhere = Belief(mean, np.diag(np.append(_ANYWHERE, spread[3:] ** -2.0)), False)
        guesses = _starts_on_a_circle(self.rules.skidpad_diameter_m, self.rules.skidpad_width_m)
        hints = tracked.prior.hints.copy()
        hints["lasting"] *= 1.0 - hints["orange"]  # no circle has orange cones
        others = tracked._replace(prior=tracked.prior._replace(hints=hints))
        rival = self._fitted(guesses, anywhere, others, start)[0]
        is_on_it = (
            locate(SKIDPAD, rival, 0j, 0.0, SKIDPAD_LAPS * lap_length(rival))[1] < _ON_A_CIRCLE_M
        )
        return bool(is_on_it and rival[SCORE] > max(self._fits[0, SCORE] + _UNLIKELY, _LEAST_RIVAL))

    def _goal(self, metre: float, layout: Frame, tracked: Tracked) -> Goal:
        lap_m, after_m = lap_length(self._fits[0]), self.rules.stop_after_m or _STOP_AFTER_M
        if metre > _LAST_LAPS * lap_m:
            points = standing_points(tracked, layout)
            in_the_exit = points.real[
                (np.abs(points.imag) < _IN_THE_EXIT_M) & (points.real > _EXIT_FROM_M)
            ]
            after_m = min(after_m, in_the_exit.min(initial=np.inf) - BEFORE_OBSTACLE_M)
        return Goal(
            min(max(int(metre / lap_m), 0), SKIDPAD_LAPS), 0.0, SKIDPAD_LAPS * lap_m + after_m
        )
