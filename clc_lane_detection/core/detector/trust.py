"""The Trust stage. Nothing else sets `trusted_length` or `confidence`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from ..geometry.boundaries import CRITICAL_M
from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame
from ..geometry.risk import TRUSTED_RISK, Risk, reach_below
from ..tracking.pictures import UNMOVED, Sight
from ..tracking.witness import Testimony

_CREEP_RISK = 0.15  # a team that sets `creep_m` accepts this risk in those metres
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
    creep_m: float = 0.0  # a car that stands sees nothing new, so this much may be riskier


class TrustEnd(Enum):
    """What ends the trust, if the lane goes on."""

    RISK = "risk"
    VIEW = "view"  # the cones in view show the way no farther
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
        reach_m, self._last_frame = reach_below(metres, risks, limits.risk), frame
        critical = min(int(metres.searchsorted(CRITICAL_M)), len(risks) - 1)
        confidence = 1.0 - float(risks[critical])
        end = TrustEnd.RISK
        if risk.shown_m < reach_m:
            reach_m, end = risk.shown_m, TrustEnd.VIEW
        if limits.creep_m:
            creep_m = min(limits.creep_m + risk.lead_in_m, reach_below(metres, risks, _CREEP_RISK))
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
