"""What every discipline offers to a run. On its own it is `free`: a lane with no end."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry.boundaries import Boundaries
from ..geometry.constraints import Limits
from ..geometry.doubt import Doubt
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from .progress import Progress


class Rules(NamedTuple):
    """The parameters of a mission. All but the first may change in the middle of a run."""

    mission: str
    laps: int  # 0: the discipline's own
    stop_after_m: float  # 0: the discipline's own
    braking_zone_m: float
    skidpad_diameter_m: float
    skidpad_width_m: float
    straight_length_m: float
    limits: Limits


class Discipline:
    """The car's pose in the first call of `lane` is the start."""

    has_layout = False  # the rules fix its shape
    lap_reason = ""  # how the last lap was noticed
    doubt: Doubt | None = None  # what the cones have said against the last lane

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.progress = Progress(rules.mission)  # its line is in the steady frame

    @property
    def is_under_way(self) -> bool:
        """Whether the car has come so far that it cannot be on its way to the start."""
        return self.progress.laps > 0

    def lane(self, found: Boundaries | None, tracked: Tracked, motion: Motion) -> Boundaries | None:
        return found
