"""What the stages gave for one map. It only refers to their results, so it costs nothing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..geometry.boundaries import Boundaries
from ..geometry.doubt import Doubt
from ..geometry.points import Frame
from ..tracking.cones import Tracked
from ..tracking.pictures import Sight
from .lane import Lane
from .presets import Ranking
from .trust import Trust


class Trace(NamedTuple):
    """It is valid until the next map. All but `lane` is in the car's frame, with y to the left."""

    lane: Lane
    frame: Frame = Frame(0j, 1 + 0j)  # the car's, in the caller's frame with y left
    tracked: Tracked | None = None
    ranking: Ranking | None = None
    doubts: tuple[Doubt, ...] = ()  # what the cones have said against the lane
    seconds: Mapping[str, float] = {}  # that each stage took
    sight: Sight = Sight.NEW  # whether the sensor has sent a new picture
    chosen: Boundaries | None = None  # after the mission has had its say
    trust: Trust | None = None
