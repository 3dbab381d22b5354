"""A map as read from a file or a message."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry.primitives import Array


class ConeMap(NamedTuple):
    cones: Array  # (n, 2)
    colors: Array | None = None  # of Color
    ids: Array | None = None
    pose: tuple[float, float, float] | None = None
    sides: tuple[Array, Array] | None = None  # labelled boundaries, as ordered rows of `cones`
    single_pass: bool = False  # a frame saved by `clc evaluate`, to be run just as it was there
