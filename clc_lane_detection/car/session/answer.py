"""What a session gives for each map, and between maps."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.detector.lane import Lane
from ...core.detector.trace import Trace
from ...core.geometry.doubt import Doubt
from ...core.geometry.points import GivenMap, Pose
from ...core.missions.run import Milestone
from ...core.racing.race_line import RaceLine
from ..messages.headers import Header


@dataclass(frozen=True)
class Answer:
    header: Header
    lane: Lane
    cause: str = ""  # why there is no lane or little trust, where the status does not say it all
    given: GivenMap = GivenMap()  # what the detector got, in the header's frame
    pose: Pose | None = None
    pose_time_s: float | None = None
    milestones: tuple[Milestone, ...] = ()  # since the last answer
    trace: Trace | None = None  # if the detector has run; it is valid until the next answer
    # These two are there only after `Operator.completed`.
    lap: Lane | None = None  # the closed lap, also where `lane` ends at the stop
    race_line: RaceLine = RaceLine()

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """What the cones say against the lane."""
        return self.trace.doubts if self.trace else ()
