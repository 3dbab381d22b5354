"""From the parameters to the mission that runs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.points import Frame, clean_points
from ..geometry.risk import Risk
from ..missions.cutting import cut_lane, distance_to_line, middle_of
from ..missions.figure import lap_length
from ..missions.free import FreeRun
from ..missions.laps import LapCounter
from ..missions.layouts import Layout, Rules, Skidpad, Straight
from ..missions.progress import SHORTEST_LANE_M, Progress
from ..tracking.cones import ConeTracker
from .lane import Status
from .parameters import Parameters, limits_of

MISSION_PARAMETERS = ("mission", "laps", *Rules._fields)
SAMPLE_CONES = np.add.outer(np.arange(1.0, 40, 4), [1.7j, -1.7j]).ravel()  # to compile on
_LAPS = {"autocross": 1, "trackdrive": 10}


def mission_of(parameters: Parameters) -> FreeRun | LapCounter | Layout:
    name, limits = parameters.mission, limits_of(parameters)
    if name == "free":
        return FreeRun()
    if name in _LAPS:
        return LapCounter(name, parameters.laps or _LAPS[name], parameters.stop_after_m, limits)
    rules = Rules(*(getattr(parameters, field) for field in Rules._fields))
    return (Skidpad if name == "skidpad" else Straight)(name, rules, limits)


def status_without_lane(of_search: Status, progress: Progress) -> Status:
    if progress.arrived or progress.stop_distance <= SHORTEST_LANE_M:
        return Status.FINISHED
    return Status.NO_LANE if of_search == Status.NO_LAYOUT and progress.layout_locked else of_search


def warm_up_missions(names: Iterable[str]) -> None:
    """Compile what these missions need, or load it from the cache."""
    cones, frame, limits = SAMPLE_CONES, Frame.at(0.0, 0.0, 0.0), limits_of(Parameters())
    if set(names) & _LAPS.keys():
        left, right = np.zeros((2, len(cones) // 2), VERTEX)
        left["at"], right["at"] = cones[::2], cones[1::2]
        middle_of(left, right, False)
        distance_to_line(left, right, False, 0j, 1 + 0j, 1.0, 0.0)
        cut_lane(Boundaries(left, right, False, Risk(np.zeros(1), np.zeros(1))), 10.0, limits)
    if set(names) - {"free", *_LAPS}:
        points = clean_points(cones, np.zeros(len(cones)), frame, 0.1)
        tracked = ConeTracker("auto", 0.6, 0.0).update(points, frame)
        layout = mission_of(Parameters(mission="acceleration"))
        assert isinstance(layout, Layout)
        layout.lane(None, tracked, frame, cones[:0])
        lap_length(np.zeros(6))
