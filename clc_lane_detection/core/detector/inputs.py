"""Checks of what the caller passes to `detect`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..geometry.colors import Color, color_named
from ..geometry.points import NO_IDS, GivenMap
from ..geometry.primitives import Array, as_complex


def checked_map(cones: Any, ids: Any = None, colors: Any = None) -> GivenMap:
    points = _checked_cones(cones)
    return GivenMap(points, _checked_colors(colors, len(points)), _checked_ids(ids, len(points)))


def checked_time(time: Any) -> float | None:
    try:
        if time is None or math.isfinite(time):
            return None if time is None else float(time)
    except TypeError:
        pass
    raise ValueError(f"time must be a finite number of seconds, not {time!r}")


def _checked_cones(cones: Any) -> Array:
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


def _checked_ids(ids: Any, count: int) -> Array:
    if ids is None:
        return NO_IDS
    array = _one_per_cone(ids, "ids", count)
    if array.dtype.kind not in "iu" and count:
        raise ValueError(f"ids must be integers, not {array.dtype}")
    return array.astype(np.int64)


def _color_number(value: Any) -> float:
    if isinstance(value, str):
        return color_named(value)
    return 0.0 if value is None else float(value)


def _checked_colors(colors: Any, count: int) -> Array:
    """As `Color` numbers. None and NaN are unknown."""
    if colors is None or count == 0:
        return np.zeros(count, np.int64)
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
    return array.astype(np.int64)
