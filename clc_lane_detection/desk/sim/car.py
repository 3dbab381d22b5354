"""A bicycle model that steers by pure pursuit."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from ...core.geometry.primitives import Array, Complexes, Struct, dot, norm, scaled, unit
from ...runtime.compiler.jit import helper, kernel

CORNERING = 8.0  # m/s^2, like the next two
BRAKING = 8.0
_ACCELERATION = 5.0
_WHEELBASE_M = 1.55
_MAX_STEER = math.radians(35)
_STEP_S = 0.05  # the longest time between two corrections of the steering
CAR = np.dtype(
    [
        ("at", "c16"),
        ("heading", "c16"),
        ("speed", "f8"),
        ("steer", "f8"),
        ("top_speed", "f8"),
        ("steering_lag_s", "f8"),
    ],
    align=True,
)
_Car = Annotated[Struct, CAR, 0]


@helper
def _steering_for(curvature: float) -> float:
    return min(max(math.atan(_WHEELBASE_M * curvature), -_MAX_STEER), _MAX_STEER)


@helper
def _pursuit(car: Struct, line: Array, offset_m: float) -> float:
    """The curvature that leads to a point ahead on `line`, or `offset_m` to the left of it."""
    look_m, k = 1.8 + (0.12 + 0.8 * car["steering_lag_s"]) * car["speed"], 0
    while k + 1 < len(line):
        if norm(line[k] - car["at"]) > look_m and dot(line[k] - car["at"], car["heading"]) > 0.0:
            break
        k += 1
    left = 1.0j * unit(line[max(k, 1)] - line[max(k, 1) - 1])
    goal = (line[k] + scaled(left, offset_m) - car["at"]) * car["heading"].conjugate()
    return 2 * goal.imag / max(dot(goal, goal), 1e-6)


@helper
def _roll(car: Struct, wanted_speed: float, seconds: float) -> None:
    speed = max(min(wanted_speed, car["top_speed"]), car["speed"] - BRAKING * seconds)
    car["speed"] = min(speed, car["speed"] + _ACCELERATION * seconds)
    angle = car["speed"] * seconds * math.tan(car["steer"]) / _WHEELBASE_M
    half_turn = complex(math.cos(angle / 2), math.sin(angle / 2))
    car["at"] += scaled(car["heading"] * half_turn, car["speed"] * seconds)
    car["heading"] = unit(car["heading"] * half_turn * half_turn)


@kernel
def steer_along(car: _Car, line: Complexes, offset_m: float, speed: float, seconds: float) -> None:
    """`line` is in the true frame, and has a point for each metre."""
    steps = math.ceil(seconds / _STEP_S - 1e-6)
    for _ in range(steps):
        if len(line) > 1:
            share = min(seconds / steps / (car["steering_lag_s"] + 1e-9), 1.0)
            car["steer"] += share * (_steering_for(_pursuit(car, line, offset_m)) - car["steer"])
        _roll(car, speed, seconds / steps)


@kernel
def obey(car: _Car, speed: float, curvature: float, seconds: float) -> None:
    car["steer"] = _steering_for(curvature)
    _roll(car, speed, seconds)
