"""The layout of a message type, whether it comes from a generated class or from a bag."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

SINGLE, SEQUENCE = -1, 0  # any other length is that of a fixed array

NUMBERS = {
    name: np.dtype(code)
    for code, names in {
        "u1": "bool boolean byte octet char uint8",
        "i1": "int8",
        "<u2": "uint16",
        "<i2": "int16",
        "<u4": "uint32",
        "<i4": "int32",
        "<u8": "uint64",
        "<i8": "int64",
        "<f4": "float32 float",
        "<f8": "float64 double",
    }.items()
    for name in names.split()
}


class Field(NamedTuple):
    kind: str | Schema  # a key of NUMBERS, "string", or a nested message
    length: int = SINGLE

    @property
    def is_number(self) -> bool:
        return isinstance(self.kind, str) and self.kind in NUMBERS


@dataclass(frozen=True, eq=False)
class Schema:
    name: str  # package/msg/Type
    fields: Mapping[str, Field]
    constants: Mapping[str, Any] = field(default_factory=dict)
    is_ros1: bool = False  # its messages have the encoding of ROS 1, and not CDR

    def has_numbers(self, *names: str) -> bool:
        found = [self.fields.get(name) for name in names]
        return all(item and item.is_number and item.length == SINGLE for item in found)

    def parts(self) -> Iterator[tuple[str, Schema]]:
        """This message and those nested in it outside arrays, shallow first, with path prefixes."""
        waiting: deque[tuple[str, Schema]] = deque([("", self)])
        while waiting:
            prefix, schema = waiting.popleft()
            yield prefix, schema
            for name, item in schema.fields.items():
                if isinstance(item.kind, Schema) and item.length == SINGLE:
                    waiting.append((f"{prefix}{name}.", item.kind))

    def leaves(self) -> Iterator[tuple[str, Field, Schema]]:
        """The numbers and texts of all `parts`, each with its path and the part that holds it."""
        for prefix, part in self.parts():
            for name, item in part.fields.items():
                if isinstance(item.kind, str):
                    yield prefix + name, item, part

    def scalars(self) -> Iterator[tuple[str, str, Schema]]:
        """The `leaves` that are no arrays and no part of a header, each with its kind."""
        for path, item, part in self.leaves():
            if item.length == SINGLE and not path.startswith("header."):
                yield path, str(item.kind), part

    def at(self, path: str) -> Field:
        item = Field(self)
        for name in path.split("."):
            known = item.kind.fields if isinstance(item.kind, Schema) else {}
            if name not in known:
                raise ValueError(f"{self.name} has no field {path}; it has {self.outline()}")
            item = known[name]
        return item

    def outline(self, depth: int = 2) -> str:
        """The fields, for a person to read."""
        shown = []
        for name, item in self.fields.items():
            text = name if item.length == SINGLE else f"{name}[]"
            if isinstance(item.kind, Schema) and depth and name != "header":
                text += f" ({item.kind.outline(depth - 1)})"
            shown.append(text)
        return ", ".join(shown)


class Source(NamedTuple):
    """A topic's type, and how it is sent."""

    schema: Schema
    latched: bool = False
