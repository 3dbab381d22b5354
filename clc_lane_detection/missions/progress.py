"""What a mission says of the run."""

from __future__ import annotations

import math
from dataclasses import dataclass

MISSIONS = ("free", "autocross", "trackdrive", "skidpad", "acceleration", "ebs_test")
ARRIVED_M = 2.5  # a controller stops a little before the end of its lane
SHORTEST_LANE_M = 0.6
Point = tuple[float, float]


@dataclass(frozen=True)
class Progress:
    mission: str = "free"
    laps: int = 0
    """Completed so far."""
    total_laps: int = 0
    finished: bool = False
    """The last finish line is behind the car."""
    stop_distance: float = math.inf
    """Metres along the lane to where the car is to stand."""
    arrived: bool = False
    """The car has reached that place, so the run is over."""
    layout_locked: bool = False
    line: tuple[Point, Point] | None = None
    """The ends of the line at which laps are counted, in the frame of the cones."""


def line_across(middle: complex, way: complex, half_m: float) -> tuple[Point, Point]:
    left, right = (complex(middle + turn * way * half_m) for turn in (1j, -1j))
    return (left.real, left.imag), (right.real, right.imag)
