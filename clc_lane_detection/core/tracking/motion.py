"""The car's own motion: how far it has driven, and where it can be a moment later."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

from ..geometry.points import Frame, Pose

_RECENT_S = 0.25  # the speed and the turn are measured over this time
_LASTING_S = 1.0  # motion that goes on for this long is neither noise nor a step of the pose
_STILL_S = 0.8  # a car stands if it has moved less than _STILL_M for this long
_STILL_M = 0.25
_ROUNDING_S = 1e-6
# How far a pose may lie from where the car's motion leads.
_SLACK_M = 0.5  # a smaller step of the pose does not take the lane off the track
_SLACK_TURN = 0.12  # radians; the same for the heading
_MOST_ACCELERATION = 15.0  # m/s^2
_MOST_SLIDE = 8.0  # m/s^2 to the side, beyond what the heading shows
_MOST_SWERVE = 12.0  # rad/s^2
_MOST_SPEED = 40.0  # m/s; it stands in for the speed until that is measured
_STAMP_ERROR_S = 0.05  # a pose's time may be off by this much
_NOISE_FACTOR = 5.0  # times the mean error that this pose has shown so far
_NOISE_MEMORY_S = 1.0  # that mean follows the errors within this time
_FIRST_NOISE_M = 0.4  # a pose counts as noisy until it has shown otherwise
_FIRST_NOISE_TURN = 0.1  # radians
_TIMING_SPEED = 1.0  # m/s; the way of a slower car does not tell the time
_SHORTEST_S = 1e-3  # over which a speed is measured
_MOST_SAMPLES = 1000  # a second of poses at 1 kHz


class TimedPose(NamedTuple):
    """A pose, and the time at which the car was there. One is of no use without the other."""

    pose: Pose
    time_s: float | None  # None if the caller has no clock


class Motion(NamedTuple):
    car: Frame  # in the steady frame; see witness.py
    time_s: float  # since the first call
    way_m: float  # driven since the first call; reversing takes away from it
    speed: float  # m/s; negative in reverse
    lasting_speed: float  # m/s; the lower speed of the last two half seconds
    stands: bool
    turn_rate: float  # rad/s


class _Sample(NamedTuple):
    time_s: float
    way_m: float
    turned: float


class Odometer:
    def __init__(self, car: Frame) -> None:
        self.car = car  # setting it moves the car, and does not count as driving
        self._samples = deque([_Sample(0.0, 0.0, 0.0)], maxlen=_MOST_SAMPLES)
        self._speed = self._turn_rate = 0.0
        self._noise_m = complex(_FIRST_NOISE_M, _FIRST_NOISE_M)  # along the car, and across it
        self._noise_turn = _FIRST_NOISE_TURN

    @property
    def motion(self) -> Motion:
        now, middle = self._samples[-1], self._sample_before(_LASTING_S / 2)
        first, waited = self._sample_before(_LASTING_S), self._sample_before(_STILL_S)
        lasting = 0.0
        if first.time_s < middle.time_s:
            lasting = min(_speed_between(first, middle), _speed_between(middle, now))
        has_waited = now.time_s - waited.time_s >= _STILL_S - _ROUNDING_S
        stands = has_waited and abs(now.way_m - waited.way_m) < _STILL_M
        return Motion(
            self.car, now.time_s, now.way_m, self._speed, lasting, stands, self._turn_rate
        )

    def expected(self, step_s: float) -> Frame:
        """Where the car is after `step_s`, if it keeps its speed and its turn."""
        half_turn = cmath.exp(0.5j * self._turn_rate * step_s)
        return self.car.frame_to_map(Frame(self._speed * step_s * half_turn, half_turn**2))

    def is_near(self, car: Frame, expected: Frame, step_s: float) -> bool:
        """Whether driving and noise can explain that `car` is not where it was `expected`."""
        error = self._error(car, expected, step_s)
        unseen_s2 = abs(step_s) * (abs(step_s) + _RECENT_S) / 2  # the measured speed lags
        driving_m = _MOST_ACCELERATION * unseen_s2 + _STAMP_ERROR_S * abs(self._speed)
        if len(self._samples) == 1:
            driving_m += _MOST_SPEED * abs(step_s)
        along_m = _SLACK_M + max(_NOISE_FACTOR * self._noise_m.real, driving_m)
        aside_m = _SLACK_M + max(_NOISE_FACTOR * self._noise_m.imag, _MOST_SLIDE * unseen_s2)
        turn = _SLACK_TURN + _NOISE_FACTOR * self._noise_turn + _MOST_SWERVE * unseen_s2
        is_close = math.hypot(error.origin.real / along_m, error.origin.imag / aside_m) < 1.0
        return is_close and abs(cmath.phase(error.heading)) < turn

    def _error(self, car: Frame, expected: Frame, step_s: float) -> Frame:
        """A car that has turned more than expected has also come that much farther to the side."""
        way, heading = expected.frame_to_car(car)
        return Frame(way - 0.5j * self._speed * step_s * cmath.phase(heading), heading)

    def seconds_to(self, car: Frame) -> float:
        """After what time the car's motion leads to this pose; NaN if it never does."""
        if abs(self._speed) < _TIMING_SPEED:
            return math.nan
        way = self.car.frame_to_car(car).origin
        seconds = math.copysign(abs(way), way.real) / self._speed
        fits = abs(seconds) < _LASTING_S and self.is_near(car, self.expected(seconds), seconds)
        return seconds if fits else math.nan

    def drive_to(self, car: Frame, step_s: float) -> None:
        """The car is taken to have driven an arc, which matters after a gap in the maps."""
        self._learn_noise(self._error(car, self.expected(step_s), step_s), step_s)
        step, last = self.car.frame_to_car(car), self._samples[-1]
        turn = cmath.phase(step.heading)
        chord = step.origin / cmath.exp(0.5j * turn)
        arc_m = chord.real * (turn / 2 / math.sin(turn / 2) if abs(turn) > 1e-6 else 1.0)
        now = _Sample(last.time_s + step_s, last.way_m + arc_m, last.turned + turn)
        while self._samples and self._samples[-1].time_s >= now.time_s:  # a pose that came late
            self._samples.pop()
        self._samples.append(now)
        while len(self._samples) > 3 and now.time_s - self._samples[1].time_s >= _LASTING_S:
            self._samples.popleft()
        self.car = car
        then = self._sample_before(_RECENT_S)
        self._speed = _speed_between(then, now)
        self._turn_rate = (now.turned - then.turned) / max(now.time_s - then.time_s, _STAMP_ERROR_S)

    def _learn_noise(self, error: Frame, step_s: float) -> None:
        """One large error, as after a gap, must not hide the next step of the pose."""
        share = min(max(step_s, 0.0), _RECENT_S / 2) / min(
            self._samples[-1].time_s + _RECENT_S, _NOISE_MEMORY_S
        )
        parts = error.origin.real, error.origin.imag
        error_m = complex(*(min(abs(part), 2 * _FIRST_NOISE_M) for part in parts))
        turn = min(abs(cmath.phase(error.heading)), 2 * _FIRST_NOISE_TURN)
        self._noise_m += share * (error_m - self._noise_m)
        self._noise_turn += share * (turn - self._noise_turn)

    def _sample_before(self, seconds: float) -> _Sample:
        """The newest one that is this old, or else the oldest."""
        latest_s = self._samples[-1].time_s - seconds + _ROUNDING_S
        return next((s for s in reversed(self._samples) if s.time_s <= latest_s), self._samples[0])


def _speed_between(then: _Sample, now: _Sample) -> float:
    return (now.way_m - then.way_m) / max(now.time_s - then.time_s, _SHORTEST_S)
