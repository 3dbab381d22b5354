"""Acceleration and the brake test: a straight of known length."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from .discipline import Rules
from .fitting import LAST_CONE
from .layouts import BEFORE_OBSTACLE_M, Goal, Layout, grid_round, standing_points
from .shapes import FIT_SIZE, HALF_WIDTH, ON_THE_EDGE_M, STRAIGHT, STRAIGHT_SLOT_M

# The stop moves past the team's braking zone only if the lane is seen to be open there.
_LATEST_STOP_M = 70.0  # the rules allow 75 m
_LEAST_CONES = 3  # a map with fewer does not show where the lane ends
_BEHIND_THE_LINE_M = 2.0  # where the car starts
_BEYOND_THE_CONES_M = 60.0  # an acceleration's length is known, so its lane goes on this far
_GATE_M = 6.0  # a gate is this near the place where it is expected
_PLAIN_SHARE = 0.7  # of the sensor's reach; a cone that is not seen this near is missing
_LONGEST_GAP_M = 2 * STRAIGHT_SLOT_M  # a boundary goes on across one missing cone
_MEAN = np.array([0.0, 0.0, 0.0, 2.0, 1.0, 1.0])
_SPREAD = np.array([0.01, 0.7, 0.17, 0.55, 1.0, 1.0])
_GUESSES = grid_round(_MEAN, (0, 0), (2, 0.6), (8, 0.04), (1, 0.5))

_CLOSED_FROM_M = 15.0  # after the finish; no track is closed sooner, so that is clutter
_BEFORE_THE_END_M = 3.0  # the car stops this far before the last cones
_SIDE_BY_SIDE_M = 0.6  # two cones that are this level form a closing row


def _row_end_m(cones: Array, from_m: float) -> float:
    """How far along the axis these cones go on from `from_m`, with no long gap."""
    along = np.sort(cones.real[cones.real > from_m - STRAIGHT_SLOT_M])
    along = np.append(from_m - STRAIGHT_SLOT_M / 2, along)
    return float(along[(np.diff(along, append=np.inf) > _LONGEST_GAP_M).argmax()])


class Straight(Layout):
    shape = STRAIGHT
    lap_reason = "the car has crossed the finish line"
    _total_laps = 1
    _lane_m = 100.0
    _sure_of = 6
    _shifts = grid_round(np.zeros(FIT_SIZE), (0, 0.0), (5, 0.7), (4, 0.05))[:, :3]

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._start_line_m = _BEHIND_THE_LINE_M
        self._finish_gate_m: float | None = None
        self._open_to_m = 0.0

    def _usual(self) -> tuple[Array, Array, Array]:
        return _MEAN, _SPREAD, _GUESSES

    @property
    def _finish_m(self) -> float:
        return self._finish_gate_m or self._start_line_m + self.rules.straight_length_m

    def _goal(self, metre: float, layout: Frame, tracked: Tracked) -> Goal:
        best, points = self._fits[0], standing_points(tracked, layout)
        if not self.progress.finished:
            self._find_gates(layout.to_car(tracked.big_orange), best[HALF_WIDTH])
        finish_m, across = self._finish_m, np.abs(points.imag) - best[HALF_WIDTH]
        edges = points[np.abs(across) < ON_THE_EDGE_M]
        # Behind the car, an old part of a drifting map may lie in the lane.
        inside = np.sort(points.real[(across < -ON_THE_EDGE_M) & (points.real > metre)])
        sides = edges[edges.imag > 0], edges[edges.imag < 0]
        last_m = min(side.real.max(initial=0.0) for side in sides)
        if metre < finish_m:
            blocked_m = inside[inside > finish_m + _CLOSED_FROM_M].min(initial=np.inf)
            self._open_to_m = min(last_m, blocked_m, finish_m + _LATEST_STOP_M) - _BEFORE_THE_END_M
        stop_m = max(finish_m + self.rules.braking_zone_m - _BEFORE_THE_END_M, self._open_to_m)
        stop_m = finish_m + self.rules.stop_after_m if self.rules.stop_after_m else stop_m

        # A closing row is cones in the lane, where a boundary ends. Before the finish, clutter is
        # more likely, so it takes two cones side by side, and the end of both boundaries.
        rows, end_m = inside[inside > last_m - 1.0], edges.real.max(initial=0.0)
        is_early_row = (np.diff(rows, append=np.inf) < _SIDE_BY_SIDE_M) & (rows > end_m - 1.0)
        closing = rows[(rows > finish_m + _CLOSED_FROM_M) | is_early_row]
        stop_m = min(stop_m, closing.min(initial=np.inf) - BEFORE_OBSTACLE_M)
        if len(edges) >= _LEAST_CONES:
            stop_m = min(stop_m, best[LAST_CONE] + STRAIGHT_SLOT_M / 2)
        stop_m = min(stop_m, max(last_m, metre + _BEYOND_THE_CONES_M))
        known_m = self._known_m(metre, layout, inside, tracked)
        return Goal(int(metre >= finish_m), finish_m, stop_m, known_m)

    def _known_m(self, metre: float, layout: Frame, inside: Array, tracked: Tracked) -> float:
        """The straight is believed beyond the view only if its cones go on to the view's edge."""
        points, reach_m = layout.to_car(tracked.points), tracked.prior.context[0]["reach_m"]
        across = np.abs(np.abs(points.imag) - self._fits[0, HALF_WIDTH])
        end_m = _row_end_m(points[across < ON_THE_EDGE_M + tracked.prior.hints["sigma_m"]], metre)
        goes_on = end_m + STRAIGHT_SLOT_M > metre + _PLAIN_SHARE * reach_m
        if goes_on and self.rules.mission != "ebs_test":  # whose length differs between events
            return math.inf
        closed_m = inside[inside > end_m - 1.0].min(initial=np.inf) - BEFORE_OBSTACLE_M
        return min(end_m + STRAIGHT_SLOT_M, closed_m)

    def _find_gates(self, orange: Array, half_m: float) -> None:
        orange = orange[np.abs(np.abs(orange.imag) - half_m) < 1.0]

        def gate_near(expected_m: float) -> float | None:
            gate = orange[np.abs(orange.real - expected_m) < _GATE_M]
            has_both_sides = (gate.imag > 0).any() and (gate.imag < 0).any()
            return float(gate.real.mean()) if has_both_sides else None

        if len(orange) > 1:
            self._start_line_m = gate_near(_BEHIND_THE_LINE_M) or self._start_line_m
            self._finish_gate_m = gate_near(self._finish_m) or self._finish_gate_m
