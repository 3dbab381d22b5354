"""A closed loop: a bicycle model that follows the trusted lane, and can always stop within it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..detector.lane import Lane
from ..geometry.points import Frame
from ..geometry.primitives import Array, as_complex
from .course import Course, place_on
from .perception import Perception, Sensors
from .views import View

PERIOD_S = 0.05
_WHEELBASE_M, _MAX_STEER = 1.55, math.radians(35)
_TOP_SPEED, _CORNERING, _BRAKING, _ACCELERATION = 20.0, 8.0, 8.0, 5.0  # m/s and m/s^2
_MARGIN_M = 0.8  # the car stands this far before the end of its trust
_MAX_STANDSTILL_S = 4.0
_RESCUE_SPEED, _RESCUE_AFTER_S, _RESCUE_CLEARANCE_M = 3.0, 0.8, 0.4
FINISHED, OFF, STALLED, OVERRAN = "finished", "off", "stalled", "overran"


class Moment(NamedTuple):
    time_s: float
    view: View
    lane: Lane
    speed: float
    clearance_m: float  # from the car's middle to the nearer boundary; negative off the track
    outcome: str  # empty until the run's last moment
    car: complex  # where it truly is
    metre: int


def _steering(ahead: Array, speed: float) -> float:
    """Pure pursuit of a line in the car's frame."""
    goal = ahead[np.append(np.abs(ahead[:-1]) > 1.8 + 0.12 * speed, True).argmax()]
    angle = math.atan(2 * _WHEELBASE_M * goal.imag / max(abs(goal) ** 2, 1e-6))
    return min(max(angle, -_MAX_STEER), _MAX_STEER)


def _safe_speed(lane: Lane, lead_in_m: float) -> float:
    distance = np.linspace(0, lane.length, len(lane.curvature))
    corners = _CORNERING / np.maximum(np.abs(lane.curvature), 1e-6) + 2 * _BRAKING * distance
    room_m = lead_in_m + lane.trusted_length - _MARGIN_M if lane.trusted_length else 0.0
    return min(math.sqrt(min(corners.min(), 2 * _BRAKING * max(room_m, 0.0))), _TOP_SPEED)


def drive(
    course: Course,
    sensors: Sensors,
    detect: Callable[[View], Lane],
    rng: np.random.Generator,
    rescue: bool = False,
) -> Iterator[Moment]:
    """One run. With `rescue`, for training, a car that is stuck or nearly off is led on."""
    perception, way, period_s = Perception(course, sensors, rng), course.way, sensors.period_s
    forward = (way.center[1] - way.center[0]) / abs(way.center[1] - way.center[0])
    car = complex(way.center[0] + 1j * forward * rng.uniform(-0.4, 0.4))
    yaw = float(np.angle(forward)) + rng.uniform(-0.08, 0.08)
    speed = steer = time_s = moved_at = 0.0
    metre = led_until = 0
    while True:
        reached, clearance, _ = place_on(way, car, metre - 1, metre + 5)
        if reached > metre:
            metre, moved_at = reached, time_s
        view = perception.look(car, yaw, metre)._replace(time_s=time_s)
        lane = detect(view)
        outcome = OFF if clearance < 0 and not rescue else ""
        if metre >= course.finish_m and not (course.limit_m and speed):
            outcome = FINISHED
        elif 0 < course.limit_m <= metre:
            outcome = OVERRAN
        elif time_s - moved_at > _MAX_STANDSTILL_S:
            outcome = STALLED
        yield Moment(time_s, view, lane, speed, clearance, outcome, car, metre)
        if outcome:
            return

        if rescue and (clearance < _RESCUE_CLEARANCE_M or time_s - moved_at > _RESCUE_AFTER_S):
            led_until = metre + 2
        wanted = 0.0
        if metre < led_until:
            ahead = Frame.at(car.real, car.imag, yaw).to_car(way.center[metre + 1 : metre + 9])
            wanted, steer = _RESCUE_SPEED, _steering(ahead, speed)
        elif len(lane.center):
            ahead = Frame.at(*view.pose).to_car(as_complex(lane.center[:100]))
            wanted, steer = _safe_speed(lane, max(ahead[0].real, 0.0)), _steering(ahead, speed)
        speed = min(max(wanted, speed - _BRAKING * period_s), speed + _ACCELERATION * period_s)
        turn = speed * period_s * math.tan(steer) / _WHEELBASE_M
        car += speed * period_s * complex(math.cos(yaw + turn / 2), math.sin(yaw + turn / 2))
        yaw, time_s = yaw + turn, time_s + period_s
