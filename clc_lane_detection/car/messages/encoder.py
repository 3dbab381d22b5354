"""Serializes a message given as nested dicts, with NumPy arrays for its long lists of points.

It spares the node a Python object for every point, and gives a bag the very same bytes.
"""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core.geometry.primitives import Array
from .schema import NUMBERS, SEQUENCE, SINGLE, Field, Schema

_CDR_LITTLE_ENDIAN = b"\0\1\0\0"
_START = len(_CDR_LITTLE_ENDIAN)  # alignment counts from here
_PADDING = [bytes(size) for size in range(8)]
_CODES = dict(
    zip(("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"), "BbHhIiQqfd", strict=True)
)


class Rows(NamedTuple):
    """Messages that are all like `shared`, but for their last fields, which are numbers."""

    values: Array  # (n, number of those fields)
    shared: Mapping[str, Any] = {}
    kind: str = "<f8"  # of those numbers


Put = Callable[[bytearray, Any], None]


def _put_number(dtype: Any) -> Put:
    pack, size = struct.Struct(f"<{_CODES[dtype.str[1:]]}").pack, dtype.itemsize

    def put(out: bytearray, value: Any) -> None:
        out += _PADDING[(_START - len(out)) % size] + pack(value or 0)

    return put


_put_length = _put_number(NUMBERS["uint32"])


def _put_text(out: bytearray, text: str | None) -> None:
    encoded = (text or "").encode() + b"\0"
    _put_length(out, len(encoded))
    out += encoded


def _put_rows(out: bytearray, put: Put, rows: Rows) -> None:
    """After the first element, all have the same padding, so the second is their pattern."""
    tails = np.ascontiguousarray(rows.values, rows.kind).view(np.uint8)
    for tail in tails[:2]:
        start = len(out)
        put(out, rows.shared)
        out[-len(tail) :] = tail.tobytes()
    rest = tails[2:]
    if len(rest) and len(out) - start > tails.shape[1]:
        rest = np.ndarray((len(rest), len(out) - start), np.uint8, out[start:] * len(rest))
        rest[:, -tails.shape[1] :] = tails[2:]
    out += rest.tobytes()


def _put_field(item: Field) -> Put:
    kind = item.kind
    if isinstance(kind, Schema):
        put_one = _put_message(kind)
    else:
        put_one = _put_text if kind == "string" else _put_number(NUMBERS[kind])
    dtype = NUMBERS.get(kind) if isinstance(kind, str) else None

    def put(out: bytearray, values: Any) -> None:
        values = [None if dtype is None else 0] * item.length if values is None else values
        if item.length == SEQUENCE:
            _put_length(out, len(values.values if isinstance(values, Rows) else values))
        if isinstance(values, Rows):
            _put_rows(out, put_one, values)
        elif dtype is None:
            for value in values:
                put_one(out, value)
        elif len(values):
            out += _PADDING[(_START - len(out)) % dtype.itemsize]
            out += np.asarray(values, dtype).tobytes()

    return put_one if item.length == SINGLE else put


@functools.lru_cache(maxsize=256)
def _put_message(schema: Schema) -> Put:
    fields = {name: _put_field(item) for name, item in schema.fields.items()}
    blanks: dict[int, bytes] = {}  # a message with nothing set, by where it starts

    def put(out: bytearray, message: Mapping[str, Any] | None) -> None:
        start = len(out)
        if not message and start % 8 in blanks:
            out += blanks[start % 8]
            return
        message = message or {}
        if not message.keys() <= fields.keys():
            raise ValueError(f"{schema.name} has no field {min(message.keys() - fields.keys())}")
        for name, put_field in fields.items():
            put_field(out, message.get(name))
        if not message:
            out += b"" if fields else b"\0"  # a type with no fields is sent as one byte
            blanks[start % 8] = bytes(out[start:])

    return put


def encode(schema: Schema, message: Mapping[str, Any]) -> bytes:
    """CDR, as ROS 2 sends and stores it. Fields that are left out are zero or empty."""
    out = bytearray(_CDR_LITTLE_ENDIAN)
    _put_message(schema)(out, message)
    return bytes(out)
