"""A centre line with its widths, as race-line optimisers read it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.detector.lane import Lane, is_trusted_lap
from ...core.geometry.primitives import Array
from .output import write_text


def rows_of(lane: Lane) -> Array:
    return np.column_stack([lane.center, lane.right_width, lane.left_width])


def write_center_line(path: Path, rows: Array, mark: str = "") -> None:
    """`mark` stands before the row of headings."""
    lines = (",".join(f"{value:.4f}" for value in row) for row in rows)
    write_text(path, "\n".join([f"{mark}x_m,y_m,w_tr_right_m,w_tr_left_m", *lines, ""]))


def write_race_line(
    path: Path, lap: Lane | None, is_mirrored: bool, warn: Callable[[str], None]
) -> None:
    """For TUM's optimiser. It takes left to be towards the y axis, even in a mirrored frame."""
    if lap is None or not lap.closed:
        raise ValueError(f"there is no closed lap to write to {path}")
    if not is_trusted_lap(lap):
        trusted = f"{lap.trusted_length:.0f} of its {lap.length:.0f} m"
        warn(f"the lap in {path} is trusted for only {trusted}; look at it before you race on it")
    write_center_line(path, rows_of(lap)[:, [0, 1, 3, 2] if is_mirrored else slice(None)], "# ")
