"""The Trust stage. Nothing else sets `trusted_length` or `confidence`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.boundaries import CRITICAL_M
from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame
from ..geometry.primitives import Array, segment_distance
from ..geometry.risk import TRUSTED_RISK, Risk, reach_below
from ..tracking.pictures import UNMOVED, Sight
from ..tracking.witness import Testimony

_KEPT_RISK = 0.035  # what was trusted stays so up to this risk, or the trust would flicker
_KEPT_M = 30.0  # farther ahead, flicker does not make the car brake
_CREEP_CONFIDENCE = 0.5  # the car never creeps on a lane that is more likely wrong than right
_SAME_WAY_M = 0.7  # a lane that is farther than this from the last one is another lane
_DOUBTED_CONFIDENCE = 0.5  # at most, where the cones speak against the first 20 m
# The pose and the map may be apart because one of them is late, or because the pose was wrong.
_USUAL_APART_M = 5.0  # the first is far likelier up to this distance,
_USUAL_APART_S = 0.5  # and for this time
_FROZEN = (
    "the cones move with the car, so the sensor seems to send an old picture again and again. It "
    "counts as blind. Check your sensor and its driver"
)


class TrustLimits(NamedTuple):
    risk: float = TRUSTED_RISK
    creep_m: float = 0.0  # a car that stands sees nothing new, so this much of a lane is trusted
    creep_risk: float = 0.0  # up to this higher risk


class TrustEnd(Enum):
    """What ends the trust, if the lane goes on."""

    RISK = "risk"
    CREEP = "creep"  # the risk is too high already, but the car may creep this far
    STOP = "stop"  # of the mission
    DOUBT = "doubt"
    UNCONFIRMED = "unconfirmed"  # no new cones have confirmed the lane


class Trust(NamedTuple):
    confidence: float
    length_m: float  # along the centre line, from its first point
    end: TrustEnd = TrustEnd.RISK


class TrustJudge:
    def __init__(self) -> None:
        self.limits = TrustLimits()
        self.forget()

    def forget(self) -> None:
        self._last_frame = UNMOVED
        self._last_places = np.empty(0, np.complex128)  # of the last lane's risk, in that frame
        self._last_reach_m = 0.0
        self._trusted_m = 0.0  # from the car, as it was promised

    def judge(
        self,
        risk: Risk,
        frame: Frame,
        stop_m: float,
        doubts: Iterable[Doubt] = (),
        is_confirmed: bool = True,
    ) -> Trust:
        """`stop_m` is how far the mission lets the car drive.

        Unless new cones confirm the lane, only what is left of the last trust is given.
        """
        driven_m = abs(frame.origin - self._last_frame.origin)
        limits, metres, risks = self.limits, risk.metres, risk.risks
        promised_m = min(
            self._last_reach_m - driven_m,
            _shared_m(
                metres, risk.places, self._last_places, *self._last_frame.frame_to_car(frame)
            ),
        )
        reach_m = max(
            reach_below(metres, risks, limits.risk),
            min(reach_below(metres, risks, _KEPT_RISK), promised_m),
        )
        self._last_frame, self._last_places = frame, risk.places
        self._last_reach_m = min(reach_m, _KEPT_M)
        critical = min(int(metres.searchsorted(CRITICAL_M)), len(risks) - 1)
        confidence = 1.0 - float(risks[critical])
        end, creep_m = TrustEnd.RISK, limits.creep_m + risk.lead_in_m
        if reach_m < creep_m and limits.creep_risk > 0.0 and confidence > _CREEP_CONFIDENCE:
            creep_m = min(creep_m, reach_below(metres, risks, limits.creep_risk))
            if creep_m > reach_m:
                reach_m, end = creep_m, TrustEnd.CREEP
        doubted_m = min((doubt.from_m for doubt in doubts), default=math.inf)
        if doubted_m < CRITICAL_M:
            confidence = min(confidence, _DOUBTED_CONFIDENCE)
        left_m = math.inf if is_confirmed else self._trusted_m - driven_m
        for limit_m, cause in (
            (stop_m, TrustEnd.STOP),
            (doubted_m, TrustEnd.DOUBT),
            (left_m, TrustEnd.UNCONFIRMED),
        ):
            if limit_m < reach_m:
                reach_m, end = limit_m, cause
        self._trusted_m = max(reach_m, risk.lead_in_m)
        return Trust(confidence, float(self._trusted_m - risk.lead_in_m), end)

    def end_promise_at(self, end_m: float) -> None:
        """The lane that was built ends this far from the car, so no more has been promised."""
        self._trusted_m = min(self._trusted_m, end_m)


def confirms(testimony: Testimony) -> bool:
    """Whether the sensor works, and its map agrees with the pose."""
    is_live = testimony.sight in (Sight.NEW, Sight.REPEATED) and len(testimony.points.at) > 0
    return is_live and not testimony.apart_m


def doubt_of(testimony: Testimony) -> Doubt | None:
    if testimony.sight is Sight.FROZEN:
        return Doubt(Cause.FROZEN_SENSOR, _FROZEN)
    if testimony.apart_m > _USUAL_APART_M or testimony.apart_s > _USUAL_APART_S:
        reason = (
            f"the pose and the map have moved {testimony.apart_m:.1f} m against each other, so the "
            "car's place is not sure for a moment. Check your SLAM"
        )
        return Doubt(Cause.POSE_AND_MAP_APART, reason, 0.0)
    return None


@kernel
def _shared_m(
    metres: Array, places: Array, last_places: Array, origin: complex, heading: complex
) -> float:
    """How far the lane runs along the last one. `origin` and `heading` are the car's move since."""
    if len(places) == 0 or len(last_places) < 3:
        return 0.0
    for i in range(2, len(places)):
        if metres[i - 1] > _KEPT_M:
            break
        place = places[i] * heading + origin
        for k in range(2, len(last_places)):
            if segment_distance(place, last_places[k - 1], last_places[k]) <= _SAME_WAY_M:
                break
        else:
            return metres[i - 1]
    return np.inf
