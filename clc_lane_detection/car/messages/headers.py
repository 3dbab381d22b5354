"""Stamps and frames, where a message has them."""

from __future__ import annotations

from typing import Any, NamedTuple

from .schema import Schema
from .values import Values

SECOND = 1_000_000_000  # all times are whole nanoseconds


class Header(NamedTuple):
    stamp: int = 0  # 0: none
    frame: str = ""

    def message(self) -> dict[str, Any]:
        sec, nanosec = divmod(self.stamp, SECOND)
        return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": self.frame}


def header_paths(schema: Schema, prefix: str = "") -> list[str]:
    """What `read_headers` needs of the outermost header in `schema`; empty if there is none."""
    for path, part in schema.parts():
        if "stamp" in part.fields and "frame_id" in part.fields:
            return [prefix + path + name for name in ("stamp.sec", "stamp.nanosec", "frame_id")]
    return []


def frame_name(text: str) -> str:
    return text.removeprefix("/")  # as tf2 does


def read_headers(values: Values, paths: list[str]) -> list[Header]:
    if not paths:
        return []
    columns = values[paths[0]].tolist(), values[paths[1]].tolist(), values.texts(paths[2])
    return [
        Header(int(sec) * SECOND + int(nanosec), frame_name(frame))
        for sec, nanosec, frame in zip(*columns, strict=True)
    ]


def read_header(values: Values, paths: list[str]) -> Header:
    return next(iter(read_headers(values, paths)), Header())
