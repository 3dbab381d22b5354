"""Lines as CSV: the centre line with its widths, and the race line with its speeds."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.detector.lane import Lane, is_trusted_lap
from ...core.geometry.primitives import Array
from ...core.racing.race_line import RaceLine
from .output import write_text


def rows_of(lane: Lane) -> Array:
    return np.column_stack([lane.center, lane.right_width, lane.left_width])


def _write_rows(path: Path, headings: str, rows: Array) -> None:
    lines = (",".join(f"{value:.4f}" for value in row) for row in rows)
    write_text(path, "\n".join([headings, *lines, ""]))


def write_center_line(path: Path, rows: Array, mark: str = "") -> None:
    """`mark` stands before the row of headings."""
    _write_rows(path, f"{mark}x_m,y_m,w_tr_right_m,w_tr_left_m", rows)


def write_speeds(path: Path, line: RaceLine) -> str:
    """A lap's first point is repeated, so the last row has the whole time. Returns a sentence."""
    if not len(line.points):
        raise ValueError(f"there is no trusted lane, and so no race line to write to {path}")
    rows = np.column_stack([line.distance, line.points, line.heading, line.curvature, line.speed])
    if line.closed:
        rows = np.vstack([rows, rows[0]])
        rows[-1, 0] = line.distance[-1] + math.dist(line.points[-1], line.points[0])
    speeds = np.maximum(rows[1:, -1] + rows[:-1, -1], 0.1) / 2
    times_s = np.append(0.0, np.cumsum(np.diff(rows[:, 0]) / speeds))
    headings = "distance_m,x_m,y_m,heading_rad,curvature_per_m,speed_m_s,time_s"
    _write_rows(path, headings, np.column_stack([rows, times_s]))
    way = "a flying lap" if line.closed else "from rest to the end of trust"
    return f"the race line predicts {times_s[-1]:.2f} s for {rows[-1, 0]:.0f} m: {way}"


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
