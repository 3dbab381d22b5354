"""Message definitions without ROS: from a bag, from `.msg` files, or the standard ones."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from ...car.messages.schema import SEQUENCE, SINGLE, Field, Schema
from ..files.text import FileError, read_text

Definitions = dict[str, Any]  # type name -> rosbags' constants and fields

# Far more than any real message has. A definition of a few lines can expand to billions of fields.
MAX_FIELDS = 5000
MAX_DEPTH = 20
MAX_ARRAY_LENGTH = 10_000_000

_PACKAGE = Path(__file__).parents[2]
_FILLER = "structure_needs_at_least_one_member"


def parse_definition(name: str, text: str) -> Definitions:
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")
    if not re.match(r"=+\nIDL: ", text):
        return get_types_from_msg(text, name)
    files = re.split(r"=+\nIDL: .*\n", text)[1:]
    return {key: value for file in files for key, value in get_types_from_idl(file).items()}


def _read_msg(file: Path, package: str) -> Definitions:
    try:
        return get_types_from_msg(read_text(file), f"{package}/msg/{file.stem}")
    except TypesysError as error:
        raise FileError(file, "is not a valid message definition") from error


def _package_of(file: Path) -> str:
    folder = file.absolute().parent
    for parent in list(file.absolute().parents)[:3]:
        manifest = parent / "package.xml"
        if manifest.exists() and (name := re.search(r"<name>\s*(\w+)", read_text(manifest))):
            return name[1]
    return folder.parent.name if folder.name == "msg" else folder.name


def read_msg_files(paths: Iterable[Path]) -> Definitions:
    found: Definitions = {}
    for path in paths:
        files = sorted(path.rglob("*.msg")) if path.is_dir() else [path]
        if not files:
            raise FileError(path, "holds no .msg file")
        for file in files:
            found |= _read_msg(file, _package_of(file))
    return found


@functools.cache
def standard_definitions() -> Definitions:
    """Those of ROS 2, and ours."""
    found = dict(get_typestore(Stores.ROS2_JAZZY).fielddefs)
    installed, in_source = _PACKAGE / "definitions", _PACKAGE.parent / "msg"
    for file in (installed if installed.exists() else in_source).glob("*.msg"):
        found |= _read_msg(file, "clc_lane_detection")
    return found


def older_definitions() -> Definitions:
    """Foxy's, which Galactic shares. Their bags do not say what they hold."""
    return standard_definitions() | dict(get_typestore(Stores.ROS2_FOXY).fielddefs)


def with_sourced(name: str, known: Definitions) -> Definitions:
    """`known`, and whatever `name` needs of the packages along AMENT_PREFIX_PATH."""
    known, needed = dict(known), [name]
    prefixes = [Path(p) for p in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if p]
    for kind in needed:
        if kind not in known and (parts := re.fullmatch(r"(\w+)/msg/(\w+)", kind)):
            files = (f for p in prefixes for f in (p / "share" / parts[1]).rglob(f"{parts[2]}.msg"))
            known |= _read_msg(file, parts[1]) if (file := next(files, None)) else {}
        for _, node in known.get(kind, ((), ()))[1]:
            node = node[1][0] if node[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE) else node
            if node[0] == Nodetype.NAME and node[1] not in needed:
                needed.append(node[1])
    return known


def schema_from(name: str, known: Definitions) -> Schema:
    """Raises ValueError for a type that is not defined, or that is past the limits above."""
    fields_left = MAX_FIELDS

    def field_of(node: Any, depth: int) -> Field:
        nonlocal fields_left
        if (fields_left := fields_left - 1) < 0:
            raise ValueError(
                f"the definition of {name} has over {MAX_FIELDS} fields, nested ones too"
            )
        length = SINGLE
        if node[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            length, node = node[1][1] if node[0] == Nodetype.ARRAY else SEQUENCE, node[1][0]
        if length > MAX_ARRAY_LENGTH:
            raise ValueError(
                f"the definition of {name} has an array of over {MAX_ARRAY_LENGTH} entries"
            )
        return Field(nested(node[1], depth + 1) if node[0] == Nodetype.NAME else node[1][0], length)

    def nested(kind: str, depth: int) -> Schema:
        if kind not in known:
            raise ValueError(
                f"the bag does not define {kind}: source its package, or give it with --msg-path"
            )
        if depth > MAX_DEPTH:
            raise ValueError(
                f"the definition of {name} contains itself, or is over {MAX_DEPTH} levels deep"
            )
        constants, fields = known[kind]
        return Schema(
            kind,
            {key: field_of(node, depth) for key, node in fields if key != _FILLER},
            {key: value for key, _, value in constants},
        )

    return nested(name, 0)


def typestore_of(known: Definitions) -> Any:
    store = get_typestore(Stores.EMPTY)
    store.register({name: value for name, value in known.items() if name not in store.fielddefs})
    return store
