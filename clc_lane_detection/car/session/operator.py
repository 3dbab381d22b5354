"""What the team asks of the detector: its parameters, the mission, the go signal and resets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...core.detector.managed import ManagedDetector
from ...core.detector.parameters import Parameters
from ...core.geometry.doubt import Cause, Doubt
from ...core.missions.run import Milestone, RunState
from .settings import Settings

_SHORT_STOP = (
    "the lane ends 22 m after the finish, unless the car sees that it goes on. So a car that "
    "brakes at 10 m/s^2 must cross the finish at 21 m/s or less. The rules allow 75 m: if your "
    "braking zone is that long, set braking_zone_m:=75"
)


class Operator:
    """Owns the detector, and keeps a record of what happens to its run."""

    def __init__(
        self, settings: Settings, log: Callable[[str], None], warn: Callable[[str], None]
    ) -> None:
        self.detector = ManagedDetector(**settings.for_detector())
        self.mission = settings.mission  # the topic can change it
        self.runs = 0  # how many were begun anew
        self._settings, self._log, self._warn = settings, log, warn
        self._warned: set[Cause] = set()  # in this run
        self._is_deselected = False
        self._go: bool | None = None
        self._milestones: list[Milestone] = []
        self._advise()

    def configure(self, settings: Settings, selects_mission: bool) -> None:
        """The run goes on, unless the mission changes. A failure changes nothing."""
        selects_mission |= settings.mission != self._settings.mission
        mission = settings.mission if selects_mission else self.mission
        if mission != self.mission or settings.for_detector() != self._settings.for_detector():
            self._retune(settings, mission)
        before, self._settings = self._settings, settings
        is_over = self.detector.state is RunState.ARRIVED
        if mission != self.mission or (selects_mission and is_over):
            self._select(mission, "by the parameter")
        elif settings.y_axis != before.y_axis:
            self.begin_anew("the parameter y_axis has changed, and with it the whole frame")

    def hear_mission(self, mission: str) -> None:
        """From the topic. `mission` is empty if it names none of ours."""
        if mission and (mission != self.mission or self._is_deselected):
            self._retune(self._settings, mission)
            self._select(mission, "on its topic")
        self._is_deselected = not mission

    def hear_go(self, go: bool) -> None:
        self._go = go
        self.detector.set_go_signal(go)

    def begin_anew(self, reason: str) -> None:
        self.detector.reset()
        self.detector.set_go_signal(self._go)
        self.runs += 1
        self._warned.clear()
        self.note(Milestone("reset", reason))

    def note(self, milestone: Milestone) -> None:
        self._log(f"{milestone.kind}: {milestone.reason}")
        self._milestones = [*self._milestones[-99:], milestone]

    def take_milestones(self) -> tuple[Milestone, ...]:
        """Those since the last call. Each has been logged."""
        for milestone in self.detector.take_milestones():
            self.note(milestone)
        taken, self._milestones = tuple(self._milestones), []
        return taken

    def doubts(self) -> tuple[Doubt, ...]:
        """Those of the last lane. Each cause is logged once in a run."""
        for doubt in self.detector.trace.doubts:
            if doubt.cause not in self._warned:
                self._warned.add(doubt.cause)
                self._warn(f"{doubt.cause.value}: {doubt.reason}")
        return self.detector.trace.doubts

    def _retune(self, settings: Settings, mission: str) -> None:
        self.detector.retune(Parameters(**replace(settings, mission=mission).for_detector()))

    def _select(self, mission: str, how: str) -> None:
        change = "was selected again" if mission == self.mission else f"is now {mission}"
        self.mission = mission
        self.begin_anew(f"the mission {change}, {how}")
        self._advise()

    def _advise(self) -> None:
        is_unset = self._settings.braking_zone_m == Settings.braking_zone_m
        if self.mission == "acceleration" and is_unset and not self._settings.stop_after_m:
            self._log(_SHORT_STOP)
