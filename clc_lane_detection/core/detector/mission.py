"""From the parameters to the run."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.points import clean_points
from ..geometry.risk import Risk
from ..missions.cutting import cut_lane, distance_to_line, middle_of
from ..missions.direction import metres_against
from ..missions.discipline import Discipline, Rules
from ..missions.figure import lap_length
from ..missions.laps import LapCounter
from ..missions.opinion import metres_shared
from ..missions.progress import SHORTEST_LANE_M, Progress
from ..missions.recognition import find_pattern
from ..missions.run import Run
from ..missions.skidpad import Skidpad
from ..missions.straight import Straight
from ..tracking.alignment import aligned, share_met, stillness
from ..tracking.cones import ConeTracker, Tracked
from ..tracking.motion import TimedPose
from ..tracking.pictures import UNMOVED
from ..tracking.witness import Testimony, Witness
from .lane import Status
from .parameters import Parameters, limits_of

SAMPLE_CONES = np.add.outer(np.arange(1.0, 40, 4), [1.7j, -1.7j]).ravel()  # to compile on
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


def status_without_lane(
    tracked: Tracked, has_start: bool, progress: Progress, has_layout: bool
) -> Status:
    if progress.arrived or progress.stop_distance <= SHORTEST_LANE_M:
        return Status.FINISHED
    if len(tracked.points.at) == 0:
        return Status.EMPTY_MAP
    if not has_layout:
        return Status.NO_LANE if has_start else Status.NO_START
    return Status.NO_LANE if progress.layout_locked else Status.NO_LAYOUT


def sample_testimony() -> Testimony:
    """It also compiles what the witness needs only after a step."""
    place = aligned(SAMPLE_CONES, SAMPLE_CONES, UNMOVED)
    stillness(SAMPLE_CONES, SAMPLE_CONES, *place)
    share_met(SAMPLE_CONES, SAMPLE_CONES, *place, 1.0)
    points = clean_points(SAMPLE_CONES, np.zeros(len(SAMPLE_CONES)), UNMOVED, 0.1)
    return Witness().examine(points, TimedPose((0.0, 0.0, 0.0), None))


def warm_up_missions(names: Iterable[str]) -> None:
    """Compile what these missions need, or load it from the cache."""
    kinds = {_DISCIPLINES[name] for name in names} - {Discipline}
    if not kinds:
        return
    cones, testimony = SAMPLE_CONES, sample_testimony()
    tracked = ConeTracker("auto", 0.6).update(testimony)
    left, right = np.zeros((2, len(cones) // 2), VERTEX)
    left["at"], right["at"] = cones[::2], cones[1::2]
    middle = middle_of(left, right, False)
    if LapCounter in kinds:
        distance_to_line(left, right, False, 0j, 1 + 0j, 1.0, 0.0)
        lane = Boundaries(left, right, False, Risk(np.zeros(1), np.zeros(1)))
        metres_against(middle, middle)
        cut_lane(lane, 10.0, limits_of(Parameters()))
        find_pattern(cones, cones, middle, 0.2, tracked.prior.cells, tracked.prior.context)
    if kinds - {LapCounter}:
        new_run(Parameters(mission="acceleration")).lane(None, tracked, testimony)
        metres_shared(middle, middle, 1.0)
        lap_length(np.zeros(6))
