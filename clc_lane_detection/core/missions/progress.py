"""What a mission says of the run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line reads MISSIONS before it may load Numba
    from ..geometry.points import Frame

MISSIONS = ("free", "autocross", "trackdrive", "skidpad", "acceleration", "ebs_test")
ARRIVED_M = 2.5  # a controller stops a little before the end of its lane
SHORTEST_LANE_M = 0.6
_DRAWN_M = 6.0  # the length of the line that is shown; it spans any lane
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


def placed(progress: Progress, steady: Frame, given: Frame) -> Progress:
    """With its line in the caller's frame. `steady` and `given` are the car's pose in each."""
    if progress.line is None:
        return progress
    ends = (complex(*end) - steady.origin for end in progress.line)
    left, right = (end / steady.heading * given.heading + given.origin for end in ends)
    return replace(progress, line=((left.real, left.imag), (right.real, right.imag)))


def line_across(middle: complex, way: complex) -> tuple[Point, Point]:
    left, right = (complex(middle + turn * way * _DRAWN_M / 2) for turn in (1j, -1j))
    return (left.real, left.imag), (right.real, right.imag)
