"""The cones of one message, and what every kind of cone reader offers."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from ..geometry.primitives import Array
from .headers import Header
from .palette import NOT_A_CONE


class Detections(NamedTuple):
    header: Header
    points: Array  # (n, 3)
    colors: Array  # of Color
    ids: Array | None = None

    def only_cones(self) -> Detections:
        kept = self.colors != NOT_A_CONE
        if kept.all():
            return self
        ids = None if self.ids is None else self.ids[kept]
        return Detections(self.header, self.points[kept], self.colors[kept], ids)


class ConeReader(Protocol):
    understood: str  # for the log; it may be empty until the first message

    def __call__(self, raw: bytes) -> Detections: ...
