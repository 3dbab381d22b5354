"""The Trust stage. Nothing else sets `trusted_length` or `confidence`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import CRITICAL_M
from ..geometry.jit import kernel
from ..geometry.points import Frame
from ..geometry.primitives import Array, nearest_on_chain, norm
from ..geometry.risk import TRUSTED_RISK, Risk, reach_below

_KEPT_RISK = 0.035  # what was trusted stays so up to this risk, or the trust would flicker
_KEPT_M = 30.0  # farther ahead, flicker does not make the car brake
_CREEP_CONFIDENCE = 0.5  # the car never creeps on a lane that is more likely wrong than right
_SAME_WAY_M = 0.7  # a lane that is farther than this from the last one is another lane


class TrustLimits(NamedTuple):
    risk: float = TRUSTED_RISK
    creep_m: float = 0.0  # a car that stands sees nothing new, so this much of a lane is trusted
    creep_risk: float = 0.0  # up to this higher risk


class Trust(NamedTuple):
    confidence: float
    length_m: float  # along the centre line, from its first point


class TrustJudge:
    def __init__(self) -> None:
        self.limits = TrustLimits()
        self.forget()

    def forget(self) -> None:
        self._last_way = np.empty(0, np.complex128)  # the last lane's middle, in the map's frame
        self._last_origin = 0j
        self._last_reach_m = 0.0

    def judge(self, risk: Risk, frame: Frame, stop_m: float) -> Trust:
        """`stop_m` is how far the mission lets the car drive."""
        limits, metres, risks = self.limits, risk.metres, risk.risks
        promised_m = min(
            self._last_reach_m - abs(frame.origin - self._last_origin),
            _shared_m(metres, risk.places, frame.to_car(self._last_way)),
        )
        reach_m = max(
            reach_below(metres, risks, limits.risk),
            min(reach_below(metres, risks, _KEPT_RISK), promised_m),
        )
        self._last_way = frame.to_map(risk.places[1:])
        self._last_origin, self._last_reach_m = frame.origin, min(reach_m, _KEPT_M)
        length_m = reach_m - risk.lead_in_m
        critical = min(int(np.searchsorted(metres, CRITICAL_M)), len(risks) - 1)
        confidence = 1.0 - float(risks[critical])
        if limits.creep_risk > 0.0 and confidence > _CREEP_CONFIDENCE:
            doubtful_m = reach_below(metres, risks, limits.creep_risk) - risk.lead_in_m
            length_m = max(length_m, min(doubtful_m, limits.creep_m))
        length_m = max(min(length_m, stop_m - risk.lead_in_m), 0.0)
        return Trust(confidence, float(length_m))


@kernel
def _shared_m(metres: Array, places: Array, last_way: Array) -> float:
    """How far from the car the lane runs along the last one."""
    if len(places) == 0 or len(last_way) < 2:
        return 0.0
    for i in range(2, len(places)):
        if metres[i - 1] > _KEPT_M:
            break
        if norm(nearest_on_chain(places[i], last_way, False)[1] - places[i]) > _SAME_WAY_M:
            return metres[i - 1]
    return np.inf
