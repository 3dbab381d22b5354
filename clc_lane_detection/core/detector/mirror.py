"""For a team whose y axis points to the right. The detector itself works with y to the left."""

from __future__ import annotations

from dataclasses import replace

from .lane import Lane


def mirrored(lane: Lane) -> Lane:
    """The same lane in the mirrored frame. `left` stays on the car's left."""
    progress = lane.progress
    if progress.line is not None:
        (left_x, left_y), (right_x, right_y) = progress.line
        progress = replace(progress, line=((left_x, -left_y), (right_x, -right_y)))
    return replace(
        lane,
        left=lane.left * (1, -1),
        right=lane.right * (1, -1),
        center=lane.center * (1, -1),
        heading=-lane.heading,
        curvature=-lane.curvature,
        progress=progress,
    )
