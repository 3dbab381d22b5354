"""How likely a lane is to have left the track, along its length."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from .primitives import Array, Floats

TRUSTED_RISK = 0.02  # what `trusted_length` promises


class Risk(NamedTuple):
    """Sample points along the middle of the lane. The first is the car's, with no risk."""

    metres: Array  # from the car; they never fall
    risks: Array  # the probability that the lane has left the track by then
    lead_in_m: float = 0.0  # from the car to the centre line's first point
    shown_m: float = math.inf  # from the car; no cone is sure to show the way any farther


@kernel
def reach_below(metres: Floats, risks: Floats, limit: float) -> float:
    """The distance from the car at which the risk passes `limit`; infinite if it never does.

    Between two samples, the risk grows by a constant factor for each metre.
    """
    for i in range(1, len(risks)):
        if risks[i] > limit:
            before = max(risks[i - 1], limit / 10)
            share = math.log(limit / before) / math.log(risks[i] / before)
            return metres[i - 1] + share * (metres[i] - metres[i - 1])
    return np.inf
