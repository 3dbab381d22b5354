"""Cones from any team's message, found by inspecting its fields and named constants."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..detector.lane import Color
from ..geometry.primitives import Array
from . import palette
from .clouds import CloudReader
from .decoder import Decoder
from .detections import ConeReader, Detections
from .errors import BadMessage
from .headers import header_paths, read_header
from .markers import MarkerArrayReader, MarkerReader
from .outgoing import CLOUD_TYPE, CONE_MAP_TYPE, MARKERS_TYPE, spatial
from .parameters import ReadingParameters
from .schema import SINGLE, Field, Schema
from .values import Values

_NOT_CONES = re.compile(r"gate|time_?keep|mid_?point|cent(er|re)|path|traj")
_NOT_POSITIONS = re.compile(r"cov|var|std|sigma|vel|twist|orient|rot|size|scale|dim")


class _Group(NamedTuple):
    """One array of cones. Paths start at the message."""

    name: str
    position: list[str]
    color: str  # empty if the array's name gives the colour, or nothing does
    color_field: Field | None
    palette: palette.Palette
    ids: str
    header: list[str]


def _position_paths(element: Schema, chosen: str) -> list[str]:
    for prefix, part in element.parts():
        fits = prefix == f"{chosen}." if chosen else not _NOT_POSITIONS.search(prefix)
        if fits and part.has_numbers("x", "y"):
            return [prefix + axis for axis in "xyz" if part.has_numbers(axis)]
    return []


def _color_path(element: Schema, chosen: str) -> str:
    if chosen:
        return chosen
    leaves = [
        prefix + name
        for prefix, part in element.parts()
        for name, item in part.fields.items()
        if isinstance(item.kind, str)
        and (
            palette.COLOR_FIELDS.fullmatch(name)
            or (len(part.fields) == 1 and palette.COLOR_FIELDS.fullmatch(prefix[:-1]))
        )
    ]
    return min(leaves, key=lambda path: "colo" not in path, default="")


def _group(schema: Schema, name: str, element: Schema, settings: ReadingParameters) -> _Group:
    color = _color_path(element, settings.color_field)
    field = element.at(color) if color else None
    if field and (isinstance(field.kind, Schema) or field.length == 0):
        color, field = "", None
    numbers = palette.parse_palette(settings.color_map)
    holders = [part for prefix, part in element.parts() if color.startswith(prefix)]
    for holder in (*reversed(holders), schema):
        numbers = numbers or palette.palette_from(holder.constants)
    return _Group(
        name,
        [f"{name}.{path}" for path in _position_paths(element, settings.position_field)],
        color and f"{name}.{color}",
        field,
        numbers,
        settings.id_field and f"{name}.{settings.id_field}",
        header_paths(element, f"{name}."),
    )


def _cone_arrays(schema: Schema, settings: ReadingParameters) -> dict[str, Schema]:
    arrays = {
        prefix + name: item.kind
        for prefix, part in schema.parts()
        for name, item in part.fields.items()
        if isinstance(item.kind, Schema)
        and item.length != SINGLE
        and _position_paths(item.kind, settings.position_field)
    }
    named = [name.strip() for name in settings.cone_arrays.split(",") if name.strip()]
    chosen = named or [name for name in arrays if not _NOT_CONES.search(name)]
    if not chosen or not set(chosen) <= arrays.keys():
        raise ValueError(
            f"found no {' and '.join(named) or 'array'} of things with x and y in {schema.name}, "
            f"which has {schema.outline()}. Set cone_arrays and position_field"
        )
    return {name: arrays[name] for name in chosen}


def _uses_field(group: _Group) -> bool:
    field = group.color_field
    named = palette.meaning_of(group.name) != Color.UNKNOWN
    return field is not None and not named and (field.kind == "string" or bool(group.palette))


def _describe(group: _Group) -> str:
    place = group.position[0].removesuffix(".x")
    if _uses_field(group):
        numbers = f" ({palette.describe(group.palette)})" if group.palette else ""
        return f"{place} with colour from {group.color}{numbers}"
    if named := palette.meaning_of(group.name):
        return f"{place} as {palette.describe({0: named})[:-2]}"
    advice = f" (set color_map to use {group.color})" if group.color else ""
    return f"{place} with no colour{advice}"


def _colors(values: Values, group: _Group, count: int) -> Array:
    field = group.color_field
    if field is None or not _uses_field(group):
        return np.full(count, palette.meaning_of(group.name))
    if field.kind == "string":
        names = values.texts(group.color)
        meanings = {name: palette.meaning_of(name) for name in set(names)}
        return np.array([meanings[name] for name in names], np.int64)
    if field.length == SINGLE:
        return palette.translate(values[group.color], group.palette)
    odds = values[group.color].reshape(count, field.length)
    likeliest = np.where(odds.max(axis=1) > 0, odds.argmax(axis=1), np.nan)
    return palette.translate(likeliest, group.palette)


class ArrayReader:
    """An array for each colour, or arrays whose elements carry theirs."""

    def __init__(self, schema: Schema, settings: ReadingParameters, ros1: bool) -> None:
        arrays = _cone_arrays(schema, settings)
        self._groups = [_group(schema, name, kind, settings) for name, kind in arrays.items()]
        own = header_paths(schema)
        self._headers = [own] if own else [group.header for group in self._groups]
        paths = [path for group in self._groups for path in group.position]
        paths += [group.color for group in self._groups if _uses_field(group)]
        paths += [group.ids for group in self._groups if group.ids]
        if any(group.ids and not schema.at(group.ids).is_number for group in self._groups):
            raise ValueError(f"id_field must name a number, and {settings.id_field} is none")
        self._decode = Decoder(schema, paths + sum(self._headers, []), ros1)
        self.understood = "cones from " + "; ".join(map(_describe, self._groups))

    def __call__(self, raw: bytes) -> Detections:
        values, points, colors = self._decode(raw), [], []
        for group in self._groups:
            rows = values.rows(group.position)
            points.append(spatial(rows))
            colors.append(_colors(values, group, len(rows)))
        ids = [values[group.ids] for group in self._groups if group.ids]
        header = max(read_header(values, paths) for paths in self._headers)
        known = np.concatenate(ids) if ids else None
        return Detections(header, np.vstack(points), np.concatenate(colors), known)


class ConeMapReader:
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
    if schema.name == "visualization_msgs/msg/Marker":
        return MarkerReader(schema, ros1)
    return ArrayReader(schema, settings, ros1)
