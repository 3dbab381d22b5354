"""Where the car believes that it is."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...core.geometry.points import Frame


class Odometry:
    """It drifts for good: by `drift` metres and `drift` degrees in 100 m, in random directions."""

    def __init__(self, drift: float, rng: np.random.Generator) -> None:
        self._stretch, self._bend = 1 + 0j, 0.0
        if drift:
            self._stretch += drift / 100 * cmath.exp(2j * math.pi * rng.random())
            self._bend = math.radians(drift) / 100 * rng.choice((-1, 1))  # for each metre
        self._car: complex | None = None
        self._believed = 0j
        self._twist = 0.0  # of the believed heading against the true one

    def move(self, car: complex, yaw: float) -> Frame:
        """The believed pose of a car that truly is at this one."""
        if self._car is None:
            self._believed = car
        else:
            self._twist += self._bend * abs(car - self._car)
            self._believed += (car - self._car) * self._stretch * cmath.exp(1j * self._twist)
        self._car = car
        return Frame(self._believed, cmath.exp(1j * (yaw + self._twist)))
