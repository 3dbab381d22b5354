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
from .naming import METRES, RADIANS, angle_unit, is_no_place, length_unit, words_of, xy_pairs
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


def _readings(
    schema: Schema, settings: ReadingParameters
) -> tuple[list[list[str]], list[list[str]]]:
    """The places and the angles that may be the car's, the likeliest first."""

    def is_car(paths: list[str]) -> bool:
        return not _NOT_THE_CAR.search(".".join("_".join(words_of(p)) for p in paths[0].split(".")))

    places = [_paths_named(schema, settings.pose_field, "xyz")] if settings.pose_field else []
    if not places:
        every = list(_positions(schema))
        places = sorted(filter(is_car, every), key=lambda p: "local" in p[0] or "rel" in p[0])
        is_aim = _NOT_THE_CAR.search("_".join(words_of(schema.name.rsplit("/", 1)[-1])))
        nameless = (
            len(places) > 1
            and "." in places[0][0]
            and not any(_THE_CAR.search(p[0]) for p in places)
        )
        if (
            not places
            or is_aim
            or (nameless and not _THE_CAR.search(schema.name.rsplit("/", 1)[-1].lower()))
        ):
            advice = (
                "If it is the car's, set pose_field" if every else "Set pose_field if it has one"
            )
            raise ValueError(
                f"found no place of the car in {schema.name}, which has {schema.outline()}. "
                f"{advice}; or name another topic, or leave the pose to TF"
            )
    if settings.yaw_field:
        return places, [_paths_named(schema, settings.yaw_field, "xyzw")]

    def nearness(paths: list[str]) -> int:
        shared = os.path.commonprefix([paths[0].split(".")[:-1], places[0][0].split(".")[:-1]])
        return -len(shared)

    angles = [
        (rank, paths) for rank, paths in _angles(schema) if settings.pose_field or is_car(paths)
    ]
    if not angles:
        raise ValueError(
            f"found no heading in {schema.name}, which has {schema.outline()}. "
            "Set yaw_field if it has one; or name another topic, or leave the pose to TF"
        )
    return places, [p for _, p in sorted(angles, key=lambda a: (nearness(a[1]), a[0]))]


class PoseReader:
    def __init__(self, schema: Schema, settings: ReadingParameters, ros1: bool) -> None:
        (place, *other_places), (angle, *other_angles) = _readings(schema, settings)
        if len(place) < 2 or len(angle) not in (1, 4):
            raise ValueError(
                "pose_field takes two numbers, and yaw_field one, or a quaternion's four"
            )
        self._place, self._angle = (
            [Column.named(schema, p) for p in paths] for paths in (place, angle)
        )
        self._header = header_paths(schema)
        child = schema.fields.get("child_frame_id")
        self._child = ["child_frame_id"] if child == ("string", SINGLE) else []
        columns = self._place + self._angle
        self._paths = [column.path for column in columns]
        self._are_scalars = len(set(self._paths)) == len(columns) and all(
            schema.at(path).length == SINGLE and _is_single(schema, path) for path in self._paths
        )
        self._decode = Decoder(schema, [*self._paths, *self._header, *self._child], ros1)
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
        for name, others in (
            ("pose_field", [p[:2] for p in other_places]),
            ("yaw_field", other_angles),
        ):
            if others:
                self.understood += f" ({name} could also be {' or '.join(map(_name_of, others))})"

    def __call__(self, raw: bytes) -> Placement:
        values = self._decode(raw)
        if self._are_scalars:
            numbers = values.rows(self._paths)[0].tolist()
        else:
            read = [column.read(values) for column in self._place + self._angle]
            if not all(map(len, read)):
                raise BadMessage("the pose's array is empty")
            numbers = [float(column[0]) for column in read]
        x, y, z = (*numbers[: len(self._place)], 0.0)[:3]
        turn = numbers[len(self._place) :]
        if len(turn) == 1:
            half = (
                (self._factor * turn[0] + self._offset) / 2 if math.isfinite(turn[0]) else math.nan
            )
            turn = [0.0, 0.0, math.sin(half), math.cos(half)]
        child = frame_name(values.texts(self._child[0])[0]) if self._child else ""
        place = Transform(x * self._scale, y * self._scale, z * self._scale, *turn)
        return Placement(read_header(values, self._header), child, place)


def _is_single(schema: Schema, path: str) -> bool:
    """Whether `path` leads through no array."""
    return any(path.rpartition(".")[0] == prefix[:-1] for prefix, _ in schema.parts())


class TransformReader:
    def __init__(self, schema: Schema, ros1: bool) -> None:
        element = schema.at("transforms").kind
        assert isinstance(element, Schema)
        self._header = header_paths(element, "transforms.")
        self._numbers = [f"transforms.transform.translation.{axis}" for axis in "xyz"]
        self._numbers += [f"transforms.transform.rotation.{axis}" for axis in "xyzw"]
        paths = [*self._numbers, *self._header, "transforms.child_frame_id"]
        self._decode = Decoder(schema, paths, ros1)

    def __call__(self, raw: bytes) -> list[Placement]:
        values = self._decode(raw)
        children, rows = values.texts("transforms.child_frame_id"), values.rows(self._numbers)
        columns = read_headers(values, self._header), children, rows.tolist()
        return [
            Placement(header, frame_name(child), Transform(*numbers))
            for header, child, numbers in zip(*columns, strict=True)
        ]
