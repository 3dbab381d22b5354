"""The lap times of a run."""

from __future__ import annotations

import numpy as np

from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array
from ...core.missions.laps import HALF_LINE_M, SHORTEST_LAP_M
from .run_log import RunLog

_STANDING_SPEED = 0.3  # m/s
_MOVING_SPEED = 1.0  # noise in the pose does not reach this


def _returns_to(log: RunLog, start: int) -> list[int]:
    """The frames in which the car passes the place that it had in the frame `start`."""
    frames = [n for n, entry in enumerate(log.entries) if entry.pose and n >= start]
    poses = np.array([log.entries[n].pose for n in frames])
    local = Frame.at(*poses[0]).to_car(poses[:, 0] + 1j * poses[:, 1])
    way_m, last_m, found = np.cumsum(np.abs(np.diff(local))), 0.0, []
    for k in np.flatnonzero((local.real[:-1] < 0) & (local.real[1:] >= 0)):
        if abs(local[k].imag) < HALF_LINE_M and way_m[k] - last_m > SHORTEST_LAP_M:
            found.append(frames[k + 1])
            last_m = way_m[k]
    return found


def lap_times(log: RunLog, speed: Array) -> list[float]:
    """A first lap begins when the car moves off. With no mission, a lap ends at that place too."""

    def moved_off(frame: int) -> int:
        return int(np.flatnonzero(speed[: frame + 1] < _STANDING_SPEED).max(initial=0))

    laps: list[tuple[int, int]] = []
    last = 0
    for note in log.timeline:
        if note.kind == "lap":
            laps.append((last, note.frame))
        if note.kind in ("start", "lap"):
            last = moved_off(note.frame) if note.kind == "start" else note.frame
    if not log.entries[-1].progress.total_laps and (speed > _MOVING_SPEED).any():
        start = moved_off(int((speed > _MOVING_SPEED).argmax()))
        ends = _returns_to(log, start)
        laps += zip([start, *ends], ends, strict=False)
    return [round(log.entries[end].time_s - log.entries[begin].time_s, 2) for begin, end in laps]
