"""What is driven: the cones that stand there, and the true way through them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array, Complexes, Floats, cross, nearest_point, norm
from ...runtime.compiler.jit import kernel
from .track import Track

LAP_OVERRUN_M = 20
_OPEN_END_M = 15


class Way(NamedTuple):
    """The true centre line of a whole run, a point a metre, and the room on each side of it."""

    center: Complexes
    left_m: Floats
    right_m: Floats


class Course(NamedTuple):
    name: str
    cones: Array
    colors: Array
    clutter: Array  # false positives that stand still
    way: Way
    finish_m: int
    lap_m: int = 0  # 0: no circuit
    limit_m: int = 0  # if the car is to stop, it must stand before this


def course_of(track: Track, laps: int = 1, start_m: int = 1) -> Course:
    """The laps and a little more; along an open track, until shortly before its end."""
    center, profile = track.profile
    lap_m = len(center) if track.closed else 0
    metres = np.arange(start_m, start_m + (laps + 2) * lap_m if lap_m else len(center)) % len(
        center
    )
    way = Way(center[metres], profile[2][metres], profile[3][metres])
    finish_m = laps * lap_m + LAP_OVERRUN_M if lap_m else max(len(metres) - _OPEN_END_M, 1)
    colors = np.repeat([Color.BLUE, Color.YELLOW], [len(track.left), len(track.right)])
    return Course(track.name, track.cones, colors, track.clutter, way, finish_m, lap_m)


@kernel
def place_on(way: Way, point: complex, first: int, last: int) -> tuple[int, float, bool]:
    """Of the metres from `first` to `last`, the nearest to `point`; how far the point is inside
    the track there, negative outside; and whether it is left of the centre line.
    """
    found, least, is_left = max(min(first, len(way.center) - 2), 0), np.inf, False
    for metre in range(found, max(min(last, len(way.center) - 1), found + 1)):
        a, b = way.center[metre], way.center[metre + 1]
        distance = norm(point - nearest_point(point, a, b))
        if distance < least:
            found, least, is_left = metre, distance, cross(b - a, point - a) > 0.0
    return found, (way.left_m[found] if is_left else way.right_m[found]) - least, is_left
