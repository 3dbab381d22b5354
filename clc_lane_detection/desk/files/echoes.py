"""What `ros2 topic echo` prints. Markers and point clouds go through the node's own readers."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...car.messages.cones import cone_reader
from ...car.messages.encoder import encode
from ...car.messages.errors import NoMap
from ...car.messages.markers import MAX_SHOWN
from ...car.messages.outgoing import CLOUD_TYPE, MARKER_TYPE, MARKERS_TYPE
from ...car.messages.parameters import ReadingParameters
from ...car.messages.schema import SEQUENCE, Field, Schema
from .cone_map import ConeMap, MapOptions
from .rows import in_metres
from .text import FileError, parse_document


def _schema(numbers: str, kind: str = "", **others: Field) -> Schema:
    return Schema(kind, dict.fromkeys(numbers.split(), Field("float64")) | others)


# Only the fields that the readers use.
_TEXT, _POINT, _RGBA = Field("string"), _schema("x y z"), _schema("r g b a")
_HEADER = Field(_schema("", stamp=Field(_schema("sec nanosec")), frame_id=_TEXT))
_MARKER = _schema(
    "id type action mesh_use_embedded_materials",
    MARKER_TYPE,
    header=_HEADER,
    ns=_TEXT,
    pose=Field(_schema("", position=Field(_POINT), orientation=Field(_schema("x y z w")))),
    color=Field(_RGBA),
    points=Field(_POINT, SEQUENCE),
    colors=Field(_RGBA, SEQUENCE),
)
_CLOUD = _schema(
    "height width point_step row_step is_bigendian",
    CLOUD_TYPE,
    header=_HEADER,
    fields=Field(_schema("offset datatype", name=_TEXT), SEQUENCE),
    data=Field("uint8", SEQUENCE),
)
# Each type, the keys by which it is known, and how many of the last messages can make the map.
_TYPES = (
    (_schema("", MARKERS_TYPE, markers=Field(_MARKER, SEQUENCE)), {"markers"}, 4),
    (_MARKER, {"ns", "type", "action"}, MAX_SHOWN),
    (_CLOUD, {"fields", "point_step", "data"}, 1),
)


def last_messages(path: Path, text: str, count: int = 1) -> Iterator[str]:
    """An echo ends each message with `---`, and what follows the last was cut off.

    Each message keeps its line numbers. A text that is no echo is given whole.
    """
    *messages, _ = re.split(r"(?m)^---[ \t]*$", text)
    if not any(re.search(r"(?m)^\w+:", message) for message in messages[:1]):
        yield text
        return
    lines = sum(message.count("\n") for message in messages[:-count])
    for message in messages[-count:]:
        cleaned = "\n" * lines + re.sub(
            r"(?m)^(A message was lost|WARNING|\ttotal count).*$", "", message
        )
        lines += message.count("\n")
        if cut := re.search(r"(?m)^ *- '\.\.\.'", cleaned):
            cause = "the list is shortened here. Run ros2 topic echo with --full-length"
            raise FileError(path, cause, cleaned.count("\n", 0, cut.end()) + 1)
        yield cleaned


def _known_part(item: Field, value: Any) -> Any:
    if item.length == SEQUENCE:
        if not isinstance(value, list):
            raise ValueError(f"a list is needed, not {str(value)[:60]!r}; echo without --no-arr")
        return [_known_part(Field(item.kind), entry) for entry in value]
    if not isinstance(item.kind, Schema):
        if item != _TEXT and value is None:
            raise ValueError("a number of the message is missing")
        return str(value or "") if item == _TEXT else float(value)
    fields = item.kind.fields
    return {name: _known_part(fields[name], part) for name, part in value.items() if name in fields}


def read_echo(path: Path, text: str, last: dict[Any, Any], options: MapOptions) -> ConeMap | None:
    """None unless `last`, the last message of `text`, is one of markers or a point cloud."""
    for schema, keys, count in _TYPES:
        if keys <= last.keys():
            settings = ReadingParameters(color_map=options.color_map, max_cones=options.max_cones)
            reader, seen = cone_reader(schema, settings), None
            for message in last_messages(path, text, count):
                known = _known_part(Field(schema), parse_document(path, message))
                with contextlib.suppress(NoMap):
                    seen = reader(encode(schema, known))
            if seen is None:
                raise NoMap
            unit = options.unit or "m"
            about = f"the echo of a {schema.name}; {reader.understood}; in {unit}"
            colors = seen.colors if seen.colors.any() else None
            return ConeMap(in_metres(seen.points[:, :2], unit), colors, about=about)
    return None
