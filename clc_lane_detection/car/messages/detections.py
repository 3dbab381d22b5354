"""The cones of one message, and what every kind of cone reader offers."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.geometry.points import NO_IDS
from ...core.geometry.primitives import Array
from .decoder import Decoder
from .errors import BadMessage
from .headers import Header, header_paths, read_header
from .palette import NOT_A_CONE
from .schema import Schema
from .values import Values

Rival = Mapping[str, str]  # the parameters that give another reading of the same message


class Detections(NamedTuple):
    header: Header
    points: Array  # (n, 3), in the header's frame
    colors: Array  # of Color
    ids: Array = NO_IDS
    named_frame: str = ""  # `car` or `fixed`, where the fields' names say so
    stamps: Array | None = None  # one a point, if they are of different times


class ConeReader:
    understood = ""  # for the log; it may be empty until the first message
    rivals: Sequence[Rival] = ()
    frame = ""  # see `Detections.named_frame`
    uses: Collection[str] = ()  # the parameters that change what it reads
    may_be_polar = False  # only the numbers can tell that its x and y are no range and bearing
    is_plain = True  # its shape leaves no doubt that it holds points

    def __init__(self, schema: Schema, paths: list[str], headers: Sequence[list[str]] = ()) -> None:
        """It decodes `paths`. Of several `headers`, the newest counts."""
        self._headers = headers or [header_paths(schema)]
        self._decode = Decoder(schema, [*paths, *itertools.chain(*self._headers)])

    def __call__(self, raw: bytes) -> Detections:
        values = self._decode(raw)
        header = max(read_header(values, paths) for paths in self._headers)
        try:
            points, colors, ids = self._cones(values)
            if len(colors) != len(points) or len(ids) not in (0, len(points)):
                counts = f"{len(points)} cones, {len(colors)} colours and {len(ids)} ids"
                raise BadMessage(f"it has {counts}. Each cone needs one, or none has")
        except BadMessage as error:
            error.header = header
            raise
        with np.errstate(invalid="ignore"):
            kept, ids = colors != NOT_A_CONE, ids.astype(np.int64)
        if not kept.all():
            points, colors, ids = points[kept], colors[kept], ids[kept[: len(ids)]]
        return Detections(header, points, colors, ids, self.frame)

    def _cones(self, values: Values) -> tuple[Array, Array, Array]:
        """The points, their colours and their ids. Raises BadMessage."""
        raise NotImplementedError
