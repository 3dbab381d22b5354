"""Every frame of a run, for looking back. The points go to a temporary file."""

from __future__ import annotations

import math
import tempfile
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...car.session.answer import Answer
from ...core.detector.lane import Lane, Status, is_trusted_lap
from ...core.detector.mirror import mirrored
from ...core.geometry.doubt import Doubt
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_xy
from ...core.missions.progress import Progress
from .decision import Decision, explain

UNIT_M = 0.02
RISK_UNIT = 1e-4
STALL_TRUST_M = 2.0  # a controller does not move off with less trust than this
_MAX_CONES = 3000


class Entry(NamedTuple):
    time_s: float
    pose_time_s: float  # on the clock of the stamps
    status: str
    cause: str
    pose: Pose | None
    closed: bool
    length_m: float
    trusted_m: float
    confidence: float
    cone_count: int
    map_age_ms: float
    latency_ms: float
    progress: Progress
    doubts: tuple[Doubt, ...]
    why: str  # its trust ends where it does


class Note(NamedTuple):
    """A start, lap, finish, stop, restart or reset."""

    time_s: float
    kind: str
    reason: str
    frame: int


class Shapes(NamedTuple):
    """Rows of whole numbers: x and y from the car in UNIT_M, and two more."""

    cones: Array  # colour, 0
    left: Array  # inferred, 0
    right: Array
    center: Array  # the widths to the left and to the right
    risks: Array  # at each point of the centre line, in units of RISK_UNIT; 0
    losers: Array  # at the last point of each lane that lost, 1 more than its risk in per cent; 0
    odds: Array  # in per cent, that the point is a left cone, or minus those for a right one; 0
    race: Array  # every second point of the race line: its speed in dm/s; 0


def _tables(answer: Answer, decision: Decision) -> list[Array]:
    lane, lost = answer.lane, [as_xy(loser.middle) for loser in decision.losers]
    parts = (
        as_xy(answer.given.cones),
        lane.left,
        lane.right,
        lane.center,
        lane.center[: len(decision.risks)],
        np.vstack([np.empty((0, 2)), *lost]),
        as_xy(decision.points),
        answer.race_line.points[::2],
    )
    table = np.zeros((sum(map(len, parts)), 4))
    table[:, :2] = (np.concatenate(parts) - (answer.pose or (0, 0))[:2]) / UNIT_M
    cones, left, right, center, risks, losers, odds, race = np.split(
        table, np.cumsum([len(part) for part in parts[:-1]])
    )
    risks[:, 2] = decision.risks / RISK_UNIT
    losers[np.cumsum([len(line) for line in lost], dtype=int) - 1, 2] = [
        1 + 100 * loser.risk for loser in decision.losers
    ]
    race[:, 2] = 10 * answer.race_line.speed[::2]
    odds[:, 2] = 100 * decision.odds
    cones[:, 2] = answer.given.colors
    left[:, 2], right[:, 2] = lane.left_inferred, lane.right_inferred
    center[:, 2], center[:, 3] = lane.left_width / UNIT_M, lane.right_width / UNIT_M
    away = np.abs(cones[:, 0]) + np.abs(cones[:, 1])
    nearest = np.argsort(away)[:_MAX_CONES] if len(away) > _MAX_CONES else slice(None)
    return [cones[nearest][away[nearest] < 32767], left, right, center, risks, losers, odds, race]


class RunLog:
    def __init__(self, is_mirrored: bool = False, explains: bool = False) -> None:
        """A run whose y axis points to the right is mirrored back, so that left is left.

        If it `explains`, it also keeps why each lane was chosen.
        """
        self._is_mirrored, self._explains = is_mirrored, explains
        self.lap: Lane | None = None  # the last trusted one, or else the last closed one
        self.timeline: list[Note] = []
        self.entries: list[Entry] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the log)
        self._places: list[tuple[int, ...]] = []
        self._end = 0

    def __del__(self) -> None:
        self._file.close()

    def add(
        self, time_s: float, answer: Answer, latency_ms: float, map_age_ms: float = math.nan
    ) -> None:
        lap = answer.lap
        if lap and (is_trusted_lap(lap) or not (self.lap and is_trusted_lap(self.lap))):
            self.lap = lap
        if self._is_mirrored:
            pose = answer.pose and (answer.pose[0], -answer.pose[1], -answer.pose[2])
            given = answer.given._replace(cones=answer.given.cones.conjugate())
            line = replace(answer.race_line, points=answer.race_line.points * (1, -1))
            answer = replace(
                answer, lane=mirrored(answer.lane), given=given, pose=pose, race_line=line
            )
        self.timeline += [Note(time_s, *note, len(self.entries)) for note in answer.milestones]
        lane, decision = answer.lane, Decision()
        may_stall = lane.trusted_length < STALL_TRUST_M and lane.status == Status.OK
        if (self._explains or may_stall) and answer.trace is not None:
            decision = explain(answer.trace._replace(lane=lane))
        tables = _tables(answer, decision)
        figures = (
            lane.closed,
            lane.length,
            lane.trusted_length,
            lane.confidence,
            len(answer.given.cones),
        )
        pose_time_s = answer.pose_time_s or time_s
        about = time_s, pose_time_s, lane.status.value, answer.cause, answer.pose
        self.entries.append(
            Entry(
                *about, *figures, map_age_ms, latency_ms, lane.progress, answer.doubts, decision.why
            )
        )
        self._places.append((self._end, *map(len, tables)))
        self._file.seek(self._end)
        self._end += self._file.write(
            np.rint(np.concatenate(tables)).clip(-32767, 32767).astype("<i2").tobytes()
        )

    def shapes(self, number: int) -> Shapes:
        start, *sizes = self._places[number]
        self._file.seek(start)
        table = np.frombuffer(self._file.read(8 * sum(sizes)), "<i2").reshape(-1, 4)
        return Shapes(*np.split(table, np.cumsum(sizes[:-1])))

    def points(self, number: int, rows: Array) -> Array:
        """Rows of that frame's shapes, as complex points in the map's frame."""
        x, y, _ = self.entries[number].pose or (0.0, 0.0, 0.0)
        return (rows[:, 0] + 1j * rows[:, 1]) * UNIT_M + complex(x, y)
