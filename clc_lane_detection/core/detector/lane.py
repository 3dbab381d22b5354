"""What `LaneDetector.detect` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..missions.progress import Progress


class Status(str, Enum):
    """Why there is a lane, or none. Each member equals its text. Later releases may add some."""

    OK = "ok"
    EMPTY_MAP = "empty_map"
    TOO_MANY_CONES = "too_many_cones"
    NO_START = "no_start"
    NO_LANE = "no_lane"
    NO_LAYOUT = "no_layout"
    FINISHED = "finished"
    # Only where messages are the input: the node and `clc replay`.
    NO_MAP = "no_map"
    NO_POSE = "no_pose"
    STALE_MAP = "stale_map"
    STALE_POSE = "stale_pose"
    NO_TRANSFORM = "no_transform"
    BAD_MAP = "bad_map"
    BAD_POSE = "bad_pose"
    MISREAD = "misread"
    INTERNAL_ERROR = "internal_error"

    def __str__(self) -> str:
        return self.value


def _empty(*shape: int, dtype: type = np.float64) -> Any:
    return field(default_factory=lambda: np.empty(shape, dtype))


@dataclass(frozen=True, eq=False)
class Lane:
    """A lane in the frame of the cones, in metres and radians, in driving order from the car on.

    A closed lane does not repeat its first point. Unless `status` is "ok", the arrays are empty.
    """

    status: Status
    left: NDArray[np.float64] = _empty(0, 2)
    right: NDArray[np.float64] = _empty(0, 2)
    left_indices: NDArray[np.int64] = _empty(0, dtype=np.int64)
    """Rows of `cones`; -1 for a point that was inferred or remembered."""
    right_indices: NDArray[np.int64] = _empty(0, dtype=np.int64)
    center: NDArray[np.float64] = _empty(0, 2)
    """Smooth and evenly spaced. The next four arrays have one value for each of its points."""
    heading: NDArray[np.float64] = _empty(0)
    curvature: NDArray[np.float64] = _empty(0)
    """In 1/m; positive to the left."""
    left_width: NDArray[np.float64] = _empty(0)
    right_width: NDArray[np.float64] = _empty(0)
    closed: bool = False
    length: float = 0.0
    """Of the centre line."""
    confidence: float = 0.0
    """The estimated probability that the lane stays on the track for its first 20 m."""
    trusted_length: float = 0.0
    """How far along the centre line the lane can be relied on."""
    dropped_cones: int = 0
    """Cones that were left out for not being finite."""
    progress: Progress = Progress()
    left_inferred: NDArray[np.bool_] = _empty(0, dtype=np.bool_)
    """True where no cone stands."""
    right_inferred: NDArray[np.bool_] = _empty(0, dtype=np.bool_)


def spacing_of(lane: Lane) -> float:
    """The metres between two points of its centre line."""
    return lane.length / (len(lane.center) - 1 + lane.closed)


def is_trusted_lap(lane: Lane) -> bool:
    return lane.closed and lane.trusted_length >= lane.length


def trusted_line(lane: Lane) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The centre line up to `trusted_length`, and its headings. Never a single point."""
    if lane.trusted_length < 0.05:
        return lane.center[:0], lane.heading[:0]
    steps = lane.trusted_length / spacing_of(lane)
    whole = int(steps + 1e-6)
    if steps - whole < 1e-3 or whole + 1 >= len(lane.center):
        return lane.center[: whole + 1], lane.heading[: whole + 1]
    points = lane.center[: whole + 2].copy()
    points[-1] = points[-2] + (steps - whole) * (points[-1] - points[-2])
    return points, lane.heading[: whole + 2]
