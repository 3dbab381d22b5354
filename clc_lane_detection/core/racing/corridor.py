"""Where the car's middle may be: a station for each metre, with its limits to both sides."""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from ..detector.lane import Lane, spacing_of
from ..geometry.primitives import Array, as_complex, cross

_INFERRED_M = 0.3  # more room is kept beside an inferred point, where the cone may stand elsewhere,
_INFERRED_REACH_M = 3.0  # and along the lane up to this far from it
_MOST_INWARDS = 0.7  # of a bend's radius. Nearer to its middle, the stations would cross


class Corridor(NamedTuple):
    middles: Array
    normals: Array  # towards the y axis, as seen along the lane
    low: Array  # the limits of the offset from the middle, along the normal
    high: Array


def _is_mirrored(lane: Lane) -> bool:
    """Whether the left boundary lies away from the y axis."""
    if not len(lane.left):
        return False
    start, sides = complex(*lane.center[0]), map(as_complex, (lane.left, lane.right))
    left, right = (side[np.abs(side - start).argmin()] for side in sides)
    return cross(cmath.exp(1j * lane.heading[0]), left - right) < 0


def _rooms(lane: Lane, clearance_m: float) -> list[Array]:
    """At each point of the centre line: away from the y axis, and towards it."""
    rooms = []
    for points, is_inferred, width in (
        (lane.right, lane.right_inferred, lane.right_width),
        (lane.left, lane.left_inferred, lane.left_width),
    ):
        rooms.append(width - clearance_m)
        if is_inferred.any():
            gaps = as_complex(lane.center)[:, None] - as_complex(points[is_inferred])
            along = (np.abs(gaps).min(axis=1) ** 2 - width**2) / _INFERRED_REACH_M**2
            rooms[-1] -= _INFERRED_M * np.clip(2 - 2 * along, 0.0, 1.0)
    return rooms[::-1] if _is_mirrored(lane) else rooms


def corridor_of(lane: Lane, metres: Array, clearance_m: float) -> Corridor:
    """`metres` are along the centre line. Beyond the ends of an open lane, it goes straight on."""
    count = len(lane.center)
    spacing_m = spacing_of(lane)
    inside = metres if lane.closed else metres.clip(0.0, lane.length)
    whole, share = np.divmod(inside / spacing_m, 1.0)
    before = whole.astype(int) % count
    after = (before + 1) % count

    def between(values: Array) -> Array:
        first = values[before]
        return first + share * (values[after] - first)

    ways, curvature = between(np.exp(1j * lane.heading)), between(lane.curvature)
    ways /= np.abs(ways)
    bulge_m = curvature * share * (1 - share) * spacing_m**2 / 2
    middles = between(as_complex(lane.center)) + ways * (metres - inside - 1j * bulge_m)
    below, above = map(between, _rooms(lane, clearance_m))
    lacking_m = np.minimum(below + above, 0.0) / 2  # too narrow a lane leaves only its middle
    low = np.maximum(lacking_m - below, _MOST_INWARDS / np.minimum(curvature, -1e-6))
    high = np.minimum(above - lacking_m, _MOST_INWARDS / np.maximum(curvature, 1e-6))
    return Corridor(middles, 1j * ways, low, np.maximum(low, high))
