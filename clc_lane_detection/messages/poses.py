"""The car's pose from any message that holds one, and transforms from `/tf`."""

from __future__ import annotations

import math
from typing import NamedTuple

from .decoder import Decoder
from .headers import Header, frame_name, header_paths, read_header, read_headers
from .schema import Schema
from .transforms import Transform

_YAW_NAMES = ("theta", "yaw", "heading", "psi")


class Placement(NamedTuple):
    """Where `child` is in the header's frame. The numbers are as sent, and may be unusable."""

    header: Header
    child: str
    transform: Transform


def _spatial(prefix: str, position: str, orientation: str) -> list[str]:
    paths = [f"{prefix}{position}.{axis}" for axis in "xyz"]
    return paths + [f"{prefix}{orientation}.{axis}" for axis in "xyzw"]


def _pose_paths(schema: Schema) -> list[str]:
    for prefix, part in schema.parts():
        if part.name == "geometry_msgs/msg/Transform":
            return _spatial(prefix, "translation", "rotation")
        if part.name == "geometry_msgs/msg/Pose":
            return _spatial(prefix, "position", "orientation")
        for yaw in _YAW_NAMES:
            if part.has_numbers("x", "y", yaw):
                return [prefix + name for name in ("x", "y", yaw)]
    raise ValueError(
        f"found neither a geometry_msgs/Pose nor x, y and theta in {schema.name}, which has "
        f"{schema.outline()}. Name another topic, or leave the pose to TF"
    )


class PoseReader:
    def __init__(self, schema: Schema, ros1: bool) -> None:
        self._pose, self._header = _pose_paths(schema), header_paths(schema)
        self._child = ["child_frame_id"] if "child_frame_id" in schema.fields else []
        self._decode = Decoder(schema, [*self._pose, *self._header, *self._child], ros1)
        self.understood = f"pose from {self._pose[0]} to {self._pose[-1]}"

    def __call__(self, raw: bytes) -> Placement:
        values = self._decode(raw)
        numbers = values.rows(self._pose)[0].tolist()
        if len(numbers) == 3:
            half = numbers[2] / 2 if math.isfinite(numbers[2]) else math.nan
            numbers[2:] = 0.0, 0.0, 0.0, math.sin(half), math.cos(half)
        child = frame_name(values.texts(self._child[0])[0]) if self._child else ""
        return Placement(read_header(values, self._header), child, Transform(*numbers))


class TransformReader:
    def __init__(self, schema: Schema, ros1: bool) -> None:
        element = schema.at("transforms").kind
        assert isinstance(element, Schema)
        self._header = header_paths(element, "transforms.")
        self._numbers = _spatial("transforms.transform.", "translation", "rotation")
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
