"""Chooses the reader for a type of cone message, and reads our own."""

from __future__ import annotations

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .arrays import ArrayReader
from .clouds import CloudReader
from .detections import ConeReader
from .flat import FlatReader, flat_array_in, has_layout
from .markers import MarkerArrayReader, MarkerReader
from .outgoing import CLOUD_TYPE, CONE_MAP_TYPE, MARKER_TYPE, MARKERS_TYPE
from .parameters import ReadingParameters
from .schema import Schema
from .values import Values


class ConeMapReader(ConeReader):
    """Our own message."""

    understood = "cones from positions, with colors and ids where they are given"
    _XYZ = [f"positions.{axis}" for axis in "xyz"]

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema, [*self._XYZ, "colors", "ids"])

    def _cones(self, values: Values) -> tuple[Array, Array, Array]:
        points = values.rows(self._XYZ)
        colors = np.frombuffer(values.blobs("colors")[0] or bytes(len(points)), np.uint8)
        return points, colors.astype(np.int64) * (colors < len(Color)), values["ids"]


def cone_reader(schema: Schema, settings: ReadingParameters) -> ConeReader:
    """Raises ValueError, saying what to set, if the type holds no cones that it can find."""
    if schema.name == CONE_MAP_TYPE:
        return ConeMapReader(schema)
    if schema.name == CLOUD_TYPE:
        return CloudReader(schema, settings)
    if schema.name == MARKERS_TYPE:
        return MarkerArrayReader(schema)
    if schema.name == MARKER_TYPE:
        return MarkerReader(schema, settings.max_cones)
    is_flat = flat_array_in(schema) and not settings.position_field
    if is_flat and (settings.cone_columns or has_layout(schema) or len(schema.fields) < 3):
        return FlatReader(schema, settings)
    return ArrayReader(schema, settings)
