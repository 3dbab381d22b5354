"""What a session gives for each map, and between maps."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...core.detector.lane import Lane
from ...core.detector.trace import Trace
from ...core.geometry.doubt import Doubt
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array
from ...core.missions.run import Milestone
from ...core.racing.race_line import RaceLine
from ..messages.headers import Header


@dataclass(frozen=True)
class Answer:
    header: Header
    lane: Lane
    cause: str = ""  # why there is no lane or little trust, where the status does not say it all
    cones: Array = field(default_factory=lambda: np.empty((0, 2)))
    pose: Pose | None = None
    colors: Array | None = None
    pose_time_s: float | None = None
    milestones: tuple[Milestone, ...] = ()  # since the last answer
    doubts: tuple[Doubt, ...] = ()  # what the cones say against the lane
    lap: Lane | None = None  # the closed lap, also where `lane` ends at the stop
    race_line: RaceLine = RaceLine()  # only after `Session.with_race_line`
    trace: Trace | None = None  # if the detector has run; it is valid until the next answer
