"""A closed loop: a car that follows the trusted lane, and can always stop within it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.points import Frame
from ...core.geometry.primitives import as_complex
from ...core.racing.planner import RaceLinePlanner
from ...core.racing.race_line import RaceLine
from .car import BRAKING, CAR, CORNERING, obey, steer_along
from .course import Course, place_on
from .perception import Perception
from .sensors import Sensors
from .views import View

PERIOD_S = 0.05
_MARGIN_M = 0.8  # the car stands this far before the end of its trust
_SHORTEST_PLAN = 4  # points; by fewer, the car cannot steer
_MAX_STANDSTILL_S = 4.0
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
    race_line: RaceLine


class Driver(NamedTuple):
    """How the car is driven."""

    top_speed: float = 20.0  # m/s
    controller: Callable[[], tuple[float, float]] | None = None  # gives the speed and curvature
    planner: RaceLinePlanner | None = None  # if the car is to follow a race line


def _safe_speed(lane: Lane, lead_in_m: float) -> float:
    distance = np.linspace(0, lane.length, len(lane.curvature))
    corners = CORNERING / np.maximum(np.abs(lane.curvature), 1e-6) + 2 * BRAKING * distance
    room_m = lead_in_m + lane.trusted_length - _MARGIN_M if lane.trusted_length else 0.0
    return math.sqrt(min(corners.min(), 2 * BRAKING * max(room_m, 0.0)))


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
    car = np.zeros(1, CAR)[0]
    car["at"] = way.center[0] + 1j * forward * rng.uniform(-0.4, 0.4)
    car["heading"] = forward * cmath.exp(1j * rng.uniform(-0.08, 0.08))
    car["top_speed"] = driver.top_speed
    time_s = moved_at = 0.0
    metre = 0
    while True:
        truly, speed = Frame(complex(car["at"]), complex(car["heading"])), float(car["speed"])
        reached, clearance, _ = place_on(way, truly.origin, metre - 1, metre + 6)
        if reached > metre:
            metre, moved_at = reached, time_s
        yaw = cmath.phase(truly.heading)
        view = perception.look(truly.origin, yaw, metre)._replace(time_s=time_s)
        lane = detect(view)
        plan = driver.planner.plan(lane, view.pose) if driver.planner else RaceLine()
        outcome = OFF if clearance < 0 else ""
        if metre >= course.finish_m and not (course.limit_m and speed):
            outcome = FINISHED
        elif 0 < course.limit_m <= metre:
            outcome = OVERRAN
        elif time_s - moved_at > _MAX_STANDSTILL_S:
            outcome = STALLED
        yield Moment(time_s, view, lane, speed, clearance, outcome, truly.origin, metre, yaw, plan)
        if outcome:
            return

        path = plan.points if len(plan.points) > _SHORTEST_PLAN else lane.center
        ahead = Frame.at(*view.pose).to_car(as_complex(path[:40]))
        if driver.controller is not None:
            wanted_speed, curvature = driver.controller()
            obey(car, float(wanted_speed), float(curvature), period_s)
        elif path is plan.points:
            wanted_speed = np.interp(
                [0.0, _MARGIN_M + speed * period_s], plan.distance, plan.speed
            ).min()
            steer_along(car, truly.to_map(ahead), 0.0, wanted_speed, period_s)
        else:
            wanted_speed = _safe_speed(lane, max(ahead[0].real, 0.0)) if len(ahead) else 0.0
            steer_along(car, truly.to_map(ahead), 0.0, wanted_speed, period_s)
        time_s += period_s
