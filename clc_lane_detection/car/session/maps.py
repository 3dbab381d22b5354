"""The newest map and its state. Some stacks send a stream of maps, and some send one map only.

A stamp is the sender's time. All other times are on the node's clock. Both are in nanoseconds,
and the two are never compared.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ...core.detector.lane import Status
from ..messages.detections import Detections
from ..messages.headers import SECOND, Header
from ..messages.schema import Source
from .answer import Answer
from .locator import Refusal, Route
from .order import JUMP

_REUSE_AFTER = SECOND // 7  # a map that has had no successor for this long is used again
_STREAM_AFTER = 3  # maps in a row; from then on, their absence is a fault


class MapState(Enum):
    WAITING = "waiting"  # for the pose of its stamp. Every new map begins here
    ANSWERED = "answered"  # the detector has run on it
    REFUSED = "refused"  # the last answer was a status of the session


class MapRhythm:
    def __init__(self) -> None:
        self._in_a_row = 0
        self._period = _REUSE_AFTER

    @property
    def is_stream(self) -> bool:
        return self._in_a_row >= _STREAM_AFTER

    def count(self, pause: int | None, latched: bool, timeout: float) -> None:
        """A map has come, `pause` after the last one. The first has None."""
        if pause is not None:
            self._period += (min(pause, SECOND) - self._period) // 4
        if latched or not self.is_stream:
            follows = pause is not None and pause < (timeout or _REUSE_AFTER)
            self._in_a_row = self._in_a_row + 1 if follows else 1

    def has_skipped(self, pause: int) -> bool:
        """Whether the next map should have come within `pause`."""
        return pause > 3 * self._period // 2


@dataclass
class HeldMap:
    header: Header
    arrival: int
    source: Source
    raw: bytes
    content: Detections | Refusal
    rhythm: MapRhythm
    state: MapState = MapState.WAITING
    route: Route | None = None
    answer: Answer | None = None  # the detector's last

    @property
    def cones(self) -> Detections:
        """Raises the Refusal of a map that is of no use."""
        if isinstance(self.content, Refusal):
            raise self.content
        return self.content

    @property
    def named_frame(self) -> str:
        return "" if isinstance(self.content, Refusal) else self.content.named_frame

    def stamp_to_place(self, route: Route, timeout: float) -> int:
        """The stamp at which its cones are placed, or 0 for the newest transforms."""
        stamp = self.header.stamp
        if not stamp or route.newest - stamp <= (timeout or JUMP):
            return stamp
        is_meant_to_last = not timeout or (self.source.latched and not self.rhythm.is_stream)
        if is_meant_to_last and not route.moves_with_car:
            return 0
        self.content = Refusal(Status.STALE_MAP, "the map's stamp is much older than the pose's")
        raise self.content

    def is_recent(self, now: int) -> bool:
        return now - self.arrival < _REUSE_AFTER
