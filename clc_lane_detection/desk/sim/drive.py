"""A closed loop: a bicycle model that follows the trusted lane, and can always stop within it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array, as_complex
from .course import Course, place_on
from .perception import Perception
from .sensors import Sensors
from .views import View

PERIOD_S = 0.05
_WHEELBASE_M = 1.55
_MAX_STEER = math.radians(35)
_CORNERING = 8.0  # m/s^2, like the next two
_BRAKING = 8.0
_ACCELERATION = 5.0
_MARGIN_M = 0.8  # the car stands this far before the end of its trust
_MAX_STANDSTILL_S = 4.0
_RESCUE_SPEED = 5.0  # m/s
_RESCUE_AFTER_S = 0.7  # of standing
_RESCUE_CLEARANCE_M = 0.4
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
    yaw: float  # where it truly points


class Driver(NamedTuple):
    """How the car is driven."""

    top_speed: float = 20.0  # m/s
    steering_lag_s: float = 0.0
    offsets_m: Array | None = None  # for each metre: how far left of the centre line it aims
    controller: Callable[[], tuple[float, float]] | None = None  # gives the speed and curvature
    rescued: bool = False  # for training: a car that is stuck or nearly off is led on

    def offset_at(self, metre: int) -> float:
        return 0.0 if self.offsets_m is None else self.offsets_m[metre % len(self.offsets_m)]


@dataclass
class _Car:
    driver: Driver
    at: complex
    yaw: float
    speed: float = 0.0
    steer: float = 0.0

    def follow(self, line: Array, wanted_speed: float, metre: int, seconds: float) -> None:
        """Pure pursuit of a `line` in the true frame, with a point a metre."""
        steps = math.ceil(seconds / PERIOD_S - 1e-6)
        for _ in range(steps):
            if len(line) > 1:
                share = min(seconds / steps / (self.driver.steering_lag_s + 1e-9), 1.0)
                self.steer += share * (self._steering(line, metre) - self.steer)
            self._roll(wanted_speed, seconds / steps)

    def obey(self, speed: float, curvature: float, seconds: float) -> None:
        self.steer = min(max(math.atan(_WHEELBASE_M * curvature), -_MAX_STEER), _MAX_STEER)
        self._roll(speed, seconds)

    def _steering(self, line: Array, metre: int) -> float:
        ahead = Frame.at(self.at.real, self.at.imag, self.yaw).to_car(line[:40])
        look_m = 1.8 + (0.12 + 0.8 * self.driver.steering_lag_s) * self.speed
        k = int(np.append((np.abs(ahead) > look_m)[:-1] & (ahead.real > 0)[:-1], True).argmax())
        way = ahead[max(k, 1)] - ahead[max(k, 1) - 1]
        goal = ahead[k] + 1j * way / max(abs(way), 1e-9) * self.driver.offset_at(metre + k)
        angle = math.atan(2 * _WHEELBASE_M * goal.imag / max(abs(goal) ** 2, 1e-6))
        return min(max(angle, -_MAX_STEER), _MAX_STEER)

    def _roll(self, wanted_speed: float, seconds: float) -> None:
        speed = max(min(wanted_speed, self.driver.top_speed), self.speed - _BRAKING * seconds)
        self.speed = min(speed, self.speed + _ACCELERATION * seconds)
        turn = self.speed * seconds * math.tan(self.steer) / _WHEELBASE_M
        self.at += self.speed * seconds * cmath.exp(1j * (self.yaw + turn / 2))
        self.yaw += turn


def _safe_speed(lane: Lane, lead_in_m: float) -> float:
    distance = np.linspace(0, lane.length, len(lane.curvature))
    corners = _CORNERING / np.maximum(np.abs(lane.curvature), 1e-6) + 2 * _BRAKING * distance
    room_m = lead_in_m + lane.trusted_length - _MARGIN_M if lane.trusted_length else 0.0
    return math.sqrt(min(corners.min(), 2 * _BRAKING * max(room_m, 0.0)))


def drive(
    course: Course,
    sensors: Sensors,
    detect: Callable[[View], Lane],
    rng: np.random.Generator,
    driver: Driver = Driver(),  # noqa: B008
) -> Iterator[Moment]:
    """One run."""
    perception, way, period_s = Perception(course, sensors, rng), course.way, sensors.period_s
    forward = (way.center[1] - way.center[0]) / abs(way.center[1] - way.center[0])
    start = complex(way.center[0] + 1j * forward * rng.uniform(-0.4, 0.4))
    car = _Car(driver, start, cmath.phase(forward) + rng.uniform(-0.08, 0.08))
    time_s = moved_at = 0.0
    metre = led_until = 0
    rescue_after_s = _RESCUE_AFTER_S + 1.0 / driver.top_speed
    while True:
        reached, clearance, _ = place_on(way, car.at, metre - 1, metre + 6)
        if reached > metre:
            metre, moved_at = reached, time_s
        view = perception.look(car.at, car.yaw, metre)._replace(time_s=time_s)
        lane = detect(view)
        outcome = OFF if clearance < 0 and not driver.rescued else ""
        if metre >= course.finish_m and not (course.limit_m and car.speed):
            outcome = FINISHED
        elif 0 < course.limit_m <= metre:
            outcome = OVERRAN
        elif time_s - moved_at > _MAX_STANDSTILL_S:
            outcome = STALLED
        yield Moment(time_s, view, lane, car.speed, clearance, outcome, car.at, metre, car.yaw)
        if outcome:
            return

        is_astray = clearance + abs(driver.offset_at(metre)) < _RESCUE_CLEARANCE_M
        if driver.rescued and (is_astray or time_s - moved_at > rescue_after_s):
            led_until = metre + 2
        ahead = Frame.at(*view.pose).to_car(as_complex(lane.center[:40]))
        if driver.controller is not None:
            car.obey(*driver.controller(), period_s)
        elif metre < led_until:
            car.follow(way.center[metre : metre + 9], _RESCUE_SPEED, metre, period_s)
        else:
            line = Frame.at(car.at.real, car.at.imag, car.yaw).to_map(ahead)
            speed = _safe_speed(lane, max(ahead[0].real, 0.0)) if len(ahead) else 0.0
            car.follow(line, speed, metre, period_s)
        time_s += period_s
