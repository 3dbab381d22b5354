"""What the cones say against a lane, beside the ranker's risk."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

from .constraints import Limits

_NARROWER_M = 0.15  # the search mends a lane that is too narrow by less,
_WIDER_M = 0.5  # or too wide by less
_SPARE = 0.2  # the advice leaves this share of the width to spare


class Cause(str, Enum):
    """Each is logged once in a run, and is an event in replay."""

    FROZEN_SENSOR = "frozen_sensor"
    POSE_AND_MAP_APART = "pose_and_map_apart"
    MOVING_CONES = "moving_cones"
    MISREAD_CONES = "misread_cones"  # they move so much that no lane is of any use
    WRONG_LAYOUT = "wrong_layout"
    LOST_IN_LAYOUT = "lost_in_layout"
    TRACK_WIDTH = "track_width"
    WAY_BACK = "way_back"


class Doubt(NamedTuple):
    cause: Cause
    reason: str  # in plain words, for the team
    from_m: float = math.inf  # along the lane from the car; trust ends there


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
