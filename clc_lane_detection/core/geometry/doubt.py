"""What the cones say against a lane, beside the ranker's risk."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple


class Cause(str, Enum):
    """Each is logged once in a run, and is an event in replay."""

    FROZEN_SENSOR = "frozen_sensor"
    POSE_AND_MAP_APART = "pose_and_map_apart"
    WRONG_LAYOUT = "wrong_layout"
    LOST_IN_LAYOUT = "lost_in_layout"
    TRACK_WIDTH = "track_width"
    WAY_BACK = "way_back"


class Doubt(NamedTuple):
    cause: Cause
    reason: str  # in plain words, for the team
    from_m: float = math.inf  # along the lane from the car; trust ends there
