"""The newest map, and how often maps come. Some stacks send a stream, and some one map only."""

from __future__ import annotations

from dataclasses import dataclass

from ..messages.detections import Detections
from ..messages.headers import SECOND, Header
from .answer import Answer
from .locator import Refusal
from .reading import Source

REUSE_AFTER = SECOND // 7  # a map that has had no successor for this long is used again
_STREAM_AFTER = 3  # maps in a row; from then on, their absence is a fault


@dataclass
class HeldMap:
    header: Header
    arrival: int
    source: Source
    raw: bytes
    content: Detections | Refusal
    named_frame: str = ""  # see `Locator.route`
    answered: bool = False
    pose_arrival: int = 0  # of the pose that it was last answered with
    answer: Answer | None = None


class MapRhythm:
    """All times are in nanoseconds."""

    def __init__(self) -> None:
        self._in_a_row = 0
        self._period = REUSE_AFTER

    @property
    def is_stream(self) -> bool:
        return self._in_a_row >= _STREAM_AFTER

    def count(self, pause: int | None, latched: bool, timeout: float) -> None:
        """A map has come, `pause` after the last one. The first has None."""
        if pause is not None:
            self._period += (min(pause, SECOND) - self._period) // 4
        if latched or not self.is_stream:
            follows = pause is not None and pause < (timeout or REUSE_AFTER)
            self._in_a_row = self._in_a_row + 1 if follows else 1

    def has_skipped(self, pause: int) -> bool:
        """Whether the next map should have come within `pause`."""
        return pause > 3 * self._period // 2
