"""Skidpad, acceleration and the brake test: follow the fitted layout, and end at the stop."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.constraints import Limits
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..geometry.risk import TRUSTED_RISK, Risk
from ..tracking.cones import Tracked
from .figure import lane_along, lap_length, locate, shared_length
from .fitting import EXPECTED, FOUND, LAST_CONE, SCORE, fit_layout
from .progress import ARRIVED_M, SHORTEST_LANE_M, Progress, line_across
from .shapes import ANGLE, HALF_WIDTH, SKIDPAD, STRAIGHT, STRAIGHT_SLOT_M, X, Y

_SEARCH_EVERY_S = 0.24  # until the layout is locked
_LIKELY, _SURE = 4.0, 6.0  # nats of a fit; the best of many fits to mere clutter has a few
_MAX_POINTS = 600
_OFF_THE_WAY_M = 3.0
_BEFORE_OBSTACLE_M = 2.5


class Rules(NamedTuple):
    skidpad_diameter_m: float
    skidpad_width_m: float
    straight_length_m: float
    stop_after_m: float  # 0: the discipline's own


def _grid(usual: Array, *steps: tuple[int, float]) -> Array:
    """Guesses round `usual`: for each of its first numbers, how many a side, how far apart."""
    offsets = np.array(list(itertools.product(*(np.arange(-n, n + 1) * by for n, by in steps))))
    return usual + np.pad(offsets, ((0, 0), (0, 6 - len(steps))))


def _risk_of(agreed_m: float, length_m: float) -> Risk:
    """The plausible fits agree for `agreed_m`. Beyond that, the risk rises steeply."""
    if agreed_m >= length_m:
        return Risk(np.array([0.0, length_m]), np.array([0.0, TRUSTED_RISK / 4]))
    metres = np.array([0.0, agreed_m, agreed_m + 0.1, max(length_m, agreed_m + 0.1)])
    return Risk(metres, np.array([0.0, TRUSTED_RISK, 0.5, 0.5]))


class Layout:
    """Fits are kept in the frame of the car's first pose, since a run starts in a known place."""

    has_layout = True
    shape: int
    total_laps: int
    _lane_m: float
    _sure_of: int  # cones that it takes to lock the layout
    _usual: Array  # the mean and the spread of a fit's numbers
    _guesses: Array

    def __init__(self, mission: str, rules: Rules, limits: Limits) -> None:
        self._mission, self._rules, self._limits = mission, rules, limits
        self._start: Frame | None = None
        self._last = Frame(0j, 1 + 0j)
        self._fits = np.empty((0, 6))
        self._search_due_s = 0.0
        self._locked = self._was_locked = False
        self._metre: float | None = None
        self.progress = Progress(mission, total_laps=self.total_laps)

    def lane(
        self, found: Boundaries | None, tracked: Tracked, car: Frame, orange: Array
    ) -> Boundaries | None:
        """None if the map shows no such layout, the car has left it, or the run is over."""
        self._start = self._start or car
        moved_m, last, self._last = abs(car.origin - self._last.origin), self._last, car
        if len(tracked.points.at) == 0 or not self._fit(tracked, car, last):
            self.progress = replace(self.progress, layout_locked=False)
            return None
        start, best = self._start, self._fits[0]
        base, turn = (start.origin - car.origin) / car.heading, start.heading / car.heading
        here = -base / turn
        before = here.real - best[X] if self._metre is None else self._metre
        reach_m = 5.0 + min(moved_m, 10.0)
        metre, off_m = locate(self.shape, best, here, before - reach_m, before + reach_m)
        self._metre = metre if self._was_locked or metre > 0 else None

        rotation = complex(math.cos(best[ANGLE]), math.sin(best[ANGLE]))
        layout = Frame(complex(best[X], best[Y]) * turn + base, rotation * turn)  # in the car's
        laps, line_m, stop_m = self._plan(metre, layout, tracked, orange)
        laps, ahead_m = max(laps, self.progress.laps), float(max(stop_m - metre, 0.0))
        line = (layout.origin + line_m * layout.heading) * car.heading + car.origin
        self.progress = Progress(
            self._mission,
            laps,
            self.total_laps,
            laps == self.total_laps,
            ahead_m if self._was_locked else math.inf,
            self.progress.arrived or bool(self._was_locked and ahead_m < ARRIVED_M),
            self._locked,
            line_across(line, layout.heading * car.heading, 3.0) if self._locked else None,
        )
        length_m = min(self._lane_m, ahead_m)
        agreed_m = shared_length(self.shape, self._fits, metre, length_m)
        risk = _risk_of(agreed_m, length_m)
        length_m = length_m if self._locked else agreed_m  # a figure is never made up
        if length_m < SHORTEST_LANE_M or off_m > _OFF_THE_WAY_M:
            return None
        left, right, middle, sound = lane_along(
            self.shape, best, metre, length_m, base, turn, tracked.points.at, self._limits
        )
        return Boundaries(left, right, False, risk, middle) if sound else None

    def _fit(self, tracked: Tracked, car: Frame, last: Frame) -> bool:
        known = self._fits[:, :6].copy()
        if len(known):
            self._fit_from(known, tracked, car, 2)
        if self._locked and self._share_found() > 0.5:
            return True
        if self._locked:  # it is lost: the pose may have jumped, and taken the map along
            assert self._start is not None
            start, turn = self._start, car.heading / last.heading
            self._start = Frame(
                car.origin + (start.origin - last.origin) * turn, start.heading * turn
            )
            self._fit_from(known, tracked, car, 5)
            if self._share_found() <= 0.5:
                self._start, self._fits = (
                    start,
                    np.pad(known, ((0, 0), (0, self._fits.shape[1] - 6))),
                )
        now_s = tracked.prior.context[0]["elapsed_s"]
        if self._locked or not len(known) or now_s >= self._search_due_s:
            self._search_due_s = now_s + _SEARCH_EVERY_S
            self._fit_from(np.vstack([self._fits[:, :6], self._guesses]), tracked, car, 5)
        best = self._fits[0]
        is_sure = len(self._fits) == 1 and (self._was_locked or best[SCORE] > _SURE)
        self._locked = bool(is_sure and best[FOUND] >= self._sure_of and self._share_found() > 0.62)
        self._was_locked |= self._locked
        doubtful = best[EXPECTED] - 2.5 * best[FOUND] > 2.0
        return self._locked or (best[SCORE] > _LIKELY and not doubtful)

    def _share_found(self) -> float:
        best = self._fits[0]
        return best[FOUND] / max(best[EXPECTED], 1.0) if best[SCORE] > 0.0 else 0.0

    def _fit_from(self, guesses: Array, tracked: Tracked, car: Frame, rounds: int) -> None:
        assert self._start is not None
        points, (hints, context, cells) = tracked.points.at, tracked.prior
        if len(points) > _MAX_POINTS:
            nearest = np.sort(np.argpartition(np.abs(points), _MAX_POINTS)[:_MAX_POINTS])
            points, hints = points[nearest], hints[nearest]
        base = (self._start.origin - car.origin) / car.heading
        turn = self._start.heading / car.heading
        self._fits = fit_layout(
            self.shape, guesses, points, hints, self._usual, cells, context, base, turn, rounds
        )

    def _plan(
        self, metre: float, layout: Frame, tracked: Tracked, orange: Array
    ) -> tuple[int, float, float]:
        """The laps that are done; the finish line on the layout's axis; the metre to stop at."""
        raise NotImplementedError


def _standing(tracked: Tracked, layout: Frame) -> Array:
    """The points that are no ghosts, in the layout's frame."""
    return layout.to_car(tracked.points.at[tracked.prior.hints["lasting"] > 0.6])


class Skidpad(Layout):
    shape, total_laps, _lane_m, _sure_of = SKIDPAD, 4, 40.0, 12
    _STOP_AFTER_M = 16.0  # a row of cones often closes the exit at 20 m

    def __init__(self, mission: str, rules: Rules, limits: Limits) -> None:
        super().__init__(mission, rules, limits)
        radius, half = rules.skidpad_diameter_m / 2, rules.skidpad_width_m / 2
        usual = [15.0, 0.0, 0.0, radius, radius - half, radius + half]
        self._usual = np.array([usual, [4.5, 3.5, 0.2, 0.2, 0.2, 0.2]])
        # The car stands near the axis, so the crossing lies in the direction of the entry.
        self._guesses = _grid(self._usual[0], (6, 1.1), (1, 0.9), (4, 0.075))
        self._guesses[:, Y] += self._guesses[:, X] * np.tan(self._guesses[:, ANGLE])

    def _plan(
        self, metre: float, layout: Frame, tracked: Tracked, orange: Array
    ) -> tuple[int, float, float]:
        lap_m, after_m = lap_length(self._fits[0]), self._rules.stop_after_m or self._STOP_AFTER_M
        if metre > 3.3 * lap_m:
            points = _standing(tracked, layout)
            ahead = points.real[(np.abs(points.imag) < 0.9) & (points.real > 11.0)]
            after_m = min(after_m, ahead.min(initial=np.inf) - _BEFORE_OBSTACLE_M)
        return min(max(int(metre / lap_m), 0), 4), 0.0, 4 * lap_m + after_m


class Straight(Layout):
    shape, total_laps, _lane_m, _sure_of = STRAIGHT, 1, 100.0, 6
    # The lane may be closed 25 m after the finish, which a fast car sees too late. The stop moves
    # on towards the 75 m that the rules allow only if the lane is seen to be open there.
    _STOP_AFTER_M, _LATEST_STOP_M = 22.0, 70.0
    _BEHIND_THE_LINE_M = 2.0

    def __init__(self, mission: str, rules: Rules, limits: Limits) -> None:
        super().__init__(mission, rules, limits)
        self._usual = np.array([[0, 0, 0, 1.9, 1, 1], [0.01, 0.7, 0.17, 0.5, 1, 1]], float)
        self._guesses = _grid(self._usual[0], (0, 0), (2, 0.6), (8, 0.04), (1, 0.5))
        self._finish_m = self._BEHIND_THE_LINE_M + rules.straight_length_m
        self._open_to_m = 0.0

    def _plan(
        self, metre: float, layout: Frame, tracked: Tracked, orange: Array
    ) -> tuple[int, float, float]:
        best, points = self._fits[0], _standing(tracked, layout)
        half_m = best[HALF_WIDTH]
        if len(orange) > 1 and not self.progress.finished:
            self._find_finish(layout.to_car(orange), half_m)
        finish_m, across = self._finish_m, np.abs(points.imag) - half_m
        edges, inside = points[np.abs(across) < 0.45], np.sort(points.real[across < -0.45])
        last_m = min(
            side.real.max(initial=0.0) for side in (edges[edges.imag > 0], edges[edges.imag < 0])
        )
        if metre < finish_m:
            blocked_m = inside[inside > finish_m + 15].min(initial=np.inf)
            self._open_to_m = min(last_m, blocked_m, finish_m + self._LATEST_STOP_M) - 3.0
        stop_m = max(finish_m + self._STOP_AFTER_M, self._open_to_m)
        stop_m = finish_m + self._rules.stop_after_m if self._rules.stop_after_m else stop_m

        # A closing row: cones in the lane, with no boundary beyond. Before the finish it takes two.
        rows = inside[inside > last_m - 1.0]
        closing = rows[(rows > finish_m + 15) | (np.diff(rows, append=np.inf) < 0.6)]
        stop_m = min(stop_m, closing.min(initial=np.inf) - _BEFORE_OBSTACLE_M)
        stop_m = min(stop_m, best[LAST_CONE] + STRAIGHT_SLOT_M / 2, max(last_m, metre + 60))
        return int(metre >= finish_m), finish_m, stop_m

    def _find_finish(self, orange: Array, half_m: float) -> None:
        """From the gate at the finish, or else from that at the start."""
        orange, length_m = (
            orange[np.abs(np.abs(orange.imag) - half_m) < 1.0],
            self._rules.straight_length_m,
        )
        for expected_m, rest_m in ((self._finish_m, 0.0), (self._BEHIND_THE_LINE_M, length_m)):
            gate = orange[np.abs(orange.real - expected_m) < 6.0]
            if (gate.imag > 0).any() and (gate.imag < 0).any():
                self._finish_m = float(gate.real.mean()) + rest_m
                return
