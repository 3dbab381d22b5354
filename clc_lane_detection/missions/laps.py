"""Autocross and trackdrive: counts laps at a line that stays with its cones as the map moves."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.constraints import Limits
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from .cutting import cut_lane, distance_to_line, middle_of
from .progress import ARRIVED_M, SHORTEST_LANE_M, Progress, line_across

STOP_AFTER_M = 26.0  # the rules allow 30 m; without colour, the line may be 6 m on from the start
# On a circuit that does not cross itself, the next section in the same direction is two widths off.
_HALF_LINE_M = 5.0
_APPROACH_M = 20.0
_SHORTEST_LAP_M = 45.0
_AT_START_M = 30.0  # a gate this near the start is the one that the car started at
_GATE_SEEN_M, _GATE_DEPTH_M = 14.0, 3.0
_ANCHOR_M, _SAME_ANCHOR_M, _ANCHOR_EVERY_S = 9.0, 1.3, 0.49


class LapCounter:
    has_layout = False

    def __init__(self, mission: str, laps: int, stop_after_m: float, limits: Limits) -> None:
        self._mission, self._total, self._limits = mission, laps, limits
        self._stop_after_m = stop_after_m or STOP_AFTER_M
        self._car: Frame | None = None
        self._start = self._line = Frame(0j, 1 + 0j)
        self._anchors = np.empty(0, complex)  # cones round the line, in its frame
        self._laps = 0
        self._anchor_due_s = 0.0
        self._lap_m = self._step_m = 0.0  # driven since the line; and between the last two calls
        self._turn = 1 + 0j  # between those calls
        self._stop_m = math.inf
        self._approaching = self._at_gate = self._arrived = False

    @property
    def progress(self) -> Progress:
        line = line_across(*self._line, 3.0) if self._car else None
        finished = self._laps >= self._total
        return Progress(
            self._mission,
            self._laps,
            self._total,
            finished,
            self._stop_m,
            self._arrived,
            False,
            line,
        )

    def lane(
        self, found: Boundaries | None, tracked: Tracked, car: Frame, orange: Array
    ) -> Boundaries | None:
        self._move(car, tracked.points.at, tracked.prior.context[0]["elapsed_s"])
        return found and self._finish(found, orange)

    def _move(self, car: Frame, points: Array, now_s: float) -> None:
        """`points` are in the car's frame."""
        last, self._car = self._car, car
        if last is None:
            self._start = self._line = last = car
        way = (car.origin - last.origin) / car.heading
        jumped = abs(way - self._step_m) > 1.5 + 2 * abs(self._step_m)
        self._lap_m += self._step_m if jumped else way.real
        if jumped or now_s >= self._anchor_due_s:
            self._anchor_due_s = now_s + _ANCHOR_EVERY_S
            self._follow_cones(last, car, car.to_map(points), jumped)
        self._step_m = (self._step_m + min(abs(way), 5.0)) / 2 if jumped else way.real
        self._turn = self._turn if jumped else car.heading / last.heading
        if self._laps < self._total:
            self._count(car)
        self._stop_m = math.inf
        if self._laps >= self._total:
            self._stop_m = max(self._stop_after_m - self._lap_m, 0.0)
            self._arrived |= self._stop_m < ARRIVED_M

    def _finish(self, lane: Boundaries, orange: Array) -> Boundaries | None:
        """`lane`, ended at the stop; None if that is reached. `orange` are the big orange cones."""
        assert self._car is not None
        if len(orange) > 1 and self._laps == 0:
            self._find_gate(self._car, lane, orange)
        if self._laps == self._total - 1:
            line = (self._line.origin - self._car.origin) / self._car.heading
            way, least_m = self._line.heading / self._car.heading, _SHORTEST_LAP_M - self._lap_m
            ahead_m = distance_to_line(*lane[:3], line, way, _HALF_LINE_M, least_m)
            self._stop_m = ahead_m + self._stop_after_m
        if self._stop_m == math.inf:
            return lane
        return (
            cut_lane(lane, self._stop_m, self._limits) if self._stop_m > SHORTEST_LANE_M else None
        )

    def _count(self, car: Frame) -> None:
        place = (car.origin - self._line.origin) / self._line.heading
        near = (
            abs(place.real) < _APPROACH_M and abs(place.imag) < _HALF_LINE_M + abs(place.real) / 2
        )
        if not near or (car.heading / self._line.heading).real < 0.0:
            self._approaching &= near
        elif place.real < 0.0:
            self._approaching = True
        elif self._approaching:
            self._approaching = False
            if self._lap_m > _SHORTEST_LAP_M:
                self._laps, self._lap_m = self._laps + 1, place.real

    def _find_gate(self, car: Frame, lane: Boundaries, orange: Array) -> None:
        """Big orange cones on both sides of the lane, level with each other."""
        orange = orange[np.abs(orange) < _GATE_SEEN_M]
        if len(orange) < 2 or (
            self._at_gate and abs(self._line.origin - car.origin) > _GATE_SEEN_M
        ):
            return
        middle = middle_of(*lane[:3])[:20]
        k = min(int(np.abs(middle - orange.mean()).argmin()), len(middle) - 2)
        way = middle[min(k + 2, len(middle) - 1)] - middle[max(k - 1, 0)]
        local = (orange - middle[k]) / way * abs(way)
        left, right = (local[(s * local.imag > 0.5) & (np.abs(local) < 5.0)] for s in (1, -1))
        if (
            not len(left)
            or not len(right)
            or abs((left.mean() - right.mean()).real) > _GATE_DEPTH_M
        ):
            return
        ahead = middle[k] + (left.mean() + right.mean()) / 2 * way / abs(way)
        gate = Frame(
            complex(ahead * car.heading + car.origin), complex(way / abs(way) * car.heading)
        )
        if not self._at_gate and abs(gate.origin - self._start.origin) > _AT_START_M:
            self._lap_m = -abs(ahead)  # the car set out elsewhere, so its first lap begins here
        self._anchors = gate.to_car(self._line.to_map(self._anchors))
        self._line, self._at_gate = gate, True
        self._approaching = self._approaching and ahead.real < 0.0 or ahead.real > 0.0

    def _follow_cones(self, last: Frame, car: Frame, cones: Array, jumped: bool) -> None:
        """When the pose jumps, the line's cones show whether they have jumped with it."""
        way = self._line.origin - last.origin - self._step_m * last.heading
        turns = (1 + 0j, car.heading / last.heading / self._turn) if jumped else ()
        carried = [Frame(car.origin + way * turn, self._line.heading * turn) for turn in turns]
        most = len(self._anchors) / 2
        for line in (self._line, *carried):
            near = line.to_car(cones[np.abs(cones - line.origin) < _ANCHOR_M + 2][:100])
            if len(near) and len(self._anchors) > 3:
                apart = near - self._anchors[:, None]
                shifts = apart[np.arange(len(apart)), np.abs(apart).argmin(axis=1)]
                shifts = shifts[np.abs(shifts) < _SAME_ANCHOR_M]
                fit = np.exp(-(np.abs(shifts - shifts.sum() / max(len(shifts), 1)) ** 2)).sum()
                if fit > most:
                    shift = complex(np.median(shifts.real), np.median(shifts.imag))
                    most, self._line = fit, Frame(line.origin + shift * line.heading, line.heading)
        near = self._line.to_car(cones[np.abs(cones - self._line.origin) < _ANCHOR_M][:40])
        if most > len(self._anchors) / 2 or len(near) > len(self._anchors):
            self._anchors = near
