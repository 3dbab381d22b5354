"""The car's pose from any message that holds one, and transforms from `/tf`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from .columns import Column
from .decoder import Decoder
from .detections import Rival
from .errors import BadMessage
from .headers import Header, frame_name, header_paths, read_header, read_headers
from .naming import (
    METRES,
    RADIANS,
    angle_unit,
    could_also_be,
    is_no_place,
    length_unit,
    words_of,
    xy_pairs,
)
from .parameters import ReadingParameters
from .schema import SINGLE, Schema
from .transforms import Transform

_YAW_WORDS = "yaw heading hdg psi theta th phi orientation rotation azimuth angle direction".split()  # noqa: SIM905
_NOT_A_YAW = re.compile(
    r"rate|vel|speed|dot|omega|acc|steer|wheel|slip|roll|pitch|cov|std|var|err|twist"
)
_NOT_THE_CAR = re.compile(
    r"target|goal|(^|[_.])(aims?|ref|next|cmd)($|[_.])|reference|desired|set_?point|look_?ahead|way_?point"
)
_THE_CAR = re.compile(r"pos|state|ego|car|vehicle|odom|current|estimat|transform")


class Placement(NamedTuple):
    """Where `child` is in the header's frame. The numbers are as sent, and may be unusable."""

    header: Header
    child: str
    transform: Transform


def _positions(schema: Schema) -> Iterator[list[str]]:
    for prefix, part in schema.parts():
        names = [name for name in part.fields if part.has_numbers(name)]
        for x, y in xy_pairs(names) if "w" not in names else ():
            path = "_".join(words_of(prefix + x))
            if not is_no_place(path) and not re.search("angular|linear|rpy|euler|^q", path):
                yield [prefix + x, prefix + y] + [prefix + "z"] * (x == "x" and "z" in names)


def _angles(schema: Schema) -> Iterator[tuple[int, list[str]]]:
    """Each quaternion or angle, with the rank of its name."""
    for prefix, part in schema.parts():
        if _NOT_A_YAW.search(prefix):
            continue
        for stem in ("", "q", "q_", "quat_", "orientation_"):
            if part.has_numbers(*(stem + axis for axis in "xyzw")):
                yield -1, [prefix + stem + axis for axis in "xyzw"]
        if (
            re.search("orient|rpy|euler|rot|attitude", prefix)
            and part.has_numbers("z")
            and "w" not in part.fields
        ):
            yield len(_YAW_WORDS), [prefix + "z"]
        for name in part.fields:
            ranks = [_YAW_WORDS.index(word) for word in words_of(name) if word in _YAW_WORDS]
            if ranks and part.has_numbers(name) and not _NOT_A_YAW.search(name.lower()):
                yield min(ranks), [prefix + name]


def _paths_named(schema: Schema, text: str, axes: str) -> list[str]:
    """A parameter's fields: listed with commas, or the message that holds them."""
    names = [name.strip() for name in text.split(",")]
    kind = schema.at(names[0].split("[")[0]).kind
    if not isinstance(kind, Schema):
        return names
    inner = next(
        (
            prefix
            for prefix, part in kind.parts()
            if ("w" in part.fields) == ("w" in axes) and part.has_numbers("x", "y")
        ),
        "",
    )
    return [
        f"{names[0]}.{inner}{axis}"
        for axis in axes
        if axis != "z" or kind.has_numbers("z") or inner
    ]


def _name_of(paths: list[str]) -> str:
    return paths[0][:-2] if len(paths) > 1 and paths[0].endswith(".x") else ",".join(paths)


def _in_words(path: str) -> str:
    return ".".join("_".join(words_of(part)) for part in path.split("."))


def _places_of_car(schema: Schema, settings: ReadingParameters) -> list[list[str]]:
    """The likeliest first."""
    if settings.pose_field:
        return [_paths_named(schema, settings.pose_field, "xyz")]
    every, type_name = list(_positions(schema)), _in_words(schema.name.rsplit("/", 1)[-1])
    places = [paths for paths in every if not _NOT_THE_CAR.search(_in_words(paths[0]))]
    places.sort(key=lambda paths: "local" in paths[0] or "rel" in paths[0])
    is_named = any(map(_THE_CAR.search, [type_name, *(paths[0] for paths in places)]))
    is_unclear = len(places) > 1 and "." in places[0][0] and not is_named
    if not places or is_unclear or _NOT_THE_CAR.search(type_name):
        advice = "If it is the car's, set pose_field" if every else "Set pose_field if it has one"
        raise _not_found("place of the car", schema, advice)
    return places


def _headings(schema: Schema, settings: ReadingParameters, place: list[str]) -> list[list[str]]:
    """The likeliest first: the nearest to `place`, and then by its name."""
    if settings.yaw_field:
        return [_paths_named(schema, settings.yaw_field, "xyzw")]
    found: list[tuple[int, int, int, list[str]]] = []
    for rank, paths in _angles(schema):
        if settings.pose_field or not _NOT_THE_CAR.search(_in_words(paths[0])):
            shared = os.path.commonprefix([paths[0].split(".")[:-1], place[0].split(".")[:-1]])
            found.append((-len(shared), rank, len(found), paths))
    if not found:
        raise _not_found("heading", schema, "Set yaw_field if it has one")
    return [paths for *_, paths in sorted(found)]


def _not_found(what: str, schema: Schema, advice: str) -> ValueError:
    return ValueError(
        f"found no {what} in {schema.name}, which has {schema.outline()}. {advice}; or name "
        "another topic, or leave the pose to TF"
    )


class PoseReader:
    def __init__(self, schema: Schema, settings: ReadingParameters) -> None:
        place, *other_places = _places_of_car(schema, settings)
        angle, *other_angles = _headings(schema, settings, place)
        if len(place) < 2 or len(angle) not in (1, 4):
            raise ValueError(
                "pose_field takes two numbers, and yaw_field one, or a quaternion's four"
            )
        self._columns = [Column.named(schema, path) for path in place + angle]
        self._axes = len(place)
        self._header = header_paths(schema)
        child = schema.fields.get("child_frame_id")
        self._child = ["child_frame_id"] if child == ("string", SINGLE) else []
        paths = [column.path for column in self._columns]
        self._decode = Decoder(schema, [*paths, *self._header, *self._child])
        self._scale = METRES[length_unit(place[0], settings.pose_unit)]
        unit = angle_unit(angle[0], settings.yaw_unit)
        self._factor, self._offset = RADIANS[unit]
        self.is_plain = len(angle) == 4 or (
            place[0].endswith("x") and angle[0].rsplit(".", 1)[-1] in _YAW_WORDS[:5]
        )

        self.uses = ["yaw_unit"] if len(angle) == 1 else []
        self.rivals: list[Rival] = [{"yaw_field": _name_of(paths)} for paths in other_angles]
        units = ("rad", "deg", "compass_deg") if len(angle) == 1 else ()
        self.rivals += [{"yaw_unit": other} for other in units if other != unit]
        self.understood = f"place from {_name_of(place[:2])}, heading from {_name_of(angle)}"
        self.understood += f" in {unit}" * (len(angle) == 1)
        self.understood += could_also_be("pose_field", [_name_of(p[:2]) for p in other_places])
        self.understood += could_also_be("yaw_field", [_name_of(p) for p in other_angles])

    def __call__(self, raw: bytes) -> Placement:
        values = self._decode(raw)
        try:
            numbers = [column.read(values).item(0) for column in self._columns]
        except IndexError as error:
            raise BadMessage("the pose's array is empty") from error
        (x, y, z), turn = (*numbers[: self._axes], 0.0)[:3], numbers[self._axes :]
        if len(turn) == 1:
            yaw = self._factor * turn[0] + self._offset if math.isfinite(turn[0]) else math.nan
            turn = [0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]
        child = frame_name(values.texts(self._child[0])[0]) if self._child else ""
        place = Transform(x * self._scale, y * self._scale, z * self._scale, *turn)
        return Placement(read_header(values, self._header), child, place)


class TransformReader:
    def __init__(self, schema: Schema) -> None:
        element = schema.at("transforms").kind
        assert isinstance(element, Schema)
        self._header = header_paths(element, "transforms.")
        self._numbers = [f"transforms.transform.translation.{axis}" for axis in "xyz"]
        self._numbers += [f"transforms.transform.rotation.{axis}" for axis in "xyzw"]
        paths = [*self._numbers, *self._header, "transforms.child_frame_id"]
        self._decode = Decoder(schema, paths)

    def __call__(self, raw: bytes) -> list[Placement]:
        values = self._decode(raw)
        children, rows = values.texts("transforms.child_frame_id"), values.rows(self._numbers)
        columns = read_headers(values, self._header), children, rows.tolist()
        return [
            Placement(header, frame_name(child), Transform(*numbers))
            for header, child, numbers in zip(*columns, strict=True)
        ]
