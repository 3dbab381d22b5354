"""From the parameters to the run."""

from __future__ import annotations

from ..missions.discipline import Discipline, Rules
from ..missions.laps import LapCounter
from ..missions.progress import SHORTEST_LANE_M
from ..missions.run import Run
from ..missions.skidpad import Skidpad
from ..missions.straight import Straight
from ..tracking.cones import Tracked
from .lane import Status
from .parameters import Parameters, limits_of

_DISCIPLINES = {
    "free": Discipline,
    "autocross": LapCounter,
    "trackdrive": LapCounter,
    "skidpad": Skidpad,
    "acceleration": Straight,
    "ebs_test": Straight,
}


def rules_of(parameters: Parameters) -> Rules:
    values = {name: getattr(parameters, name) for name in Rules._fields if name != "limits"}
    return Rules(**values, limits=limits_of(parameters))


def new_run(parameters: Parameters) -> Run:
    return Run(_DISCIPLINES[parameters.mission], rules_of(parameters))


def status_without_lane(tracked: Tracked, has_start: bool, run: Run) -> Status:
    progress = run.progress
    if progress.arrived or (progress.finished and progress.stop_distance <= SHORTEST_LANE_M):
        return Status.FINISHED
    if len(tracked.points) == 0:
        return Status.EMPTY_MAP
    if not run.discipline.has_layout:
        return Status.NO_LANE if has_start else Status.NO_START
    return Status.NO_LANE if progress.layout_locked else Status.NO_LAYOUT
