"""A run: one attempt at a mission, from the start to the stop."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from ..geometry.boundaries import Boundaries
from ..geometry.doubt import Doubt
from ..geometry.points import Frame
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from ..tracking.witness import Testimony
from .direction import DrivenWay
from .discipline import Discipline, Rules
from .progress import ARRIVED_M, Progress

DRIVING_SPEED = 2.5  # m/s; nobody pushes a car faster
_SAME_JUMP_S = 1.0  # jumps that follow each other this closely get one line in the log
_BLOCKED_S = 1.0  # a stop before the finish must last this long to end the run
_SAME_START_M = 0.3
_SAME_START_TURN = 0.05  # radians
_MOST_MILESTONES = 100  # that are kept, if nobody reads them


class RunState(Enum):
    WAITING = "waiting"  # the car may yet be pushed elsewhere, so the start can still move
    DRIVING = "driving"
    STOPPING = "stopping"  # the last finish line is behind the car
    ARRIVED = "arrived"


class Milestone(NamedTuple):
    """A line for the log."""

    kind: str  # start, lap, finish, stop, restart or reset
    reason: str


class Run:
    """It outlives the frames, the cones and the parameters. Only a reset ends it."""

    def __init__(self, make: Callable[[Rules], Discipline], rules: Rules) -> None:
        self._make = make
        self.discipline = make(rules)
        self.state = RunState.WAITING
        self.go: bool | None = None  # the team's go signal; None if it gives none
        self.milestones: deque[Milestone] = deque(maxlen=_MOST_MILESTONES)
        self.doubt: Doubt | None = None  # of the last lane
        self._start: Frame | None = None
        self._way = DrivenWay()
        self._jumped_s = -math.inf
        self._free_s = 0.0  # when the stop was last far away

    @property
    def progress(self) -> Progress:
        """Its line is in the steady frame."""
        progress = self.discipline.progress
        if self.state is not RunState.ARRIVED:
            return progress
        return replace(progress, arrived=True)

    def lane(
        self, found: Boundaries | None, tracked: Tracked, testimony: Testimony
    ) -> Boundaries | None:
        """The Mission stage: the lane that was `found`, ended at the stop; or a fitted layout."""
        self.doubt, motion = None, testimony.motion
        if self.state is RunState.ARRIVED:
            return None
        if testimony.jump_m:
            self._note_jump(testimony.jump_m, motion.time_s)
        if self.state is RunState.WAITING:
            self._move_start(motion)
        laps = self.discipline.progress.laps
        lane = self.discipline.lane(found, tracked, motion)
        self._advance(motion, laps)
        self.doubt = self.discipline.doubt
        if self.state is not RunState.WAITING:  # which `free` never leaves
            self.doubt = self._way.check(lane, motion) or self.doubt
        return None if self.state is RunState.ARRIVED else lane

    def _note_jump(self, jump_m: float, time_s: float) -> None:
        if time_s > self._jumped_s + _SAME_JUMP_S:
            reason = (
                f"the pose or the map has jumped by about {jump_m:.1f} m, as when a SLAM corrects "
                "itself or starts anew; the run goes on"
            )
            self.milestones.append(Milestone("restart", reason))
        self._jumped_s = time_s

    def _move_start(self, motion: Motion) -> None:
        """The run begins where the car last stood, or where it is at the go signal."""
        start, car = self._start, motion.car
        if start is not None and (motion.stands or self.go):
            has_moved = abs(car.origin - start.origin) > _SAME_START_M
            if has_moved or abs(car.heading - start.heading) > _SAME_START_TURN:
                self.discipline, start = self._make(self.discipline.rules), None
        self._start = start or car

    def _advance(self, motion: Motion, laps_before: int) -> None:
        """All changes of the state are made here."""
        progress = self.discipline.progress
        if not progress.total_laps:
            return
        if self.state is RunState.WAITING and (reason := self._reason_to_start(motion)):
            self._enter(RunState.DRIVING, "start", reason)
        if self.state is RunState.DRIVING and progress.laps > laps_before:
            reason = f"{progress.laps} of {progress.total_laps}, {self.discipline.lap_reason}"
            self.milestones.append(Milestone("lap", reason))
        if self.state is RunState.DRIVING and progress.finished:
            reason = f"all laps are driven; the car is to stop in {progress.stop_distance:.0f} m"
            self._enter(RunState.STOPPING, "finish", reason)
        if self.state is RunState.STOPPING and not progress.finished:
            self._enter(RunState.DRIVING, "start", "the parameter `laps` now asks for more laps")
        # Before the finish, what ends the lane may be a ghost that is gone in the next frame.
        if progress.stop_distance >= ARRIVED_M:
            self._free_s = motion.time_s
        is_blocked = motion.stands and motion.time_s > self._free_s + _BLOCKED_S
        is_final = self.state is RunState.STOPPING or is_blocked
        if self.state is not RunState.WAITING and is_final and progress.stop_distance < ARRIVED_M:
            reason = "the car has arrived. Select the mission again, or reset, for the next run"
            self._enter(RunState.ARRIVED, "stop", reason)

    def _reason_to_start(self, motion: Motion) -> str:
        if self.go is not None:
            return "the go signal has come" if self.go else ""
        where = "the run began where the car last stood"
        if motion.lasting_speed > DRIVING_SPEED:
            return f"the car is faster than {DRIVING_SPEED:g} m/s, so {where}"
        if self.discipline.is_under_way:
            return f"the car is slow but has driven far, so {where}"
        return ""

    def _enter(self, state: RunState, kind: str, reason: str) -> None:
        self.state = state
        self.milestones.append(Milestone(kind, reason))
