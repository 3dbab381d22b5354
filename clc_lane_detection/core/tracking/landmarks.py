"""A landmark is a point as followed from call to call. Each is a small Kalman filter."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct, norm
from .ellipses import Ellipse, added, applied, inverted, widened
from .hints import USUAL_PERIOD_S

LANDMARK = np.dtype(
    [
        ("at", "c16"),  # in the map's frame
        ("local", "c16"),  # in the car's frame
        *[(name, "f8") for name in Ellipse._fields],  # its uncertainty when it was last seen
        ("color", "f8"),
        ("colored_s", "f4"),  # for how long it was seen with any colour,
        ("orange_s", "f4"),  # as any orange cone,
        ("big_orange_s", "f4"),  # and as a big one
        ("serial", "i8"),  # the landmarks are numbered as they appear
        ("id", "i8"),  # the caller's, or NO_ID
        ("born_at", "c16"),  # where it was first seen
        ("sight", "c16"),  # from the car to it, when it was last seen
        ("point", "i8"),  # the point of this call that shows it, or -1
        ("born_m", "f8"),  # the odometer when it was first seen
        ("seen_m", "f8"),  # and when it was last seen
        ("age_s", "f8"),  # for how long it has been seen
        ("unseen_s", "f8"),  # since it was last seen
        ("doubt_s", "f8"),  # the part of that time in which it should have been seen
        ("in_plain_view", "?"),  # it appeared where the sensor had long been looking
        ("hidden", "?"),  # in this call, a fresher landmark stands for the same cone
        # The car's nearest pass, if there was one:
        ("to_pass", "c16"),  # from here to the car
        ("pass_heading", "c16"),  # the car's; 0 if it has never passed
        ("pass_m", "f8"),  # the odometer
        # See drift.py:
        ("earlier_at", "c16"),
        ("earlier_way_m", "f8"),
        # See warm_start.py:
        ("side", "i4"),
        ("successor", "i4"),
        ("passed_as", "i4"),  # it was the first cone of its side that the car passed, the second...
        ("reliable", "?"),
        ("is_next", "?"),
        ("driven", "?"),
    ],
    align=True,
)
Landmarks = Annotated[Array, LANDMARK]
NO_ID = np.iinfo(np.int64).min
SETTLED_S = 0.199  # a point that was seen for this long is more than a flash
FADED_SIGMA_M = 0.35  # when drift has added this much uncertainty, a cone is no longer used
_WANDER_M2_PER_S = 0.04  # a sensor's error changes slowly, so old sightings must lose weight
_BESIDE_M = 5.0  # a car that goes by farther off has not passed the landmark
_AS_NEAR_M = 1.0  # a new pass replaces the old one, unless it is farther off by this much
_COLOR_MEMORY_S = 0.4  # newer sightings are nearer, so their colour is more often right


@helper
def unseen_m(landmark: Struct, context: Struct) -> float:
    return context["odometer_m"] - landmark["seen_m"]


@helper
def is_faded(landmark: Struct, context: Struct) -> bool:
    return unseen_m(landmark, context) > context["memory_m"]


@helper
def uncertainty_of(landmark: Struct, context: Struct) -> Ellipse:
    """It grows with the way driven since the landmark was seen, because odometry drifts."""
    drift_m = FADED_SIGMA_M * unseen_m(landmark, context) / context["memory_m"]
    wander = _WANDER_M2_PER_S * min(landmark["unseen_s"], 1.0)
    return widened(Ellipse(landmark["xx"], landmark["xy"], landmark["yy"]), drift_m**2 + wander)


@helper
def place(landmark: Struct, context: Struct, local: complex, uncertainty: Ellipse) -> None:
    landmark["local"] = local
    landmark["at"] = local * context["heading"] + context["origin"]
    landmark["xx"], landmark["xy"], landmark["yy"] = uncertainty


@helper
def average_in(
    landmark: Struct, context: Struct, point: complex, noise: Ellipse, span_s: float
) -> None:
    """The Kalman update. Frames that come faster than usual share their errors, and count less."""
    share = min(span_s / USUAL_PERIOD_S, 1.0)
    precision = inverted(Ellipse(noise.xx / share, noise.xy / share, noise.yy / share))
    combined = inverted(added(inverted(uncertainty_of(landmark, context)), precision))
    error = (point - landmark["local"]) * context["heading"]
    move = applied(combined, applied(precision, error)) * context["heading"].conjugate()
    place(landmark, context, landmark["local"] + move, combined)


@helper
def average_color(landmark: Struct, color: float, span_s: float) -> None:
    """A detection with no colour changes nothing."""
    if landmark["color"] == 0.0:
        landmark["color"] = color
    elif color != 0.0:
        share = span_s / min(landmark["age_s"] + span_s, _COLOR_MEMORY_S)
        landmark["color"] += share * (color - landmark["color"])


@helper
def move_with_car(landmark: Struct, context: Struct) -> None:
    """Put the landmark into the car's new frame, and note it if the car has just passed."""
    before = landmark["local"]
    local = landmark["local"] = (landmark["at"] - context["origin"]) * context[
        "heading"
    ].conjugate()
    if before.real > 0.0 >= local.real and max(abs(local.imag), before.real) < _BESIDE_M:
        is_first = landmark["pass_heading"] == 0.0
        if is_first or abs(local.imag) < norm(landmark["to_pass"]) + _AS_NEAR_M:
            landmark["to_pass"] = -1.0j * local.imag * context["heading"]
            landmark["pass_heading"], landmark["pass_m"] = context["heading"], context["odometer_m"]
