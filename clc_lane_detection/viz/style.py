"""What every picture of a lane shares."""

from __future__ import annotations

import numpy as np

from ..detector.lane import Lane, Status
from ..geometry.primitives import Array

LEFT_COLOR, RIGHT_COLOR, CENTER_COLOR, INFERRED_COLOR, UNUSED_COLOR, SURFACE_COLOR = (
    "#2a6fdb",
    "#e8b400",
    "#1c9c5b",
    "#d9469b",
    "#8d939c",
    "#9fd8b8",
)


def caption(lane: Lane) -> str:
    if lane.status != Status.OK:
        return lane.status.value
    return (
        f"{'lap' if lane.closed else 'ok'}: {lane.length:.0f} m, confidence {lane.confidence:.2f}"
    )


def split_segments(points: Array, indices: Array, closed: bool) -> tuple[Array, Array]:
    """A side's segments as (n, 2, 2): those between two cones, and those at an inferred point."""
    count = len(points) if closed else max(len(points) - 1, 0)
    ends = (np.arange(count)[:, None] + (0, 1)) % max(len(points), 1)
    segments, inferred = points[ends], (indices[ends] < 0).any(axis=1)
    return segments[~inferred], segments[inferred]
