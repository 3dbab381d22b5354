"""Chooses the reader for a type of cone message, and reads our own."""

from __future__ import annotations

import numpy as np

from ...core.detector.lane import Color
from .arrays import ArrayReader
from .clouds import CloudReader
from .decoder import Decoder
from .detections import ConeReader, Detections
from .errors import BadMessage
from .flat import FlatReader, flat_array_in, has_layout
from .headers import header_paths, read_header
from .markers import MarkerArrayReader, MarkerReader
from .outgoing import CLOUD_TYPE, CONE_MAP_TYPE, MARKER_TYPE, MARKERS_TYPE
from .parameters import ReadingParameters
from .schema import Schema


class ConeMapReader(ConeReader):
    """Our own message."""

    understood = "cones from positions, with colors and ids where they are given"
    _XYZ = [f"positions.{axis}" for axis in "xyz"]

    def __init__(self, schema: Schema, ros1: bool) -> None:
        self._header = header_paths(schema)
        self._decode = Decoder(schema, [*self._XYZ, *self._header, "colors", "ids"], ros1)

    def __call__(self, raw: bytes) -> Detections:
        values = self._decode(raw)
        header, points, ids = (
            read_header(values, self._header),
            values.rows(self._XYZ),
            values["ids"],
        )
        colors = np.frombuffer(values.blobs("colors")[0] or bytes(len(points)), np.uint8)
        if len(colors) != len(points) or len(ids) not in (0, len(points)):
            raise BadMessage("colors and ids must be empty, or as long as positions", header)
        known = np.where(colors < len(Color), colors, Color.UNKNOWN).astype(np.int64)
        return Detections(header, points, known, ids if len(ids) else None)


def cone_reader(schema: Schema, settings: ReadingParameters, ros1: bool, most: int) -> ConeReader:
    """Raises ValueError, saying what to set, if the type holds no cones that it can find."""
    if schema.name == CONE_MAP_TYPE:
        return ConeMapReader(schema, ros1)
    if schema.name == CLOUD_TYPE:
        return CloudReader(schema, settings, ros1, most)
    if schema.name == MARKERS_TYPE:
        return MarkerArrayReader(schema, ros1)
    if schema.name == MARKER_TYPE:
        return MarkerReader(schema, ros1, most)
    is_flat = flat_array_in(schema) and not settings.position_field
    if is_flat and (settings.cone_columns or has_layout(schema) or len(schema.fields) < 3):
        return FlatReader(schema, settings, ros1)
    return ArrayReader(schema, settings, ros1)
