"""Cones from a PointCloud2."""

from __future__ import annotations

import numpy as np

from ...core.geometry.points import NO_IDS
from ...core.geometry.primitives import Array
from .detections import ConeReader
from .errors import BadMessage, TooLarge
from .naming import points_of
from .palette import COLOR_FIELDS, describe, parse_palette, translate
from .parameters import ReadingParameters
from .schema import Schema
from .values import Values

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))
_SHAPE = ["height", "width", "point_step", "row_step", "is_bigendian"]
_NO_COLOR = ("id", "ring", "time", "t", "score", "confidence")
_FIELDS = ["fields.offset", "fields.datatype"]


class CloudReader(ConeReader):
    def __init__(self, schema: Schema, settings: ReadingParameters) -> None:
        super().__init__(schema, [*_SHAPE, *_FIELDS, "fields.name", "data"])
        self._settings, self._palette = settings, parse_palette(settings.color_map)
        named = [name.strip() for name in settings.position_field.split(",")]
        self._axes = named if len(named) == 2 else ["x", "y"]

    def _cones(self, values: Values) -> tuple[Array, Array, Array]:
        height, width, point_step, row_step, big_endian = map(int, values.rows(_SHAPE)[0])
        count = height * width
        if count > self._settings.max_cones:
            raise TooLarge(f"a cloud of {count} points is more than max_cones")
        if count == 0:
            return np.empty((0, 3)), np.empty(0, np.int64), NO_IDS
        data, row_step = values.blobs("data")[0], max(row_step, width * point_step)
        if len(data) < (needed := (height - 1) * row_step + width * point_step):
            raise BadMessage(f"the cloud is cut off: {len(data)} bytes of {needed}")
        layout = values.rows(_FIELDS).astype(int).tolist()
        fields = dict(zip(values.texts("fields.name"), layout, strict=True))

        def column(name: str) -> Array:
            if name not in fields:
                raise BadMessage(f"the cloud has no field {name}; it has {', '.join(fields)}")
            offset, datatype = fields[name]
            dtype = np.dtype((">" if big_endian else "<") + _DATATYPES.get(datatype, "u1"))
            if datatype not in _DATATYPES or not 0 <= offset <= point_step - dtype.itemsize:
                raise BadMessage(f"the cloud's field {name} has a bad type or offset")
            return np.ndarray((height, width), dtype, data, offset, (row_step, point_step)).ravel()

        color, id_field = self._color_field(list(fields)), self._settings.id_field
        axes = [*self._axes, *fields.keys() & {"z"}]
        points = points_of([column(name) for name in axes], self._settings.cones_unit)
        colors = translate(column(color), self._palette) if color else np.zeros(count, np.int64)
        return points, colors, column(id_field) if id_field else NO_IDS

    def _color_field(self, names: list[str]) -> str:
        guess = next((name for name in names if COLOR_FIELDS.fullmatch(name.lower())), "")
        name = self._settings.color_field or guess
        others = [other for other in names if other not in (*self._axes, "z", *_NO_COLOR)]
        others = [other for other in others if other != self._settings.id_field]
        if self._palette and not name and len(others) == 1:  # it can mean no other field
            name = others[0]
        self.uses = {"position_field", "cones_unit", "id_field"}
        place = f"cones from {', '.join(self._axes)}"
        if name and self._palette:
            self.uses |= {"color_field", "color_map"}
            self.understood = f"{place}; colour from {name} ({describe(self._palette)})"
            return name
        advice = f" (set color_map to use the field {name})" if name else ""
        self.understood = f"{place}; no colour{advice}"
        return ""
