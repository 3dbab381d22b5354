"""Cones from one flat array of numbers, as in a Float32MultiArray."""

from __future__ import annotations

import re

import numpy as np

from ...core.geometry.points import NO_IDS
from ...core.geometry.primitives import Array
from . import palette
from .columns import Column
from .detections import ConeReader
from .errors import BadMessage
from .naming import points_of
from .parameters import ReadingParameters, parse_columns
from .schema import SEQUENCE, Schema
from .values import Values

_LAYOUT = ["layout.dim.size", "layout.dim.label", "layout.data_offset"]
_CONE_LABELS = re.compile(r"cone|point|landmark|detection|object|^n$|count")
_MOST_COLUMNS = 16
_ADVICE = "Set cone_columns to what its numbers are, as `x,y,color`"


def flat_array_in(schema: Schema) -> str:
    """The name of the message's only array of numbers, or nothing."""
    arrays = [name for name, item in schema.fields.items() if item.length == SEQUENCE]
    return arrays[0] if len(arrays) == 1 and schema.fields[arrays[0]].is_number else ""


def has_layout(schema: Schema) -> bool:
    layout = schema.fields.get("layout")
    return layout is not None and getattr(layout.kind, "name", "").endswith("/MultiArrayLayout")


class FlatReader(ConeReader):
    is_plain = False

    def __init__(self, schema: Schema, settings: ReadingParameters) -> None:
        self._settings, self._has_layout = settings, has_layout(schema)
        self._given = parse_columns(settings.cone_columns)
        self._numbers = Column.named(schema, flat_array_in(schema))
        if not self._given and not self._has_layout:
            raise ValueError(f"{schema.name} has one flat array, {self._numbers.path}. {_ADVICE}")
        super().__init__(schema, [self._numbers.path, *(_LAYOUT if self._has_layout else ())])
        self._palette = palette.parse_palette(settings.color_map)
        self._is_by_column = False  # all x come first, then all y
        is_polar = settings.position_kind == "polar" or "range" in self._given
        self.frame = "car" if is_polar else ""
        self.may_be_polar = settings.position_kind == "auto" and not self._given
        self.rivals = [{"position_kind": "polar"}] if self.may_be_polar else []

    def _cones(self, values: Values) -> tuple[Array, Array, Array]:
        names, table = self._table(values)
        self._describe(names)
        columns, settings = dict(zip(names, table.T, strict=True)), self._settings
        axes = ("x", "y", "z") if "x" in columns else ("range", "bearing", "z")
        is_polar = settings.position_kind == "polar" or "range" in columns
        numbers = [columns[name] for name in axes if name in columns]
        points = points_of(numbers, settings.cones_unit, settings.bearing_unit * is_polar)
        colors = palette.translate(columns.get("color", np.full(len(table), np.nan)), self._palette)
        return points, colors, columns.get("id", NO_IDS)

    def _table(self, values: Values) -> tuple[list[str], Array]:
        """The columns' names, and a row for each cone."""
        numbers, names, width = self._numbers.read(values), self._given, len(self._given)
        if self._has_layout:
            numbers = numbers[int(values["layout.data_offset"][0]) :]
            sizes, labels = values["layout.dim.size"].astype(int), values.texts("layout.dim.label")
            if len(sizes) == 2 and sizes.prod() == len(numbers) > 0:
                across = 0 if self._lists_columns_first(sizes, labels) else 1
                width = int(sizes[across])
                names = names or self._names_of(labels[across], width)
        if len(numbers) == 0:
            return names or ["x", "y"], np.empty((0, len(names) or 2))
        if not names:
            raise BadMessage(f"the flat array's layout does not give rows and columns. {_ADVICE}")
        if width != len(names) or len(numbers) % width:
            raise BadMessage(
                f"the array's {len(numbers)} numbers are not rows of {','.join(names)}. {_ADVICE}"
            )
        return names, numbers.reshape(-1, width, order="F" if self._is_by_column else "C")

    def _lists_columns_first(self, sizes: Array, labels: list[str]) -> bool:
        """The labels decide, or else sizes of which only one can be a number of columns."""
        named = [_CONE_LABELS.search(label.lower()) is not None for label in labels]
        if named[0] != named[1]:
            self._is_by_column = named[1]
        elif self._given and (sizes == len(self._given)).sum() == 1:
            self._is_by_column = sizes[0] == len(self._given)
        elif (sizes > _MOST_COLUMNS).sum() == 1:
            self._is_by_column = sizes[1] > _MOST_COLUMNS
        return self._is_by_column

    @staticmethod
    def _names_of(label: str, width: int) -> list[str]:
        """From a label such as `x,y,color`. Otherwise only the first two columns are read."""
        try:
            names = parse_columns(label)
        except ValueError:
            names = []
        return names if len(names) == width else ["x", "y", *"_" * (width - 2)]

    def _describe(self, names: list[str]) -> None:
        self.understood = f"cones from {self._numbers.path}, as rows of {','.join(names)}"
        self.uses = {"cone_columns", "cones_unit", "position_kind"}
        if self.frame or "range" in names:
            self.uses |= {"bearing_unit"}
        if "color" in names:
            self.uses |= {"color_map"}
            self.understood += "" if self._palette else " (set color_map to use the colour)"
        elif "_" in names and not self._given:
            self.understood += " (set cone_columns to name the others)"
