"""The detector with the controls that the node and replay need. They are not public."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.constraints import Limits
from ..geometry.points import Pose
from ..geometry.primitives import Array
from ..missions.run import Milestone, RunState
from .building import build_lane
from .lane import Lane
from .lane_detector import LaneDetector
from .mirror import mirrored
from .mission import rules_of
from .parameters import Parameters
from .trace import Trace
from .trust import TrustJudge


class ManagedDetector(LaneDetector):
    detect_map = LaneDetector._detect  # as `detect`, for input that needs no checks

    @property
    def parameters(self) -> Parameters:
        return self._parameters

    @property
    def limits(self) -> Limits:
        return self._limits

    @property
    def has_detections(self) -> bool | None:
        """Whether the input has only the cones in view; None while it is too early to tell."""
        return self._tracker.has_detections

    @property
    def state(self) -> RunState:
        return self._run.state

    @property
    def view(self) -> tuple[float, float]:
        """The sensor's reach in metres and its field of view in degrees, as learned so far."""
        return self._tracker.view

    @property
    def trace(self) -> Trace:
        """Of the last map."""
        return self._trace

    def whole_lap(self) -> Lane | None:
        """The last map's closed lap, even if the mission has ended the lane before that."""
        lane, frame, tracked, ranking, doubts, *_ = self._trace
        lap = ranking.best if ranking else None
        if lane.closed or not (lap and lap.closed and tracked) or self._run.discipline.has_layout:
            return lane if lane.closed else None
        judge = TrustJudge()
        judge.limits = self._trust.limits
        trust = judge.judge(lap.risk, frame, math.inf, doubts)
        tracked = tracked._replace(rows=np.full_like(tracked.rows, -1))  # the given map is gone
        spacing_m = self._parameters.center_spacing_m
        lane = build_lane(lap, trust, tracked.points, tracked, frame, spacing_m, lane.progress)
        return mirrored(lane) if self._parameters.y_axis == "right" else lane

    def track_width_m(self, cones: Array, pose: Pose) -> float:
        """Beside a car with this pose; NaN if it is not sure. The detector is reset."""
        self.reset()
        self.detect(cones, pose)
        tracked = self._trace.tracked
        return math.nan if tracked is None else self._track_width_m(self._trace.ranking, tracked)

    def forget_cones(self) -> None:
        """Forget the warm start and the remembered cones. The run goes on."""
        self._witness.forget_cones()
        self._forget_memory()

    def set_go_signal(self, go: bool | None) -> None:
        self._run.go = go

    def take_milestones(self) -> list[Milestone]:
        """What has happened in the run since this was last asked."""
        milestones = list(self._run.milestones)
        self._run.milestones.clear()
        return milestones

    def retune(self, parameters: Parameters) -> None:
        """Use other parameters, and keep the run. Another mission begins only with `reset`.

        Raises ValueError or ImportError, and then changes nothing.
        """
        self._configure(parameters)
        rules = self._run.discipline.rules
        self._run.discipline.rules = rules_of(parameters)._replace(mission=rules.mission)
