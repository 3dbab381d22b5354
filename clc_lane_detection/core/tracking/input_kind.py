"""Whether the input is a map, or has only the cones in view."""

from __future__ import annotations

import math

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct
from .coverage import depth_in_view
from .hints import USUAL_PERIOD_S, InputKind
from .landmarks import SETTLED_S, is_faded

_OUTSIDE_M = 0.5  # beyond the edge of the view
_PLENTY = 20  # cones that have stayed in the input after they left the view
_RETURN_SHARE = 0.03  # if so many of the points come back after a miss, they are detections
_LEAST_RETURNS = 2.5  # within about a second
_FLICKER_KEPT = 3  # once it flickers, this many times fewer returns keep that answer steady
_LEAST_KEPT = 3  # cones outside the view that make a map,
_LOST_FOR_ONE_KEPT = 3  # unless this many times as many were lost there


@helper
def _flickers(landmarks: Array, context: Struct) -> bool:
    """Whether cones in view are missed now and then."""
    span_s = context["span_s"]
    context["returns"] *= math.exp(-span_s)
    context["presences"] *= math.exp(-span_s)
    weight = span_s / USUAL_PERIOD_S
    for landmark in landmarks:
        if landmark["point"] >= 0:
            context["presences"] += weight
            context["returns"] += weight if landmark["doubt_s"] > 0.0 else 0.0
    needed = max(_RETURN_SHARE * context["presences"], _LEAST_RETURNS)
    if context["flickers"]:
        needed /= _FLICKER_KEPT
    return context["returns"] > needed


@helper
def recognise_input(landmarks: Array, context: Struct, points: Array, owner: Array) -> int:
    """A map keeps what has left the view, and never misses a cone in it. Detections do neither.

    `owner` gives each point's landmark, or -1.
    """
    kept = lost = 0
    if context["input_kind"] == InputKind.MAP:  # a loop closure moves cones, but keeps them
        for point in range(len(points)):
            kept += owner[point] < 0 and depth_in_view(context, points[point]) < -_OUTSIDE_M
    for landmark in landmarks:
        is_present = landmark["point"] >= 0
        may_be_ghost = landmark["age_s"] < SETTLED_S or landmark["in_plain_view"]
        if kept >= _PLENTY or may_be_ghost or landmark["hidden"] or is_faded(landmark, context):
            continue
        if depth_in_view(context, landmark["local"]) < -_OUTSIDE_M:
            kept += is_present
            lost += not is_present
    context["flickers"] = _flickers(landmarks, context)
    keeps = (kept >= _LEAST_KEPT and _LOST_FOR_ONE_KEPT * kept > lost) or kept >= _PLENTY
    forgets = context["flickers"] or lost >= 2
    return InputKind.DETECTIONS.value if forgets and not keeps else InputKind.MAP.value
