"""The cones of one message, and what every kind of cone reader offers."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...core.geometry.primitives import Array
from .headers import Header
from .palette import NOT_A_CONE

Rival = Mapping[str, str]  # the parameters that give another reading of the same message


class Detections(NamedTuple):
    header: Header
    points: Array  # (n, 3)
    colors: Array  # of Color
    ids: Array | None = None
    stamps: Array | None = None  # one a point, if they are of different times

    def only_cones(self) -> Detections:
        kept = self.colors != NOT_A_CONE
        if kept.all():
            return self
        return Detections(self.header, *(None if a is None else a[kept] for a in self[1:]))  # type: ignore[arg-type]


class ConeReader:
    understood = ""  # for the log; it may be empty until the first message
    rivals: Sequence[Rival] = ()
    frame = ""  # `car` or `fixed`, where the fields' names say so
    uses: Collection[str] = ()  # the parameters that change what it reads
    may_be_polar = False  # only the numbers can tell that its x and y are no range and bearing
    is_plain = True  # its shape leaves no doubt that it holds points

    def __call__(self, raw: bytes) -> Detections:
        raise NotImplementedError
