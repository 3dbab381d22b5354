"""Serializes a message given as nested dicts, with NumPy arrays for its long lists of points.

It spares the node a Python object for every point, and gives a bag the very same bytes.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...geometry.primitives import Array
from .schema import NUMBERS, SEQUENCE, SINGLE, Field, Schema

_CDR_LITTLE_ENDIAN = b"\0\1\0\0"


class Rows(NamedTuple):
    """Messages that are all like `shared`, but for their last fields, which are float64."""

    values: Array  # (n, number of those fields)
    shared: Mapping[str, Any] = {}


def _align(out: bytearray, size: int) -> None:
    out += bytes((len(_CDR_LITTLE_ENDIAN) - len(out)) % size)


def _put_length(out: bytearray, length: int) -> None:
    _align(out, 4)
    out += struct.pack("<I", length)


def _put_rows(out: bytearray, schema: Schema, rows: Rows) -> None:
    """After the first element, all have the same padding, so the second is their pattern."""
    tails = np.ascontiguousarray(rows.values, "<f8").view(np.uint8)
    for tail in tails[:2]:
        start = len(out)
        _put_message(out, schema, rows.shared)
        out[-len(tail) :] = tail.tobytes()
    if len(tails) > 2:
        rest = np.tile(np.frombuffer(bytes(out[start:]), np.uint8), (len(tails) - 2, 1))
        rest[:, -tails.shape[1] :] = tails[2:]
        out += rest.tobytes()


def _put_field(out: bytearray, item: Field, value: Any) -> None:
    if item.length == SINGLE:
        values: Any = [value]
    else:
        values = [None] * item.length if value is None else value
    if item.length == SEQUENCE:
        _put_length(out, len(values.values if isinstance(values, Rows) else values))
    if isinstance(item.kind, Schema):
        if isinstance(values, Rows):
            _put_rows(out, item.kind, values)
        else:
            for element in values:
                _put_message(out, item.kind, element or {})
    elif item.kind == "string":
        for text in values:
            encoded = (text or "").encode() + b"\0"
            _put_length(out, len(encoded))
            out += encoded
    elif len(values):
        dtype = NUMBERS[item.kind]
        _align(out, dtype.itemsize)
        unset = value is None
        out += bytes(len(values) * dtype.itemsize) if unset else np.asarray(values, dtype).tobytes()


def _put_message(out: bytearray, schema: Schema, message: Mapping[str, Any]) -> None:
    if unknown := message.keys() - schema.fields.keys():
        raise ValueError(f"{schema.name} has no field {unknown.pop()}")
    if not schema.fields:  # an empty message is sent as one byte
        out += b"\0"
    for name, item in schema.fields.items():
        _put_field(out, item, message.get(name))


def encode(schema: Schema, message: Mapping[str, Any]) -> bytes:
    """CDR, as ROS 2 sends and stores it. Fields that are left out are zero or empty."""
    out = bytearray(_CDR_LITTLE_ENDIAN)
    _put_message(out, schema, message)
    return bytes(out)
