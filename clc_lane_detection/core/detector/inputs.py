"""Checks of what the caller passes to `detect`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..geometry.primitives import Array, as_complex
from .lane import Color

VOTES = np.array([{Color.BLUE: 1.0, Color.YELLOW: -1.0}.get(color, 0.0) for color in Color])


class GivenMap(NamedTuple):
    cones: Array  # complex, in the caller's frame
    ids: Array | None
    colors: Array | None
    is_overdue: bool = False  # it is the last map again, because the next one has not come


def checked_map(cones: Any, ids: Any, colors: Any) -> GivenMap:
    points = checked_cones(cones)
    return GivenMap(points, checked_ids(ids, len(points)), checked_colors(colors, len(points)))


def checked_time(time: Any) -> float | None:
    try:
        if time is None or math.isfinite(time):
            return None if time is None else float(time)
    except TypeError:
        pass
    raise ValueError(f"time must be a finite number of seconds, not {time!r}")


def checked_cones(cones: Any) -> Array:
    try:
        xy = np.asarray(cones, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cones must be an (N, 2) array of numbers: {error}") from error
    if xy.shape != (0,) and (xy.ndim != 2 or xy.shape[1] != 2):
        raise ValueError(f"cones must have the shape (N, 2), not {xy.shape}")
    points = as_complex(xy)
    return points if points.flags.writeable else points.copy()  # as the kernels expect it


def checked_pose(pose: Any) -> tuple[float, float, float]:
    try:
        x, y, yaw = map(float, pose)
    except (TypeError, ValueError) as error:
        raise ValueError(f"pose must be three numbers (x, y, yaw), not {pose!r}") from error
    if not math.isfinite(x + y + yaw):
        raise ValueError(f"pose must be finite, not {(x, y, yaw)}")
    return x, y, yaw


def _one_per_cone(values: Any, name: str, count: int) -> Array:
    array = np.asarray(values)
    if array.shape != (count,):
        raise ValueError(f"{name} must have the shape ({count},), one a cone, not {array.shape}")
    return array


def checked_ids(ids: Any, count: int) -> Array | None:
    if ids is None:
        return None
    array = _one_per_cone(ids, "ids", count)
    if array.dtype.kind not in "iu" and count:
        raise ValueError(f"ids must be integers, not {array.dtype}")
    return array.astype(np.int64)


def color_named(name: str) -> Color:
    """The colour in a name such as `blue_cones`, `ORANGE_BIG` or `small-orange`."""
    name = name.lower()
    if "orange" in name:
        return Color.BIG_ORANGE if "big" in name or "large" in name else Color.ORANGE
    if "blue" in name:
        return Color.BLUE
    return Color.YELLOW if "yellow" in name else Color.UNKNOWN


def _color_number(value: Any) -> float:
    if isinstance(value, str):
        return color_named(value)
    return 0.0 if value is None else float(value)


def checked_colors(colors: Any, count: int) -> Array | None:
    """As `Color` numbers. None and NaN are unknown."""
    if colors is None or count == 0:
        return None
    array = _one_per_cone(colors, "colors", count)
    try:
        if array.dtype.kind in "UO":  # a mixed list would turn into texts, so go back to the list
            array = np.array([_color_number(value) for value in colors], float)
        if array.dtype.kind == "f":
            array = np.where(np.isnan(array), 0.0, array)
            array = array.astype(np.int64) if np.isin(array, range(len(Color))).all() else array
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= len(Color):
        known = ", ".join(f"{color.value} {color.name.lower()}" for color in Color)
        raise ValueError(f"colors must be names such as 'blue', or these integers: {known}")
    return array


def color_votes(colors: Array | None, count: int) -> Array:
    """+1 for each blue cone, -1 for each yellow one, else 0."""
    return np.zeros(count) if colors is None else VOTES[colors]
