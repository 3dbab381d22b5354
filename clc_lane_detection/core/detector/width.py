"""Whether the track at the car is narrower or wider than the limits allow.

A search cannot say so: it only knows lanes within the limits. The `race` network knows any width.
"""

from __future__ import annotations

import math

from ..geometry.constraints import Limits
from ..geometry.doubt import Doubt, width_doubt

_KEPT_S = 2.0  # a width is believed for this long, if the network is not sure meanwhile


class WidthCheck:
    def __init__(self) -> None:
        self._width_m, self._time_s = math.nan, 0.0

    def check(self, width_m: float, limits: Limits, time_s: float) -> Doubt | None:
        if not math.isnan(width_m) or time_s > self._time_s + _KEPT_S:
            self._width_m, self._time_s = width_m, time_s
        return width_doubt(self._width_m, limits)
