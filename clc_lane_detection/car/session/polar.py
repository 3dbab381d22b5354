"""Whether a point's `x` and `y` are really a range and a bearing.

A range is never negative, and a bearing never exceeds pi. One message that breaks either rule
settles it. But the cones of a straight ahead of the car keep both rules too, so then the reading
that shows a lane with two sides wins.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ...core.geometry.primitives import Array
from .trial import two_sided_m

_CLEAR_M = 5.0  # a lane with two sides that is trusted this far is no accident
_FAR_M = 4.0
_AHEAD = 1.1  # as a bearing, most cones lie within this; as y, it is the way of the car itself


class Verdict(Enum):
    XY = "xy"
    POLAR = "polar"
    LIKELY_XY = "likely xy"  # but the next message is looked at too
    DOUBT = "doubt"


def judge_numbers(cones: Array) -> Verdict:
    """`cones` are one message's x and y."""
    cones = cones[np.isfinite(cones)]
    first, second = cones.real, cones.imag
    most = math.tau if (second >= 0).all() else math.pi  # some count from 0 to a full turn
    if (first < 0).any() or (np.abs(second) > most + 1e-3).any():
        return Verdict.XY
    if len(cones) < 3:
        return Verdict.LIKELY_XY
    as_xy, as_polar = two_sided_m(cones), two_sided_m(first * np.exp(1j * second))
    if as_xy > max(_CLEAR_M, 2 * as_polar):
        return Verdict.XY
    far = np.abs(np.angle(np.exp(1j * second[first > _FAR_M])))
    looks_polar = len(far) > 2 and (far < _AHEAD).mean() > 0.7 and (far < _AHEAD / 2).any()
    if looks_polar and as_polar > max(_CLEAR_M, 2 * as_xy):
        return Verdict.POLAR
    return Verdict.DOUBT if looks_polar or as_polar > _CLEAR_M else Verdict.LIKELY_XY
