"""Takes out the errors of a sensor that `clc calibrate` has measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array

_FACTORS = 0.5, 1.5  # far beyond the measured ranges, the formula must not fold the cones back


class Correction(NamedTuple):
    """The fields are the parameters of these names."""

    range_scale: float = 1.0
    range_scale_per_m: float = 0.0
    mount_angle_deg: float = 0.0
    stamp_delay_s: float = 0.0
    mount_x_m: float = 0.0
    mount_y_m: float = 0.0

    @property
    def mount(self) -> complex:
        return complex(self.mount_x_m, self.mount_y_m)

    def range_factor(self, ranges_m: Array) -> Array:
        return np.clip(self.range_scale + self.range_scale_per_m * ranges_m, *_FACTORS)

    def rays(self, measured: Array) -> Array:
        """From the sensor to each cone, as complex numbers."""
        turn = np.exp(1j * np.radians(self.mount_angle_deg))
        return measured * self.range_factor(np.abs(measured)) * turn


class Viewpoint(NamedTuple):
    """From where a map's cones were seen, according to its stamp."""

    time_s: float | None  # None if the poses have no stamps
    car: Frame
    sensor: complex  # in the car's frame

    def rays_to(self, cones: Array) -> Array:
        """`cones` are complex points in the fixed frame. The rays are in the car's."""
        return self.car.to_car(cones) - self.sensor
