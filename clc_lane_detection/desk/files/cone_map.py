"""A map as read from a file, and what the user can say about reading it."""

from __future__ import annotations

from typing import NamedTuple

from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array
from ..sim.views import View


class ConeMap(NamedTuple):
    cones: Array  # (n, 2)
    colors: Array | None = None  # of Color
    ids: Array | None = None
    pose: Pose | None = None
    sides: tuple[Array, Array] | None = None  # labelled boundaries, as ordered rows of `cones`
    run: tuple[View, ...] = ()  # of a frame that `clc evaluate` has saved, up to that frame
    about: str = ""  # the format, columns and unit
    doubts: tuple[str, ...] = ()
    sure_of_colors: bool = True


class MapOptions(NamedTuple):
    columns: str = ""  # as `x=2,y=3,color=1`: by name, or counted from 1
    unit: str = ""  # m, cm, mm, or deg for longitude and latitude; empty: the header's, else m
    color_map: str = ""
    color_names: str = ""
    max_cones: int = 50_000
