"""Holds the reading of the messages against the world, as soon as the car moves.

Each check gets the reading in use first, then its rivals. It gives a verdict: the index of the
reading that fits, or NONE_FITS. Once the reading in use is confirmed, the check is over, so that
nothing that a car does later can raise an alarm.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array

NONE_FITS = -1
STRIDE_M = 1.0  # between samples
JUMP_M = 6.0  # a longer step between two samples is a jump of the pose
_REVERSING_SPEED = 3.0  # m/s; a car is pulled backwards no faster


def _wrapped(angles: Array) -> Array:
    return (angles + math.pi) % math.tau - math.pi


class Check:
    complaint = ""

    def __init__(self) -> None:
        self.confirmed = False
        self.fits = False  # the latest samples speak for the reading in use
        self.suspects: list[int] = []  # rivals that fit better, for the advice
        self._place: complex | None = None

    def is_due(self, place: complex) -> bool:
        return not self.confirmed and (self._place is None or abs(place - self._place) >= STRIDE_M)


class HeadingCheck(Check):
    """The heading points along the motion.

    In a slide or a spin the heading turns more than the motion does. A wrong field turns less, or
    is off by the same angle from the first metre on. A car that is pulled backwards is slow.
    """

    complaint = "the heading does not point along the car's motion"

    def __init__(self) -> None:
        super().__init__()
        self._yaws: Sequence[float] = ()
        self._time_s = 0.0
        self._samples: deque[list[float]] = deque(maxlen=7)  # the motion, then each reading's yaw
        self._agreed = 0  # samples
        self._turned = 0.0  # net, while they agreed
        self._agreed_askew = 0  # away from the x axis, along which any field near 0 agrees
        self._misfits = np.zeros(0)  # for each rival: samples that it failed, and this reading not

    def add(self, place: complex, yaws: Sequence[float], time_s: float) -> int:
        last, before, self._place, self._yaws = self._place, self._yaws, place, yaws
        seconds, self._time_s = time_s - self._time_s, time_s
        if len(before) != len(yaws):  # the pose now comes in another type, with other rivals
            self._samples.clear()
            self._misfits = np.zeros(len(yaws) - 1)
            return 0
        halfway = np.add(before, _wrapped(np.subtract(yaws, before)) / 2)
        step = 0j if last is None else (place - last) * np.exp(-1j * halfway[0])
        reverses = step.real < -0.8 * abs(step) and abs(step) < _REVERSING_SPEED * seconds
        if last is None or abs(step) > JUMP_M or reverses:
            self._samples.clear()
            self.fits |= abs(step) > JUMP_M  # a new SLAM gets a new chance
            return 0
        self._samples.append([float(np.angle(place - last)), *halfway])
        table = np.array(self._samples)
        motion, errors = table[:, 0], _wrapped(table[:, 1:] - table[:, :1])
        self.fits = np.abs(errors[-3:, 0]).max() < 0.25
        if abs(errors[-1, 0]) < 0.25:
            self._agreed += 1
            self._misfits += np.abs(errors[-1, 1:]) > 0.4
            self._agreed_askew += abs(motion[-1]) > 0.3
            steady = len(table) > 1 and abs(errors[-2, 0]) < 0.25
            self._turned += float(_wrapped(motion[-1] - motion[-2])) if steady else 0.0
            self.confirmed = self._agreed > 8 and abs(self._turned) > 0.9
            return 0
        bends = _wrapped(np.diff(table, axis=0))
        if len(table) < 4 or np.abs(bends[-3:, 0]).max() > 0.7:  # a jump, or a pose that wanders
            return 0
        off = np.abs(errors[-3:, 0]).min()
        # A rival near 0 fits any motion along x, so it must fit in proportion.
        tolerance = min(0.2, 0.4 * abs(motion[-3:]).min())
        usual = np.median(np.abs(errors[-4:, 1:]), axis=0)
        fitting = 1 + np.flatnonzero((usual < tolerance) & (self._misfits < 3))
        alike = all(
            abs(_wrapped(table[-1, 1 + k] - table[-1, 1 + fitting[0]])) < 0.1 for k in fitting
        )
        if len(fitting) and alike and np.median(np.abs(errors[-4:, 0])) > 0.25:
            return int(fitting[0])
        turn, own_turn = bends[:, 0].sum(), bends[:, 1].sum()
        lags = abs(turn) > 0.2 and own_turn / turn < 0.3 and abs(errors[-1, 0]) > abs(errors[0, 0])
        lags = lags and errors[-1, 0] * turn < 0 and np.abs(bends[:, 1]).max() < 0.3
        always = self._agreed < 3 and len(table) >= 6 and np.abs(errors[:, 0]).min() > 0.6
        always = always and np.abs(_wrapped(errors[:, 0] - errors[-1, 0])).max() < 0.5
        slip = 0.9 if self._agreed_askew > 8 else 0.35  # the most that passes for a slide
        return NONE_FITS if (lags and off > slip) or always else 0


class SideCheck(Check):
    """Blue passes on the left."""

    complaint = "the cones read as blue pass on the right, and the yellow ones on the left"

    def __init__(self) -> None:
        super().__init__()
        self._right = self._wrong = 0

    def add(self, place: complex, lane: Lane, colors: Array) -> int:
        self._place = place
        if lane.trusted_length <= 5.0 or not np.count_nonzero(colors):
            return 0
        for rows, own in ((lane.left_indices, Color.BLUE), (lane.right_indices, Color.YELLOW)):
            near = colors[rows[:3][rows[:3] >= 0]]
            self._right += int((near == own).sum())
            self._wrong += int((near == Color.BLUE + Color.YELLOW - own).sum())
        self.confirmed = self._right + self._wrong > 60 and self._right > self._wrong
        return NONE_FITS if self._wrong > 15 + 4 * self._right else 0
