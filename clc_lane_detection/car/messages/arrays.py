"""Cones from any team's message, found by inspecting its fields and named constants."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from ...core.geometry.points import NO_IDS
from ...core.geometry.primitives import Array
from . import palette
from .columns import Column
from .detections import ConeReader
from .errors import BadMessage
from .headers import header_paths
from .naming import angle_unit, could_also_be, length_unit, points_of, words_of
from .parameters import ReadingParameters
from .places import ConeGroup, cone_groups
from .schema import SEQUENCE, SINGLE, Field, Schema
from .values import Values

_NO_COLOR = {"header", "stamp", "id", "ids", "index", "count", "seq"}


def _color_path(holder: Schema, in_arrays: bool, group: str) -> str:
    """Beside parallel arrays, `left_colors` belongs to `left_x`."""
    leaves = []
    for path, item, part in holder.leaves():
        prefix, _, name = path.rpartition(".")
        own = "_".join(w for w in words_of(name) if not in_arrays or w not in words_of(group))
        is_wrapper = len(part.fields) == 1 and palette.COLOR_FIELDS.fullmatch(prefix)
        fits = item.length != (SINGLE if in_arrays else SEQUENCE)
        if fits and (palette.COLOR_FIELDS.fullmatch(own) or is_wrapper):
            leaves.append(path)
    return min(leaves, key=lambda path: "colo" not in path, default="")


def _only_whole_number(holder: Schema, in_arrays: bool, taken: Collection[str]) -> str:
    """The one field that `color_map` can mean where no name suggests a colour; or nothing."""
    found = [
        path
        for path, item, _ in holder.leaves()
        if re.fullmatch(r"u?int\d+|byte|octet|char", str(item.kind))
        and (item.length != SINGLE) == in_arrays
        and path not in taken
        and not _NO_COLOR & set(words_of(path))
    ]
    return found[0] if len(found) == 1 else ""


class _Colors:
    """Where a group of cones has its colour: in its own name, or in a field."""

    def __init__(self, schema: Schema, group: ConeGroup, settings: ReadingParameters) -> None:
        holder, in_arrays = group.element or schema, group.element is None
        path = settings.color_field or _color_path(holder, in_arrays, group.name)
        if settings.color_map and not path:
            taken = [*group.places[0].numbers, settings.id_field]
            path = _only_whole_number(holder, in_arrays, taken)
        item = holder.at(path.split("[")[0]) if path else Field(holder)
        is_usable = isinstance(item.kind, str) and (in_arrays or item.length != SEQUENCE)
        self._path = (group.prefix + path) * is_usable
        self._names = palette.parse_names(settings.color_names)
        self._own = palette.meaning_of(group.name, self._names)
        holders = [part for prefix, part in holder.parts() if path.startswith(prefix)]
        named = (palette.palette_from(part.constants) for part in (*reversed(holders), schema))
        self._palette = palette.parse_palette(settings.color_map) or next(filter(None, named), {})
        # A name such as `blue_cones` overrules a field, but one such as `left` does not.
        is_open = is_usable and not palette.meaning_of(group.name, self._names, sides=False)
        self._has_texts = is_open and item.kind == "string"
        has_codes = is_open and item.kind != "string" and self._palette
        self._codes = Column.named(schema, self._path) if has_codes else None
        self._classes = 0 if in_arrays or "[" in path else max(item.length, 0)  # of probabilities
        self.paths = [self._path.split("[")[0]] if self._has_texts or self._codes else []
        self.uses = {"color_names"} if self._own != palette.meaning_of(group.name) else set()
        if self.paths:
            self.uses |= {"color_field", "color_map" if self._codes else "color_names"}

    def describe(self) -> str:
        if self.paths:
            numbers = f" ({palette.describe(self._palette)})" if self._palette else ""
            return f"with colour from {self._path}{numbers}"
        if self._own:
            return f"as {palette.describe({0: self._own})[:-2]}"
        return "with no colour" + (self._path and f" (set color_map to use {self._path})")

    def read(self, values: Values, count: int) -> Array:
        if self._has_texts:
            texts = values.texts(self._path)
            meanings = {text: palette.meaning_of(text, self._names) for text in set(texts)}
            found = np.array([meanings[text] for text in texts], np.int64)
        elif self._codes is None:
            found = np.full(count, self._own, np.int64)
        elif self._classes:
            odds = self._codes.read(values).reshape(count, self._classes)
            found = palette.likeliest(odds, self._palette, self._own)
        else:
            found = palette.translate(self._codes.read(values, count), self._palette)
        if len(found) not in (0, count):
            raise BadMessage(f"{self._path} has {len(found)} entries for {count} cones")
        return found if len(found) == count else np.zeros(count, np.int64)


class _GroupReader:
    def __init__(self, schema: Schema, group: ConeGroup, settings: ReadingParameters) -> None:
        place, prefix = group.places[0], group.prefix
        self._numbers = [Column.named(schema, prefix + path) for path in place.numbers]
        self._unit = length_unit(place.numbers[0], settings.cones_unit)
        self.bearing_unit = angle_unit(place.numbers[1], settings.bearing_unit) * place.polar
        self._where = (prefix + place.name).removesuffix(".x,y")
        self.colors = _Colors(schema, group, settings)
        try:
            self._ids = settings.id_field and Column.named(schema, prefix + settings.id_field)
        except ValueError as error:
            raise ValueError(f"id_field must name a number: {error}") from error
        # Where each cone has a list of numbers, only the count of the cones tells its length.
        self._count = f"{group.name}#" if group.element and self._numbers[0].stride == 0 else ""
        self.paths = [column.path for column in (*self._numbers, self._ids) if column]
        self.paths += filter(None, [*self.colors.paths, self._count])

    def describe(self) -> str:
        polar = self.bearing_unit and f" (range, and bearing in {self.bearing_unit})"
        return f"{self._where}{polar} {self.colors.describe()}"

    def read(self, values: Values) -> tuple[Array, Array, Array]:
        holders = int(values[self._count].sum()) if self._count else 1
        columns = [column.read(values, holders) for column in self._numbers]
        if (count := len(columns[0])) != len(columns[1]):
            raise BadMessage(f"{self._where} have {count} and {len(columns[1])} numbers")
        ids = self._ids.read(values, count) if self._ids else NO_IDS
        points = points_of(columns, self._unit, self.bearing_unit)
        return points, self.colors.read(values, count), ids


class ArrayReader(ConeReader):
    """An array for each colour, arrays whose elements carry theirs, or parallel arrays."""

    def __init__(self, schema: Schema, settings: ReadingParameters) -> None:
        groups = cone_groups(schema, settings)
        self._readers = readers = [_GroupReader(schema, group, settings) for group in groups]
        inner = [header_paths(group.element or schema, group.prefix) for group in groups]
        paths = [path for reader in readers for path in reader.paths]
        super().__init__(schema, paths, () if header_paths(schema) else inner)

        first, *others = groups[0].places
        self.is_plain = bool(groups[0].element) and first.numbers[0].rsplit(".", 1)[-1] == "x"
        self.frame = first.frame if first.polar or others else ""
        self.rivals = [{"position_field": place.name} for place in others]
        units = ("rad", "deg", "rad_cw", "deg_cw") if first.polar else ()
        self.rivals += [{"bearing_unit": unit} for unit in units if unit != readers[0].bearing_unit]
        self.may_be_polar = settings.position_kind == "auto" and not first.polar and not self.frame
        if self.may_be_polar:
            self.rivals += [{"position_kind": "polar", "bearing_unit": u} for u in ("rad", "deg")]
        self.uses = {"cone_arrays", "position_field", "position_kind", "cones_unit", "id_field"}
        for reader in readers:
            self.uses |= reader.colors.uses | ({"bearing_unit"} if reader.bearing_unit else set())
        self.understood = "cones from " + "; ".join(reader.describe() for reader in readers)
        self.understood += could_also_be("position_field", [place.name for place in others])

    def _cones(self, values: Values) -> tuple[Array, Array, Array]:
        parts = zip(*(reader.read(values) for reader in self._readers), strict=True)
        points, colors, ids = map(np.concatenate, parts)
        return points, colors, ids
