"""What the team asks of the detector: its parameters, the mission, the go signal and resets."""

from __future__ import annotations

from dataclasses import replace

from ...core.detector.lane import Status
from ...core.detector.managed import ManagedDetector
from ...core.detector.parameters import Parameters
from ...core.geometry.doubt import Cause, Doubt
from ...core.missions.run import Milestone, RunState
from ...core.racing.parameters import CarParameters
from ...core.racing.planner import RaceLinePlanner
from .answer import Answer
from .correction import Correction
from .journal import Journal
from .locator import Route
from .settings import Settings

_SHORT_STOP = (
    "the lane ends 22 m after the finish, unless the car sees that it goes on. So a car that "
    "brakes at 10 m/s^2 must cross the finish at 21 m/s or less. The rules allow 75 m: if your "
    "braking zone is that long, set braking_zone_m:=75"
)


class Operator:
    """Owns the detector and the planner, and keeps a record of what happens to their run."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.detector = ManagedDetector(**settings.for_detector())
        self._planner = RaceLinePlanner(**settings.for_planner())
        self.mission = settings.mission  # the topic can change it
        self.runs = 0  # how many were begun anew
        self._settings, self._journal = settings, journal
        self._warned: set[Cause] = set()  # in this run
        self._is_deselected = False
        self._go: bool | None = None
        self._milestones: list[Milestone] = []
        self._advise()

    def configure(self, settings: Settings, selects_mission: bool) -> bool:
        """Returns whether a new run has begun. A failure changes nothing."""
        selects_mission |= settings.mission != self._settings.mission
        mission = settings.mission if selects_mission else self.mission
        if mission != self.mission or settings.for_detector() != self._settings.for_detector():
            self._retune(settings, mission)
        self._planner.car = CarParameters(**settings.for_planner())
        runs, before, self._settings = self.runs, self._settings, settings
        is_over = self.detector.state is RunState.ARRIVED
        if mission != self.mission or (selects_mission and is_over):
            self._select(mission, "by the parameter")
        elif settings.y_axis != before.y_axis:
            self.begin_anew("the parameter y_axis has changed, and with it the whole frame")
        return self.runs != runs

    def hear_mission(self, mission: str) -> bool:
        """From the topic; empty if that names none of ours. Returns whether a new run has begun."""
        is_new = bool(mission) and (mission != self.mission or self._is_deselected)
        if is_new:
            self._retune(self._settings, mission)
            self._select(mission, "on its topic")
        self._is_deselected = not mission
        return is_new

    def hear_go(self, go: bool | None) -> None:
        """None if the message has said nothing of it."""
        self._go = self._go if go is None else go
        self.detector.set_go_signal(self._go)

    def change_frame(self, frame: str) -> None:
        self.detector.forget_cones()
        self.note(Milestone("restart", f"the frame is now {frame!r}; the run goes on"))

    def correction_for(self, route: Route) -> Correction:
        """It is for detections, and would bend a SLAM's map. At first, the cones' frame tells."""
        correction, has_detections = self._settings.correction, self.detector.has_detections
        if has_detections is False and correction != Correction():
            text = "the cones are a SLAM's map, so the sensor's corrections are not used"
            self._journal.log_once(text)
        is_used = route.moves_with_car if has_detections is None else has_detections
        return correction if is_used else Correction()

    def completed(self, answer: Answer, plans: bool) -> Answer:
        """With its lap, and if it `plans`, its race line. The lane need not wait for them."""
        if answer.pose is None or answer.lane.status == Status.MISREAD:
            return answer
        race_line = self._planner.plan(answer.lane, answer.pose) if plans else answer.race_line
        return replace(answer, lap=self.detector.whole_lap(), race_line=race_line)

    def begin_anew(self, reason: str) -> None:
        self.detector.reset()
        self._planner.reset()
        self.detector.set_go_signal(self._go)
        self.runs += 1
        self._warned.clear()
        self.note(Milestone("reset", reason))

    def note(self, milestone: Milestone) -> None:
        self._journal.log(f"{milestone.kind}: {milestone.reason}")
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
                self._journal.warn(f"{doubt.cause.value}: {doubt.reason}")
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
            self._journal.log(_SHORT_STOP)
