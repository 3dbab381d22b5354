"""What every picture of a lane shares."""

from __future__ import annotations

import math

import numpy as np

from ...core.detector.lane import Lane, Progress, Status, spacing_of
from ...core.geometry.primitives import Array

LEFT_COLOR = "#2a6fdb"
RIGHT_COLOR = "#e8b400"
CENTER_COLOR = "#1c9c5b"
INFERRED_COLOR = "#d9469b"
UNUSED_COLOR = "#8d939c"
SURFACE_COLOR = "#9fd8b8"
ORANGE_COLOR = "#f07818"
STOP_COLOR = "#b3151c"
LOSER_COLOR = "#7a5230"
# On a dark ground.
TRUSTED_COLOR = "#35e07f"
TRUST_END_COLOR = "#7fe3ff"
BAD_COLOR = "#ff5a5a"
CONE_COLORS = (UNUSED_COLOR, LEFT_COLOR, RIGHT_COLOR, ORANGE_COLOR, "#ff4f12")  # as in `Color`
SPEED_COLORS = ("#6a2fd0", "#e0407f", "#ffa520")  # of the race line, from standing to fast
FAST_MPS = 20.0

WHY_NO_LANE = {
    Status.EMPTY_MAP: "the map has no cones",
    Status.NO_START: "no cones near the car can start a lane",
    Status.NO_LANE: "no lane from the cones near the car satisfies the limits",
    Status.NO_LAYOUT: "the cones do not show the layout of this mission",
}


def progress_text(progress: Progress) -> str:
    if not progress.total_laps:
        return ""
    text = f"{progress.mission}, {progress.laps} of {progress.total_laps} laps"
    if progress.arrived:
        return f"{text}, run over"
    if math.isfinite(progress.stop_distance):
        return f"{text}, stop in {progress.stop_distance:.0f} m"
    return text


def bar_across(lane: Lane, along_m: float) -> Array:
    """From the left boundary to the right one, as (2, 2); (0, 2) if the lane ends before."""
    if not len(lane.center) or along_m > lane.length + 2.0:
        return np.empty((0, 2))
    k = min(round(along_m / spacing_of(lane)), len(lane.center) - 1)
    normal = np.array([-math.sin(lane.heading[k]), math.cos(lane.heading[k])])
    return lane.center[k] + np.outer([lane.left_width[k], -lane.right_width[k]], normal)


def caption(lane: Lane) -> str:
    text = lane.status.value
    if lane.status == Status.OK:
        text = f"{lane.length:.0f} m, confidence {lane.confidence:.2f}"
        text = f"{'lap' if lane.closed else 'ok'}: {text}"
    return "; ".join(filter(None, [text, progress_text(lane.progress)]))


def split_segments(points: Array, is_inferred: Array, closed: bool) -> tuple[Array, Array]:
    """A side's segments as (n, 2, 2): those between two cones, and those at an inferred point."""
    count = len(points) if closed else max(len(points) - 1, 0)
    ends = (np.arange(count)[:, None] + (0, 1)) % max(len(points), 1)
    segments, inferred = points[ends], is_inferred[ends].any(axis=1)
    return segments[~inferred], segments[inferred]
