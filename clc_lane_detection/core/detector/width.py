"""Whether the track at the car is narrower or wider than the limits allow.

A search cannot say so: it only knows lanes within the limits. The `race` network knows any width.
"""

from __future__ import annotations

import math

from ..geometry.constraints import Limits
from ..geometry.doubt import Cause, Doubt

_NARROWER_M = 0.15  # the search mends a lane that is too narrow by less,
_WIDER_M = 0.5  # or too wide by less
_SPARE = 0.2  # the advice leaves this share of the width to spare
_KEPT_S = 2.0  # a width is believed for this long, if the network is not sure meanwhile


def width_doubt(width_m: float, limits: Limits) -> Doubt | None:
    """It names the parameter, and a value that fits."""
    if width_m < limits.min_width_m - _NARROWER_M:
        word, name, fitting_m = "narrower", "min_width_m", (1 - _SPARE) * width_m
    elif width_m > limits.max_width_m + _WIDER_M:
        word, name, fitting_m = "wider", "max_width_m", (1 + _SPARE) * width_m
    else:
        return None
    reason = (
        f"the track is about {width_m:.1f} m wide, which is {word} than {name} "
        f"({getattr(limits, name):g}). Set {name} to {fitting_m:.1f}"
    )
    return Doubt(Cause.TRACK_WIDTH, reason, 0.0)


class WidthCheck:
    def __init__(self) -> None:
        self._width_m, self._time_s = math.nan, 0.0

    def check(self, width_m: float, limits: Limits, time_s: float) -> Doubt | None:
        if not math.isnan(width_m) or time_s > self._time_s + _KEPT_S:
            self._width_m, self._time_s = width_m, time_s
        return width_doubt(self._width_m, limits)
