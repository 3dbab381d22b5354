"""`RaceLinePlanner`: the corridor, the start, the line, and its speeds."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..detector.inputs import checked_pose
from ..detector.lane import Lane, is_trusted_lap, spacing_of
from ..geometry.points import Frame
from ..geometry.primitives import Array, as_complex, as_xy, cross
from .corridor import Corridor, corridor_of
from .offsets import smoothest
from .parameters import CarParameters
from .race_line import RaceLine
from .speeds import limit_speeds

_CONE_FOOT_M = 0.14  # half of a big cone's
_SHORTEST_M = 0.05
_NEAR_M = 20.0  # the car is looked for this far along a lane or a plan
_BEYOND_TRUST_M = 15.0  # so much of the doubtful lane shapes the line, but is not part of it
_OVERLAP_M = 50  # a lap is continued this far, so that its end leads into the next one
_KEPT = 3  # stations stay on the last plan: one behind the car, one at it, and one ahead
_FAR_M = 1.0  # a car that is this far from the last plan,
_FAR_TURN = 0.5  # or turned by this many radians, has left it
_REJOIN_M = 8  # a line that begins outside its limits is back inside them within this distance


def _metre_of(car: complex, lane: Lane) -> float:
    """Along the centre line. It is negative if the lane begins ahead of the car."""
    spacing_m = spacing_of(lane)
    near = as_complex(lane.center[: int(_NEAR_M / spacing_m)])
    k = int(np.abs(near - car).argmin())
    return k * spacing_m + ((car - near[k]) * cmath.exp(-1j * lane.heading[k])).real


def _is_endless(lane: Lane) -> bool:
    return is_trusted_lap(lane) and math.isinf(lane.progress.stop_distance)


def _one_lap(line: RaceLine, first: int, lane: Lane) -> RaceLine:
    lap = slice(first, first + round(lane.length))
    profiles = line.heading[lap], line.curvature[lap], line.speed[lap]
    return RaceLine(line.points[lap], line.distance[lap] - line.distance[first], *profiles, True)


def _arc_at(line: RaceLine, place: complex) -> tuple[Frame, float]:
    """The line's nearest point with its heading, and the curvature there."""
    near = as_complex(line.points[: int(_NEAR_M)])
    k = int(np.abs(near - place).argmin())
    return Frame(complex(near[k]), cmath.exp(1j * line.heading[k])), float(line.curvature[k])


def _offset_to(arc: Frame, curvature: float, middle: complex, normal: complex) -> float:
    """Where a station's normal meets the arc that goes through this pose."""
    place, way = (middle - arc.origin) / arc.heading, normal / arc.heading
    offset_m = 0.0
    for _ in range(3):
        at = place + offset_m * way
        offset_m -= (at.imag - curvature * abs(at) ** 2 / 2) / max(way.imag, 0.7)
    return offset_m


def _pin(corridor: Corridor, offsets_m: list[float]) -> None:
    """Fixes the first stations. Where they lie outside the limits, the next limits give way."""
    low, high, count = corridor.low, corridor.high, len(offsets_m)
    going_on_m = offsets_m[-1] + (offsets_m[-1] - offsets_m[-2])  # at the next station
    for step in range(1, min(_REJOIN_M, len(low) - count + 1)):
        i, kept = count - 1 + step, (1 + math.cos(math.pi * step / _REJOIN_M)) / 2
        low[i] -= kept * max(low[i] - going_on_m, 0.0)
        high[i] += kept * max(going_on_m - high[i], 0.0)
    low[:count] = high[:count] = offsets_m


class RaceLinePlanner:
    """Plans a line of least curvature inside the trusted lane, with the speeds along it.

    It takes the keywords of `CarParameters`. Use one planner for one car, from one thread.
    """

    def __init__(self, **parameters: Any) -> None:
        self.car = CarParameters.from_values(parameters)
        self._last = RaceLine()

    def reset(self) -> None:
        """Forget the last plan, so that the next one starts from the car."""
        self._last = RaceLine()

    def plan(self, lane: Lane, pose: Sequence[float]) -> RaceLine:
        """`pose` is the car's x, y and heading in the lane's frame."""
        car = Frame.at(*checked_pose(pose))
        if len(lane.center) < 2 or lane.trusted_length < _SHORTEST_M:
            return RaceLine()
        first_m, end_m = _metre_of(car.origin, lane), self._end_of(lane)
        if end_m - first_m < _SHORTEST_M or first_m < -_NEAR_M:
            return RaceLine()
        corridor = self._corridor(lane, first_m, end_m)
        _pin(corridor, self._start(corridor, car))
        line = self._with_speeds(smoothest(*corridor), end_m - first_m)
        self._last = _one_lap(line, 0, lane) if _is_endless(lane) else line
        return self._last

    def plan_whole_run(self, lane: Lane, pose: Sequence[float]) -> RaceLine:
        """For the desk: a flying lap, or on an open lane the way of a car that starts from rest."""
        if _is_endless(lane):
            end_m = self._end_of(lane)
            points = smoothest(*self._corridor(lane, -_OVERLAP_M, end_m))
            return _one_lap(self._with_speeds(points, end_m + _OVERLAP_M), _OVERLAP_M, lane)
        line = self.plan(lane, pose)
        if not len(line.points):
            return line
        return replace(line, speed=self._speeds(line.curvature, np.diff(line.distance), 0.0))

    def _end_of(self, lane: Lane) -> float:
        """Where the speed is 0. On a lap, that is too far on to slow the car down."""
        if not _is_endless(lane):
            return min(lane.trusted_length, lane.progress.stop_distance)
        braking_m = self.car.top_speed_mps**2 / (2 * self.car.brake_mps2)
        return lane.length + _OVERLAP_M + min(braking_m, lane.length)

    def _corridor(self, lane: Lane, first_m: float, end_m: float) -> Corridor:
        """Its first station lies a metre before `first_m`."""
        last_m = min(end_m + _BEYOND_TRUST_M, max(lane.length, end_m))
        metres = first_m + np.arange(-1.0, max(last_m - first_m, _KEPT) + 2.0)
        clearance_m = self.car.car_width_m / 2 + _CONE_FOOT_M + self.car.margin_m
        corridor = corridor_of(lane, metres, clearance_m)
        # Nobody knows how the track goes on, so the line ends in the middle.
        corridor.low[-1] = corridor.high[-1] = (corridor.low[-1] + corridor.high[-1]) / 2
        return corridor

    def _start(self, corridor: Corridor, car: Frame) -> list[float]:
        """The offsets of the first stations: on the last plan, or else along the car's heading."""
        stations = np.column_stack([corridor.middles[:_KEPT], corridor.normals[:_KEPT]]).tolist()
        if len(self._last.points):
            apart = _arc_at(self._last, car.origin)[0].frame_to_car(car)
            is_beside = abs(apart.origin.imag) < _FAR_M and abs(apart.origin.real) < 2 * _FAR_M
            if is_beside and abs(cmath.phase(apart.heading)) < _FAR_TURN:
                return [_offset_to(*_arc_at(self._last, at), at, normal) for at, normal in stations]
        own_m = cross(stations[1][1] / 1j, car.origin - stations[1][0])
        turn = np.clip(cmath.phase(1j * car.heading / stations[1][1]), -_FAR_TURN, _FAR_TURN)
        return [own_m - math.tan(turn), own_m]

    def _with_speeds(self, points: Array, length_m: float) -> RaceLine:
        """The first point lies behind the car. The line ends `length_m` stations after the car."""
        count = max(math.ceil(length_m - _SHORTEST_M), 1) + 1
        ways = np.diff(points[: count + 2])
        steps_m, turns = np.abs(ways), np.angle(ways[1:] * ways[:-1].conjugate())
        curvature = 2 * turns / (steps_m[1:] + steps_m[:-1])
        heading = np.angle(ways[:-1] * np.exp(0.5j * curvature * steps_m[:-1]))
        points, steps_m, share = points[1 : count + 1], steps_m[1:count], length_m - (count - 2)
        points[-1] += (share - 1) * ways[count - 1]
        steps_m[-1] *= share
        distance = np.append(0.0, np.cumsum(steps_m))
        return RaceLine(
            as_xy(points), distance, heading, curvature, self._speeds(curvature, steps_m)
        )

    def _speeds(self, curvature: Array, steps_m: Array, first: float = math.inf) -> Array:
        loads = np.abs(curvature) / self.car.grip_mps2
        limits = 1 / np.maximum(loads, self.car.top_speed_mps**-2)
        limits[0], limits[-1] = min(limits[0], first**2), 0.0
        return limit_speeds(limits, steps_m, loads, self.car.brake_mps2, self.car.drive_mps2)
