"""The highest speeds along a line. The tyres' grip is shared, as an ellipse."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.primitives import Array, Floats


@helper
def _raised(square: float, most_gain: float, load: float) -> float:
    """The squared speed after a step, to which a straight would add `most_gain`.

    There, the bend takes `load` times the squared speed, as a share of the grip.
    """
    if square * load >= 1.0:
        return square
    spread = 1.0 + (most_gain * load) ** 2
    return (square + most_gain * math.sqrt(spread - (square * load) ** 2)) / spread


@kernel
def limit_speeds(
    limits: Floats, steps_m: Floats, loads: Floats, brake: float, drive: float
) -> Array:
    """`limits` are squared speeds, and are overwritten. There is one step fewer than points."""
    for i in range(len(steps_m) - 1, -1, -1):
        limits[i] = min(limits[i], _raised(limits[i + 1], 2 * brake * steps_m[i], loads[i]))
    for i in range(1, len(limits)):
        limits[i] = min(limits[i], _raised(limits[i - 1], 2 * drive * steps_m[i - 1], loads[i]))
    return np.sqrt(limits)
