"""Circuits as a team lays them on a car park: straight rows of cones, with kinks between them."""

from __future__ import annotations

import numpy as np
import shapely

from ...core.geometry.primitives import Array, as_complex, as_xy

_CUT_M = (0.5, 2.2)  # how far a straight row may cut the bends of the smooth centre line
_SAME_CORNER_M = 1.0  # corners that are closer than this get one cone
_CLOSEST_M = 1.0  # between two cones of a row


def _row_through(corners: Array, longest_m: float, rng: np.random.Generator) -> Array:
    """A cone on each corner, and others at uneven distances between them."""
    corners = corners[np.abs(corners - np.roll(corners, 1)) > _SAME_CORNER_M]
    unevenness, usual_m, cones = rng.uniform(0.1, 0.6), rng.uniform(0.4, 0.9) * longest_m, []
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        length = abs(end - start)
        gaps = usual_m * np.exp(
            unevenness * (rng.normal() + rng.normal(size=int(length) + 1)) / 1.4
        )
        along = np.cumsum(np.clip(gaps, _CLOSEST_M, longest_m))
        cones += [start, *(start + (end - start) / length * along[along < length - _CLOSEST_M])]
    return np.array(cones)


def kinked_sides(
    center: Array, width_m: float, longest_m: float, rng: np.random.Generator
) -> list[Array] | None:
    """The left and the right cones round the ring `center`; None if two sections run together."""
    ring = shapely.LinearRing(as_xy(center))
    ground = ring.simplify(rng.uniform(*_CUT_M)).buffer(width_m / 2, join_style="mitre")
    if not isinstance(ground, shapely.Polygon) or len(ground.interiors) != 1:
        return None
    sides = []
    for edge in (ground.interiors[0], ground.exterior)[:: 1 if ring.is_ccw else -1]:
        corners = as_complex(np.array(edge.coords)[:-1])[:: 1 if edge.is_ccw == ring.is_ccw else -1]
        cones = _row_through(corners, longest_m, rng)
        sides.append(np.roll(cones, -int(np.abs(cones - center[0]).argmin())))
    return sides
