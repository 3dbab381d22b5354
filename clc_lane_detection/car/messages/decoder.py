"""Reads chosen fields straight from a serialized message.

rclpy and rosbags build a Python object for every nested message, which for 500 markers takes the
whole 50 ms budget. Here a compiled loop steps over the bytes and keeps only what was asked for.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated

import numpy as np

from ...core.geometry.primitives import Array, Struct
from ...runtime.compiler.jit import helper, kernel
from .errors import BadMessage, TooLarge
from .schema import NUMBERS, SEQUENCE, SINGLE, Field, Schema
from .values import Values

_UNSIGNED, _SIGNED, _FLOAT, _TEXT, _BYTES, _OPEN, _CLOSE = range(7)
_INSTRUCTION = np.dtype(
    [(name, "i8") for name in ("kind", "size", "length", "slot", "count", "jump")]
)
_CDR_HEADER = 4
_MAX_VALUES = 4_000_000


@helper
def _bits(data: bytes, at: int, size: int, big_endian: bool) -> np.uint64:
    bits = np.uint64(0)
    for i in range(size):
        bits = (bits << np.uint64(8)) | np.uint64(data[at + (i if big_endian else size - 1 - i)])
    return bits


@helper
def _number(bits: np.uint64, step: Struct) -> float:
    if step["kind"] == _FLOAT:
        if step["size"] == 4:
            return float(np.uint32(bits).view(np.float32))
        return float(np.uint64(bits).view(np.float64))
    spare = 64 - 8 * step["size"]
    return float((np.int64(bits) << spare) >> spare) if step["kind"] == _SIGNED else float(bits)


@helper
def _aligned(at: int, size: int, cdr: bool) -> int:
    return at + ((_CDR_HEADER - at) & (size - 1)) if cdr else at


@helper
def _keep(values: Array, cursors: Array, slot: int, value: float) -> None:
    if slot >= 0:
        if len(values):
            values[cursors[slot]] = value
        cursors[slot] += 1


@helper
def _walk(steps: Array, data: bytes, cdr: bool, values: Array, cursors: Array, left: Array) -> bool:
    """Count each slot's values or, given room, store them. False if the data ends early."""
    big_endian = cdr and data[1] == 0
    at, index = _CDR_HEADER if cdr else 0, 0
    while index < len(steps):
        step = steps[index]
        index += 1
        if step["kind"] == _CLOSE:
            left[step["jump"]] -= 1
            index = step["jump"] + 1 if left[step["jump"]] > 0 else index
            continue
        count = abs(step["length"])
        if step["length"] == SEQUENCE:
            at = _aligned(at, 4, cdr) + 4
            if at > len(data):
                return False
            count = np.int64(_bits(data, at - 4, 4, big_endian))
        at = _aligned(at, step["size"], cdr) if count else at
        if at + count * step["size"] > len(data):
            return False
        _keep(values, cursors, step["count"], count)
        if step["kind"] == _OPEN:
            left[index - 1] = count
            index = index if count else step["jump"] + 1
            continue
        if step["kind"] in (_TEXT, _BYTES):
            _keep(values, cursors, step["slot"], at)
            _keep(values, cursors, step["slot"], at + count)
        elif step["slot"] >= 0:
            for i in range(count):
                bits = _bits(data, at + i * step["size"], step["size"], big_endian)
                _keep(values, cursors, step["slot"], _number(bits, step))
        at += count * step["size"]
    return True


@kernel
def _decode(
    steps: Annotated[Array, _INSTRUCTION], data: bytes, cdr: bool, slots: int
) -> tuple[Array, Array, int]:
    """All values, grouped by slot; where each group ends; and how many there are, or -1."""
    cursors, left = np.zeros(slots, np.int64), np.zeros(len(steps), np.int64)
    if not _walk(steps, data, cdr, np.empty(0), cursors, left):
        return np.empty(0), cursors, -1
    total = 0
    for slot in range(slots):
        cursors[slot], total = total, total + cursors[slot]
    values = np.empty(total if total <= _MAX_VALUES else 0)
    if len(values):
        _walk(steps, data, cdr, values, cursors, left)
    return values, cursors, total


class Decoder:
    """Paths are like `cones.position.x`; `cones#` is the length of that array."""

    def __init__(self, schema: Schema, paths: Iterable[str]) -> None:
        self._name, self._cdr = schema.name, not schema.is_ros1
        self._slots = {path: slot for slot, path in enumerate(dict.fromkeys(paths))}
        for path in self._slots:
            schema.at(path.rstrip("#"))
        self._program: list[list[int]] = []
        for name, item in schema.fields.items():
            if len({s for step in self._program for s in step[3:5]} - {-1}) < len(self._slots):
                self._compile(name, item)
        self._steps = np.array([tuple(step) for step in self._program], _INSTRUCTION)

    def _compile(self, path: str, item: Field) -> None:
        slot, count = self._slots.get(path, -1), self._slots.get(f"{path}#", -1)
        if isinstance(item.kind, str) and item.kind in NUMBERS:
            dtype = NUMBERS[item.kind]
            is_blob = dtype == np.uint8 and item.length == SEQUENCE
            kind = _BYTES if is_blob else "uif".index(dtype.kind)
            self._program.append([kind, dtype.itemsize, item.length, slot, count, 0])
            return
        start = len(self._program)
        if item.length != SINGLE:
            self._program.append([_OPEN, 1, item.length, -1, count, 0])
        if isinstance(item.kind, Schema):
            for name, inner in item.kind.fields.items():
                self._compile(f"{path}.{name}", inner)
            if not item.kind.fields and self._cdr:  # an empty message is sent as one byte
                self._compile(f"{path}.", Field("uint8"))
        elif item.kind == "string":
            self._program.append([_TEXT, 1, SEQUENCE, slot, -1, 0])
        else:
            raise ValueError(f"cannot read past {path} of {self._name}, which is a {item.kind}")
        if item.length != SINGLE:
            self._program[start][-1] = len(self._program)
            self._program.append([_CLOSE, 1, SINGLE, -1, -1, start])

    def __call__(self, raw: bytes) -> Values:
        if self._cdr and raw[:2] not in (b"\0\0", b"\0\1"):
            raise BadMessage(
                f"a {self._name} is not in ROS's encoding, CDR: it starts with {raw[:2].hex()}"
            )
        values, ends, total = _decode(self._steps, bytes(raw), self._cdr, len(self._slots))
        if total < 0:
            raise BadMessage(f"a {self._name} is cut off, or has another definition than ours")
        if total > _MAX_VALUES:
            raise TooLarge(f"a {self._name} of {len(raw) >> 20} MB holds too many points")
        return Values(raw, values, ends.tolist(), self._slots)
