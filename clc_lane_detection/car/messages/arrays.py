"""Cones from any team's message, found by inspecting its fields and named constants."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...core.detector.lane import Color
from ...core.geometry.primitives import Array
from . import palette
from .columns import Column
from .decoder import Decoder
from .detections import ConeReader, Detections
from .errors import BadMessage
from .headers import header_paths, read_header
from .naming import METRES, angle_unit, from_polar, length_unit, words_of
from .parameters import ReadingParameters
from .places import Place, cone_groups
from .schema import NUMBERS, SINGLE, Schema
from .values import Values

_NO_COLOR = {"header", "stamp", "id", "ids", "index", "count", "seq"}


def _color_path(holder: Schema, in_arrays: bool, group: str) -> str:
    """Beside parallel arrays, `left_colors` belongs to `left_x`."""
    leaves = []
    for prefix, part in holder.parts():
        for name, item in part.fields.items():
            own = "_".join(w for w in words_of(name) if not in_arrays or w not in words_of(group))
            is_wrapper = len(part.fields) == 1 and palette.COLOR_FIELDS.fullmatch(prefix[:-1])
            fits = item.length != SINGLE if in_arrays else item.length != 0
            if (
                isinstance(item.kind, str)
                and fits
                and (palette.COLOR_FIELDS.fullmatch(own) or is_wrapper)
            ):
                leaves.append(prefix + name)
    return min(leaves, key=lambda path: "colo" not in path, default="")


def _only_whole_number(holder: Schema, in_arrays: bool, taken: Collection[str]) -> str:
    """The one field that `color_map` can mean where no name suggests a colour; or nothing."""
    found = [
        prefix + name
        for prefix, part in holder.parts()
        for name, item in part.fields.items()
        if item.is_number
        and NUMBERS[str(item.kind)].kind in "iu"
        and (item.length != SINGLE) == in_arrays
        and "bool" not in str(item.kind)
        and prefix + name not in taken
        and not _NO_COLOR & set(words_of(prefix + name))
    ]
    return found[0] if len(found) == 1 else ""


class _Group:
    """One array of cones, or one set of parallel arrays."""

    def __init__(
        self,
        schema: Schema,
        name: str,
        element: Schema | None,
        place: Place,
        settings: ReadingParameters,
    ) -> None:
        holder, prefix = (element, f"{name}.") if element else (schema, "")
        self._name, self._place, self._is_parallel = name, place, element is None
        self._numbers = [Column.named(schema, prefix + path) for path in place.numbers]
        self._scale = METRES[length_unit(place.numbers[0], settings.cones_unit)]
        self.bearing_unit = angle_unit(place.numbers[1], settings.bearing_unit)
        self._where = (prefix + place.name).removesuffix(".x,y")
        self._names = palette.parse_names(settings.color_names)

        color = settings.color_field or _color_path(holder, element is None, name)
        if settings.color_map and not color:
            color = _only_whole_number(holder, element is None, [*place.numbers, settings.id_field])
        self._field = holder.at(color.split("[")[0]) if color else None
        if self._field and (
            isinstance(self._field.kind, Schema) or (element and self._field.length == 0)
        ):
            color, self._field = "", None
        self._color = color and prefix + color
        self._palette = palette.parse_palette(settings.color_map)
        for part in (*reversed([p for at, p in holder.parts() if color.startswith(at)]), schema):
            self._palette = self._palette or palette.palette_from(part.constants)
        is_text = self._field is not None and self._field.kind == "string"
        readable = self._field is not None and (is_text or bool(self._palette))
        self._uses_field = (
            readable and palette.meaning_of(name, self._names, sides=False) == Color.UNKNOWN
        )
        self._codes = (
            Column.named(schema, self._color) if self._uses_field and not is_text else None
        )
        self._own_color = palette.meaning_of(name, self._names)
        try:
            self.ids = (
                Column.named(schema, prefix + settings.id_field) if settings.id_field else None
            )
        except ValueError as error:
            raise ValueError(f"id_field must name a number: {error}") from error
        self.header = header_paths(element, prefix) if element else []
        self._count = f"{name}#" if element and self._numbers[0].stride == 0 else ""
        self.paths = [column.path for column in (*self._numbers, self.ids) if column]
        self.paths += [self._color.split("[")[0]] * self._uses_field + [self._count] * bool(
            self._count
        )

    @property
    def uses(self) -> set[str]:
        """The parameters that change what it reads, beside those that every group heeds."""
        used = {"bearing_unit"} if self._place.polar else set()
        if self._uses_field:
            used |= {"color_field", "color_map" if self._codes else "color_names"}
        is_named = self._own_color != palette.meaning_of(self._name)
        return used | {"color_names"} if is_named else used

    def describe(self) -> str:
        place = self._where + f" (range, and bearing in {self.bearing_unit})" * self._place.polar
        if self._uses_field:
            numbers = f" ({palette.describe(self._palette)})" if self._palette else ""
            return f"{place} with colour from {self._color}{numbers}"
        if self._own_color:
            return f"{place} as {palette.describe({0: self._own_color})[:-2]}"
        advice = f" (set color_map to use {self._color})" if self._color else ""
        return f"{place} with no colour{advice}"

    def points(self, values: Values) -> Array:
        holders = int(values[self._count].sum()) if self._count else 1
        columns = [column.read(values, holders) for column in self._numbers]
        if len(columns[0]) != len(columns[1]):
            raise BadMessage(f"{self._where} have {len(columns[0])} and {len(columns[1])} numbers")
        points = np.zeros((len(columns[0]), 3))
        with np.errstate(all="ignore"):
            if self._place.polar:
                columns = [*from_polar(columns[0], columns[1], self.bearing_unit)]
            for axis, column in enumerate(columns):
                points[:, axis] = column
            return points if self._scale == 1.0 else points * self._scale

    def colors(self, values: Values, count: int) -> Array:
        if not self._uses_field or self._field is None:
            return np.full(count, self._own_color)
        if self._codes is None:
            names = values.texts(self._color)
            meanings = {name: palette.meaning_of(name, self._names) for name in set(names)}
            found = np.array([meanings[name] for name in names], np.int64)
        elif self._field.length == SINGLE or self._is_parallel or self._codes.stride != 1:
            found = palette.translate(self._codes.read(values, count), self._palette)
        else:
            odds = self._codes.read(values).reshape(count, self._field.length)
            found = palette.likeliest(odds, self._palette, self._own_color)
        if len(found) not in (0, count):
            raise BadMessage(f"{self._color} has {len(found)} entries for {count} cones")
        return found if len(found) == count else np.zeros(count, np.int64)


class ArrayReader(ConeReader):
    """An array for each colour, arrays whose elements carry theirs, or parallel arrays."""

    def __init__(self, schema: Schema, settings: ReadingParameters, ros1: bool) -> None:
        found = cone_groups(schema, settings)
        self._groups = [
            _Group(schema, name, element, places[0], settings)
            for name, (element, places) in found.items()
        ]
        own = header_paths(schema)
        self._headers = [own] if own else [group.header for group in self._groups]
        paths = [path for group in self._groups for path in group.paths]
        self._decode = Decoder(schema, paths + sum(self._headers, []), ros1)
        element, (first, *others) = next(iter(found.values()))
        self.is_plain = element is not None and first.numbers[0].rsplit(".", 1)[-1] == "x"
        self.frame = first.frame if first.polar or others else ""
        self.rivals = [{"position_field": place.name} for place in others]
        units = ("rad", "deg", "rad_cw", "deg_cw") if first.polar else ()
        self.rivals += [{"bearing_unit": u} for u in units if u != self._groups[0].bearing_unit]
        self.may_be_polar = settings.position_kind == "auto" and not first.polar and not self.frame
        if self.may_be_polar:
            self.rivals += [{"position_kind": "polar", "bearing_unit": u} for u in ("rad", "deg")]
        self.uses = {"cone_arrays", "position_field", "position_kind", "cones_unit", "id_field"}
        self.uses = self.uses.union(*(group.uses for group in self._groups))
        self.understood = "cones from " + "; ".join(group.describe() for group in self._groups)
        if others:
            self.understood += (
                f" (position_field could also be {' or '.join(p.name for p in others)})"
            )

    def __call__(self, raw: bytes) -> Detections:
        values = self._decode(raw)
        header = max(read_header(values, paths) for paths in self._headers)
        try:
            points = [group.points(values) for group in self._groups]
            colors = [g.colors(values, len(p)) for g, p in zip(self._groups, points, strict=True)]
            ids = [
                g.ids.read(values, len(p))
                for g, p in zip(self._groups, points, strict=True)
                if g.ids
            ]
        except BadMessage as error:
            raise BadMessage(str(error), header) from error
        known = np.concatenate(ids) if ids else None
        if known is not None and len(known) != sum(map(len, points)):
            raise BadMessage("id_field does not give one number for each cone", header)
        return Detections(header, np.concatenate(points), np.concatenate(colors), known)
