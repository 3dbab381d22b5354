"""Autocross and trackdrive: counts the laps, and ends the lane at the stop."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.points import Frame
from ..geometry.primitives import Array, dot, nearest_on_chain
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from .cutting import cut_lane, distance_to_line, middle_of
from .discipline import Discipline, Rules
from .line import Line, gate_on
from .progress import SHORTEST_LANE_M, Progress, line_across

_STOP_AFTER_M = 26.0  # the rules allow 30 m
_STAGED_M = 6.0  # the rules put the car this far before the line
_USUAL_LAPS = {"autocross": 1, "trackdrive": 10}
# On a circuit that does not cross itself, the next section in the same direction is two widths off.
HALF_LINE_M = 5.0
SHORTEST_LAP_M = 45.0
_AT_START_M = 30.0  # a gate on these first metres of the way is the one that the car started at
_SAME_GATE_M = 3.0
_LEARN_AFTER_M = 12.0  # this far after the line, the car has seen the cones round it
_TRAIL_M = 25.0  # a line that is recognised this late still counts
_TRAIL_STEP_M = 1.0
_LANE_POINTS = 16  # of the lane's middle, so about 25 m, on which the line is looked for
_ACROSS = 0.4  # a cosine; a car that moves more along the line than this does not cross it


class _Trail:
    """The car's way of late, in the steady frame."""

    def __init__(self) -> None:
        self.places: list[complex] = []
        self._metres: list[float] = []

    def add(self, motion: Motion) -> None:
        """The newest point is the car's. A car that reverses takes back its trail."""
        places, metres = self.places, self._metres
        while metres and metres[-1] > motion.way_m:
            del places[-1], metres[-1]
        if len(metres) > 1 and metres[-1] - metres[-2] < _TRAIL_STEP_M:
            del places[-1], metres[-1]
        places.append(motion.car.origin)
        metres.append(motion.way_m)
        while len(metres) > 2 and metres[1] < motion.way_m - _TRAIL_M:
            del places[0], metres[0]

    def crossing_m(self, line: Frame) -> float | None:
        """The way driven when the trail last crossed the line forwards."""
        if abs(line.origin - self.places[-1]) > 2 * _TRAIL_M:
            return None
        local = line.to_car(np.array(self.places))
        for k in np.flatnonzero((local.real[:-1] <= 0.0) & (local.real[1:] > 0.0))[::-1]:
            step = local[k + 1] - local[k]
            share = -local[k].real / step.real
            if abs((local[k] + share * step).imag) < HALF_LINE_M and step.real > _ACROSS * abs(
                step
            ):
                return float(self._metres[k] + share * (self._metres[k + 1] - self._metres[k]))
        return None


class LapCounter(Discipline):
    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._line: Line | None = None
        self._trail = _Trail()
        self._is_at_gate = False
        self._is_at_start = True  # the line is still where the car began
        self._first_way = np.empty(0, complex)  # in the line's frame
        self._laps = 0
        self._passed_m: float | None = None  # the way driven when the car last passed the line
        self.progress = Progress(rules.mission, total_laps=self._total)

    @property
    def _total(self) -> int:
        return self.rules.laps or _USUAL_LAPS[self.rules.mission]

    def lane(self, found: Boundaries | None, tracked: Tracked, motion: Motion) -> Boundaries | None:
        """`found`, ended at the stop; None if that is reached."""
        if self._line is None:
            self._line, self._passed_m = Line(motion.car, motion.way_m), motion.way_m
        self._trail.add(motion)
        self._place_line(self._line, found, tracked, motion)
        self._count(self._line, motion)

        line = motion.car.frame_to_car(self._line.place)
        stop_m = self._distance_to_stop(found, line, motion)
        laps, total = min(self._laps, self._total), self._total
        ends = line_across(*self._line.place)
        self.progress = Progress(self.rules.mission, laps, total, laps == total, stop_m, line=ends)
        if found is None or stop_m == math.inf:
            return found
        return cut_lane(found, stop_m, self.rules.limits) if stop_m > SHORTEST_LANE_M else None

    def _place_line(
        self, line: Line, found: Boundaries | None, tracked: Tracked, motion: Motion
    ) -> None:
        way = motion.car.to_car(np.array(self._trail.places))
        if found is not None:
            ahead = middle_of(found.left[:_LANE_POINTS], found.right[:_LANE_POINTS], False)
            way = np.append(way, ahead[int((ahead.real > 0.5).argmax()) :][:_LANE_POINTS])
        line.look_for(tracked, motion, way)
        if self._laps == 0 or self._is_at_gate:
            self._adopt_gate(line, way, tracked, motion)
        lap_m = math.inf if self._passed_m is None else motion.way_m - self._passed_m
        if self._is_at_start and not self._is_at_gate and lap_m >= _STAGED_M:
            line.move_to(motion.car.frame_to_map(Frame(_STAGED_M - lap_m + 0j, 1 + 0j)))
            self._is_at_start = False
            self._first_way = line.place.to_car(motion.car.to_map(way))
        if _LEARN_AFTER_M < lap_m < 2 * _LEARN_AFTER_M:
            line.learn_cones(tracked, motion.car)

    def _adopt_gate(self, line: Line, way: Array, tracked: Tracked, motion: Motion) -> None:
        """Big orange cones mark the line better than the place where the car started."""
        seen = gate_on(way, tracked.big_orange)
        if seen is None:
            return
        gate = motion.car.frame_to_map(seen)
        apart_m = abs(gate.origin - line.place.origin)
        if self._is_at_gate:
            is_recognised = motion.way_m - line.known_at_m < _TRAIL_M
            if apart_m < _SAME_GATE_M and is_recognised and self._laps == 0:
                line.move_to(gate)  # it is seen better now
            elif not is_recognised and apart_m < line.may_be_off_m(motion):
                line.place, line.known_at_m = gate, motion.way_m
        elif motion.way_m - (self._passed_m or 0.0) + abs(seen.origin) < _AT_START_M:
            line.move_to(gate)
        elif (off_m := self._off_first_way_m(line.place.frame_to_car(gate))) < HALF_LINE_M:
            line.move_to(gate)  # it was missed at the start
        elif off_m < line.may_be_off_m(motion):
            return  # drift may have moved it, so the laps are counted as before
        else:  # the car set out elsewhere, so its first lap begins here
            self._line, self._passed_m = Line(gate, motion.way_m), None
        self._is_at_gate = True

    def _off_first_way_m(self, gate: Frame) -> float:
        """Infinite if it points another way, as on the next section of the track."""
        if len(self._first_way) < 2:
            return math.inf
        k, foot = nearest_on_chain(gate.origin, self._first_way, False)
        is_alike = dot(self._first_way[k + 1] - self._first_way[k], gate.heading) > 0.0
        return abs(foot - gate.origin) if is_alike else math.inf

    def _count(self, line: Line, motion: Motion) -> None:
        """A line that moves can be crossed twice. Then only the place of the pass changes."""
        crossing_m = self._trail.crossing_m(line.place)
        if crossing_m is None or motion.speed < 0.0:
            return
        if self._passed_m is not None and crossing_m - self._passed_m > SHORTEST_LAP_M:
            if self._laps >= self._total:
                return
            self._laps += 1
            where = "at the big orange cones" if self._is_at_gate else "6 m after the start"
            how = "its cones" if motion.way_m - line.known_at_m < _TRAIL_M else "the pose alone"
            self.lap_reason = f"the car has crossed the line {where}, as judged by {how}"
        self._passed_m = crossing_m

    def _distance_to_stop(self, found: Boundaries | None, line: Frame, motion: Motion) -> float:
        if self._passed_m is None:
            return math.inf
        after_m, lap_m = self.rules.stop_after_m or _STOP_AFTER_M, motion.way_m - self._passed_m
        if not self._is_at_gate:  # the car may have started on the line itself
            after_m = max(after_m - _STAGED_M, min(after_m, _STAGED_M))
        if self._laps >= self._total:
            return max(after_m - lap_m, 0.0)
        if self._laps < self._total - 1 or found is None:
            return math.inf
        return after_m + distance_to_line(*found[:3], *line, HALF_LINE_M, SHORTEST_LAP_M - lap_m)
