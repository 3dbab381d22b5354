"""A number in a message, named by a path such as `pose.x`, `state[2]` or `data[1/3]`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...core.geometry.primitives import Array
from .errors import BadMessage
from .schema import NUMBERS, SEQUENCE, Schema
from .values import Values


class Column(NamedTuple):
    path: str
    offset: int = 0
    stride: int = 1  # 0: as many as each holder has
    is_bytes: bool = False

    @classmethod
    def named(cls, schema: Schema, text: str) -> Column:
        """`a[i]` is element i of each `a`; `a[i/n]` is every n-th element from i on."""
        found = re.fullmatch(r"([\w.]+)(?:\[(\d+)(?:/([1-9]\d*))?\])?", text.strip())
        item = schema.at(found[1]) if found else None
        if not found or not item or not item.is_number:
            raise ValueError(
                f"{text} is not a number in {schema.name}, which has {schema.outline()}"
            )
        offset, stride = int(found[2] or 0), int(found[3] or (abs(item.length) if found[2] else 1))
        if offset >= stride > 0:
            raise ValueError(f"{text} is past the end: the index must be below {stride}")
        is_bytes = NUMBERS[str(item.kind)] == np.uint8 and item.length == SEQUENCE
        return cls(found[1], offset, stride, is_bytes)

    def read(self, values: Values, holders: int = 1) -> Array:
        numbers = values[self.path]
        if self.is_bytes:
            numbers = np.frombuffer(b"".join(values.blobs(self.path)), np.uint8).astype(float)
        if self.stride == 1 or holders == 0:
            return numbers
        stride = self.stride or len(numbers) // holders
        if stride <= self.offset or len(numbers) % stride:
            raise BadMessage(
                f"{self.path} has {len(numbers)} numbers, which do not fill whole rows"
            )
        return numbers[self.offset :: stride]
