"""Why the detector chose a lane: each point's odds, the lanes that lost, and what ends trust."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Lane
from ...core.detector.trace import Trace
from ...core.detector.trust import TrustEnd
from ...core.geometry.boundaries import Finalist
from ...core.geometry.primitives import Array, Complexes, as_complex, norm
from ...core.race.method import RaceRanking
from ...runtime.compiler.jit import kernel

_MOST_LOSERS = 5
_LEAST_ODDS = 0.05  # a less likely point is drawn as a false one
_ELSEWHERE_M = 1.2  # a lane that is this far from the others goes another way
_AROUND_M = 5.0  # what lies this near the end of the trust can be its cause
_ENDS = {
    TrustEnd.VIEW: "the cones in view show the way no farther",
    TrustEnd.CREEP: "the lane is doubtful, so the car may only creep on until it sees more",
    TrustEnd.STOP: "the mission's stop is there",
    TrustEnd.UNCONFIRMED: "no new cones have confirmed the lane, so the last trust is used up",
}


class Decision(NamedTuple):
    """Its points are complex, and in the frame of the lane."""

    losers: list[Finalist] = []  # the part of each that goes its own way; the best first
    risks: Array = np.empty(0)  # for each point of the centre line: that it has left the track
    why: str = ""
    points: Array = np.empty(0, complex)  # those that may be cones of the lane,
    odds: Array = np.empty(0)  # and that probability, for the likelier side; negative for the right


@kernel
def _is_elsewhere(points: Complexes, known: Complexes) -> Array:
    is_far, near = np.empty(len(points), np.bool_), 0
    for i in range(len(points)):
        is_far[i] = True
        for _ in range(len(known)):  # it goes on from where the last point had its neighbour
            if norm(points[i] - known[near]) <= _ELSEWHERE_M:
                is_far[i] = False
                break
            near = (near + 1) % len(known)
    return is_far


def _losers(finalists: list[Finalist], chosen: Array) -> list[Finalist]:
    found: list[Finalist] = []
    for finalist in sorted(finalists, key=lambda finalist: -finalist.score):
        known = np.concatenate([chosen, *(loser.middle for loser in found)])
        own = np.flatnonzero(_is_elsewhere(finalist.middle.astype(complex), known))
        if len(found) < _MOST_LOSERS and len(own) > 1:
            part = finalist.middle[max(own[0] - 1, 0) : own[-1] + 2]
            found.append(finalist._replace(middle=part))
    return found


def _what_is_there(lane: Lane, place: complex, losers: list[Finalist], is_in_view: bool) -> str:
    inferred = as_complex(
        np.vstack([lane.left[lane.left_inferred], lane.right[lane.right_inferred]])
    )
    causes = {
        "the sensor does not see that place well": not is_in_view,
        "cones are missing": (np.abs(inferred - place) < _AROUND_M).any(),
        "another lane parts from this one": any(
            abs(each.middle[0] - place) < _AROUND_M for each in losers
        ),
    }
    return ", and ".join(text for text, is_so in causes.items() if is_so) or "the cones fit badly"


def explain(trace: Trace, is_mirrored: bool = False) -> Decision:
    """Call it before the detector gets its next map."""
    decision = _explain_lane(trace, is_mirrored)
    if not isinstance(trace.ranking, RaceRanking):
        return decision
    left, right = trace.ranking.point_odds().T
    odds, points = np.where(left >= right, left, -right), trace.frame.to_map(trace.ranking.points)
    shown = np.abs(odds) > _LEAST_ODDS
    points = points.conjugate() if is_mirrored else points
    return decision._replace(points=points[shown], odds=odds[shown])


def _explain_lane(trace: Trace, is_mirrored: bool) -> Decision:
    lane, chosen, trust, tracked = trace.lane, trace.chosen, trace.trust, trace.tracked

    def flipped(points: Array) -> Array:
        return points.conjugate() if is_mirrored else points

    finalists = trace.ranking.finalists() if trace.ranking else []
    placed = [each._replace(middle=flipped(trace.frame.to_map(each.middle))) for each in finalists]
    center = as_complex(lane.center)
    losers, doubts = _losers(placed, center), "; ".join(doubt.reason for doubt in trace.doubts)
    if chosen is None or trust is None or tracked is None:
        return Decision(losers)
    along_m = np.linspace(0.0, lane.length, len(center), endpoint=not lane.closed)
    risks = np.interp(along_m + chosen.risk.lead_in_m, chosen.risk.metres, chosen.risk.risks)
    if lane.trusted_length >= lane.length and lane.closed:
        return Decision(losers, risks, "The whole lap is trusted.")
    is_at_stop = lane.progress.stop_distance < lane.trusted_length + _AROUND_M
    if lane.trusted_length >= lane.length and not (trust.end is TrustEnd.STOP and is_at_stop):
        why = "the lane ends there"
    elif trust.end is TrustEnd.RISK:
        end = min(int(np.searchsorted(along_m, lane.trusted_length)), len(center) - 1)
        local, sensor = trace.frame.to_car(flipped(center[end])), tracked.prior.context[0]
        is_in_view = (
            abs(local) + _AROUND_M < sensor["reach_m"]
            and abs(np.angle(local)) < sensor["half_angle"]
        )
        risk = np.interp(lane.trusted_length + _AROUND_M, along_m, risks)
        there = _what_is_there(lane, center[end], losers, is_in_view or lane.closed)
        why = f"{there}. The risk grows to {risk:.0%} within {_AROUND_M:g} m"
    else:
        why = _ENDS.get(trust.end, doubts)
    return Decision(losers, risks, f"Trust ends after {lane.trusted_length:.0f} m, because {why}.")
