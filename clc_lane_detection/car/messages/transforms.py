"""Rigid transforms in three dimensions, since a sensor's frame may be tilted or optical."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geometry.points import MAX_RANGE_M
from ...core.geometry.primitives import Array


def moved(shifts: Array, quaternions: Array, points: Array) -> Array:
    """Rows of `points`, each turned by its (x, y, z, w). As in RViz, all zeros turn nothing."""
    axis, w = quaternions[..., :3], quaternions[..., 3:]
    with np.errstate(all="ignore"):  # points that are not finite are dropped later
        size = np.maximum((quaternions**2).sum(axis=-1, keepdims=True), 1e-12)
        twice = 2 * np.cross(axis, points) / size
        return shifts + points + w * twice + np.cross(axis, twice)


class Transform(NamedTuple):
    """Takes points from a child frame to its parent."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    def fault(self) -> str:
        if not math.isfinite(sum(self)):
            return "is not finite"
        if math.hypot(*self[:3]) > MAX_RANGE_M:
            return f"is more than {MAX_RANGE_M:g} m from the origin"
        return "" if 0.5 < math.hypot(*self[3:]) < 2 else "has a quaternion that is not a rotation"

    def apply(self, points: Array) -> Array:
        return moved(np.array(self[:3]), np.array(self[3:]), points)

    def then(self, outer: Transform) -> Transform:
        """This transform, followed by `outer`."""
        (a, b, c, d), (x, y, z, w) = outer[3:], self[3:]
        # Plain floats, since NumPy takes far longer for so few numbers.
        twice, (east, north, up) = 2 / (a * a + b * b + c * c + d * d), self[:3]
        u, v, t = b * up - c * north, c * east - a * up, a * north - b * east
        return Transform(
            outer.x + east + twice * (d * u + b * t - c * v),
            outer.y + north + twice * (d * v + c * u - a * t),
            outer.z + up + twice * (d * t + a * v - b * u),
            d * x + a * w + b * z - c * y,
            d * y - a * z + b * w + c * x,
            d * z + a * y - b * x + c * w,
            d * w - a * x - b * y - c * z,
        )

    def inverse(self) -> Transform:
        turn_back = Transform(0, 0, 0, -self.qx, -self.qy, -self.qz, self.qw)
        return Transform(-self.x, -self.y, -self.z).then(turn_back)

    def towards(self, other: Transform, share: float) -> Transform:
        """Linear in position, and along the shorter arc in rotation. Past 1, it extrapolates."""
        first, second = (np.array(end[3:]) / math.hypot(*end[3:]) for end in (self, other))
        second = second if first @ second >= 0 else -second
        angle = max(math.acos(min(first @ second, 1.0)), 1e-6)
        turn = math.sin((1 - share) * angle) * first + math.sin(share * angle) * second
        place = [a + share * (b - a) for a, b in zip(self[:3], other[:3], strict=True)]
        return Transform(*place, *(turn / math.sin(angle)).tolist())

    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw. tf_transformations is of no use here, since the desk has no ROS."""
        x, y, z, w = self[3:]
        return self.x, self.y, math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
