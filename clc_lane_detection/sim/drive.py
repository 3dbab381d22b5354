"""A closed loop: a bicycle model that steers, by pure pursuit, on nothing but the centre line."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..detector.lane import Lane
from ..geometry.areas import contains
from ..geometry.points import Frame, Pose
from ..geometry.primitives import as_complex, nearest_on_chain
from .track import Track
from .views import LAP_OVERRUN_M, View, lap_map, lap_poses

PERIOD_S = 0.05
_WHEELBASE_M, _MAX_STEER = 1.55, math.radians(35)
_TOP_SPEED, _CORNERING, _BRAKING, _ACCELERATION = 20.0, 8.0, 8.0, 5.0  # m/s and m/s^2
_MAX_STANDSTILL_S = 3.0


class Moment(NamedTuple):
    time_s: float
    view: View
    lane: Lane
    speed: float
    clearance_m: float  # from the car's middle to the nearer boundary; negative off the track
    finished: bool


def _steering(lane: Lane, pose: Pose, speed: float) -> float:
    ahead = Frame.at(*pose).to_car(as_complex(lane.center))
    goal = ahead[np.append(np.abs(ahead[:-1]) > 1.8 + 0.12 * speed, True).argmax()]
    angle = math.atan(2 * _WHEELBASE_M * goal.imag / max(abs(goal) ** 2, 1e-6))
    return min(max(angle, -_MAX_STEER), _MAX_STEER)


def _safe_speed(lane: Lane) -> float:
    """The car can slow for every corner, and stop before an open lane ends."""
    squares = _CORNERING / np.maximum(np.abs(lane.curvature), 1e-6)
    squares[-1] *= lane.closed
    distance = np.linspace(0, lane.length, len(squares))
    return min(math.sqrt((squares + 2 * _BRAKING * distance).min()), _TOP_SPEED)


def _clearance(track: Track, car: complex) -> float:
    sides = (track.left, track.right)
    distance = min(abs(nearest_on_chain(car, side, track.closed)[1] - car) for side in sides)
    return distance if contains(track.polygon, car) else -distance


def drive(
    track: Track, detect: Callable[[View], Lane], false_rate: float, rng: np.random.Generator
) -> Iterator[Moment]:
    """A lap and a little more, on a growing map. Ends early off the track or at a standstill."""
    growing = lap_map(track, lap_poses(track, rng), false_rate, 0.0, rng)
    course, headings = track.course
    car, yaw = complex(course[1]), float(headings[1])
    speed = steer = time_s = moved_at = 0.0
    progress = 1
    while time_s - moved_at < _MAX_STANDSTILL_S:
        view = growing.look((car.real, car.imag, yaw))
        lane, clearance = detect(view), _clearance(track, car)
        if gained := int(np.abs(course.take(progress + np.arange(6), mode="wrap") - car).argmin()):
            progress, moved_at = progress + gained, time_s
        finished = progress >= len(course) + (LAP_OVERRUN_M if track.closed else -15)
        yield Moment(time_s, view, lane, speed, clearance, finished)
        if finished or clearance < 0:
            return
        wanted = _safe_speed(lane) if len(lane.center) else 0.0
        steer = _steering(lane, view.pose, speed) if len(lane.center) else steer
        speed = min(max(wanted, speed - _BRAKING * PERIOD_S), speed + _ACCELERATION * PERIOD_S)
        turn = speed * PERIOD_S * math.tan(steer) / _WHEELBASE_M
        car += speed * PERIOD_S * complex(math.cos(yaw + turn / 2), math.sin(yaw + turn / 2))
        yaw, time_s = yaw + turn, time_s + PERIOD_S
