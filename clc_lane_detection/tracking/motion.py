"""The car's motion, with the jumps of its pose taken out.

A pose jumps when the SLAM closes a loop or starts anew, but the car does not. So all that is
remembered is kept in a steady frame. It equals the caller's frame until the first jump, and is
carried across each jump by the car's last speed and turn.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

from ..geometry.points import Frame
from .hints import USUAL_PERIOD_S

_JUMP_M = 1.5  # a smaller jump cannot be told from noise
_JUMP_TURN = 0.6  # radians
_FIRST_STEP_M = 6.0  # the speed is not yet known, so only a longer first step is a jump
_MOST_ACCELERATION = 12.0  # m/s^2
_MOST_CURVATURE = 0.25  # 1/m
_RECENT_S = 0.25  # the speed and the turn are measured over this time
_STILL_S = 0.8  # a car stands if it has moved less than _STILL_M for this long
_STILL_M = 0.25


class Motion(NamedTuple):
    car: Frame  # in the steady frame
    time_s: float  # since the first call
    step_s: float  # since the last call
    way_m: float  # driven since the first call; reversing takes away from it
    speed: float  # m/s; negative in reverse
    stands: bool
    jump_m: float  # how far the caller's pose has just jumped; 0 if it has not


class _Sample(NamedTuple):
    time_s: float
    way_m: float
    turned: float


class Odometer:
    def __init__(self) -> None:
        self._shift = Frame(0j, 1 + 0j)  # takes the caller's frame to the steady one
        self._car: Frame | None = None
        self._time: float | None = None
        self._samples = deque([_Sample(0.0, 0.0, 0.0)], maxlen=1000)
        self._last_step_m = 0.0

    def follow(self, pose: Frame, time: float | None) -> Motion:
        """A time that is missing, stands still or goes back counts as one usual period."""
        before, self._time = self._time, time
        step_s = USUAL_PERIOD_S
        if time is not None and before is not None and time > before:
            step_s = time - before
        last, car = self._car, self._steady(pose)
        if last is None:
            self._car = car
            return Motion(car, 0.0, step_s, 0.0, 0.0, False, 0.0)

        expected = self._expected(last, step_s)
        jump_m = 0.0
        if self._has_jumped(last, expected, car, step_s):
            jump_m = max(abs(car.origin - expected.origin), 0.01)
            turn = expected.heading / pose.heading
            self._shift = Frame(expected.origin - pose.origin * turn, turn)
            # If such steps go on, it is the speed that was wrong.
            self._last_step_m = min(abs(car.origin - last.origin), _FIRST_STEP_M) / 2
            car = expected
        else:
            self._last_step_m = abs(car.origin - last.origin)
        self._add_step(last, car, step_s)
        now, oldest = self._samples[-1], self._samples[0]
        has_waited = now.time_s - oldest.time_s >= _STILL_S
        stands = has_waited and abs(now.way_m - oldest.way_m) < _STILL_M
        return Motion(car, now.time_s, step_s, now.way_m, self._rates()[0], stands, jump_m)

    def _steady(self, pose: Frame) -> Frame:
        turn = self._shift.heading
        return Frame(pose.origin * turn + self._shift.origin, pose.heading * turn)

    def _rates(self) -> tuple[float, float]:
        """The speed, and the turn in radians a second."""
        now = then = self._samples[-1]
        for then in reversed(self._samples):
            if now.time_s - then.time_s >= _RECENT_S:
                break
        seconds = max(now.time_s - then.time_s, 1e-9)
        return (now.way_m - then.way_m) / seconds, (now.turned - then.turned) / seconds

    def _expected(self, last: Frame, step_s: float) -> Frame:
        speed, turn_rate = self._rates()
        half_turn = cmath.exp(0.5j * turn_rate * step_s)
        way = speed * step_s * last.heading * half_turn
        return Frame(last.origin + way, last.heading * half_turn**2)

    def _has_jumped(self, last: Frame, expected: Frame, car: Frame, step_s: float) -> bool:
        step_m = max(abs(expected.origin - last.origin), self._last_step_m)
        if len(self._samples) == 1:
            step_m = _FIRST_STEP_M
        unknown_m = _MOST_ACCELERATION * step_s**2 / 2 + min(1.5 * step_m, 1.5 + step_m / 2)
        error = (car.origin - expected.origin) / expected.heading
        sideways_m = min(unknown_m, _MOST_CURVATURE * unknown_m * max(step_m, 1.0))
        is_far = abs(error.real) > _JUMP_M + unknown_m or abs(error.imag) > _JUMP_M + sideways_m
        turn = abs(cmath.phase(car.heading / expected.heading))
        return is_far or turn > _JUMP_TURN + _MOST_CURVATURE * unknown_m

    def _add_step(self, last: Frame, car: Frame, step_s: float) -> None:
        """The car is taken to have driven an arc, which matters after a gap in the maps."""
        self._car = car
        turn = cmath.phase(car.heading / last.heading)
        chord = (car.origin - last.origin) / (last.heading * cmath.exp(0.5j * turn))
        arc_m = chord.real * (turn / 2 / math.sin(turn / 2) if abs(turn) > 1e-6 else 1.0)
        time_s, way_m, turned = self._samples[-1]
        self._samples.append(_Sample(time_s + step_s, way_m + arc_m, turned + turn))
        while len(self._samples) > 2 and time_s + step_s - self._samples[1].time_s >= _STILL_S:
            self._samples.popleft()
