"""What the cones of a finished map say on their own: where to start, its scale and its width."""

from __future__ import annotations

import numpy as np

from ...core.detector.managed import ManagedDetector
from ...core.geometry.colors import Color
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_complex, as_xy

_TRIED_CONES = 16  # beside which a start is tried
_USUAL_WIDTH_M = 3.5
_NEIGHBOURS = 4  # of a cone; one of them is the next on its boundary
_GAUGED_M = 20.0  # the width at a place is measured on the cones within this distance
_MODEL_SPACING_M = 0.6  # a map with nearer cones,
_MODEL_SIZE_M = 20.0  # that is smaller than this, is of a model track


def trial_poses(cones: Array) -> list[Pose]:
    """Between pairs of cones that could face each other across a lane, in both directions."""
    points = np.sort(as_complex(cones[np.isfinite(cones).all(axis=1)]))
    if len(points) < 4:
        return []
    outermost = np.argsort(-np.abs(points - points.mean()))[:4]  # the ends of an open lane
    poses = []
    for cone in np.append(points[outermost], points[:: 1 + len(points) // _TRIED_CONES]):
        for other in points[np.argsort(np.abs(np.abs(points - cone) - _USUAL_WIDTH_M))[:4]]:
            middle, across = (cone + other) / 2, other - cone
            poses += [(middle.real, middle.imag, np.angle(across * way)) for way in (1j, -1j)]
    return poses


def layout_poses(cones: Array) -> list[Pose]:
    """A straight starts at an end of its long axis; a skidpad on its short one."""
    points = as_complex(cones[np.isfinite(cones).all(axis=1)])
    if len(points) < 4:
        return []
    middle = points.mean()
    way = np.exp(0.5j * np.angle(((points - middle) ** 2).sum()))
    starts = [
        (middle + sign * way * (((points - middle) / (sign * way)).real.min() - 2), sign * way)
        for sign in (1, -1)
    ]
    starts += [(middle - 15 * turn * way, turn * way) for turn in (1j, -1j)]
    return [(at.real, at.imag, float(np.angle(ahead))) for at, ahead in starts]


def _nearest_m(points: Array, others: Array, rank: int) -> Array:
    """The distances from some of `points` to the nearest of `others` but `rank`; or one NaN."""
    points, others = (part[np.isfinite(part)] for part in (points, others))
    if len(points) < 3 or len(others) < 3:
        return np.array([np.nan])
    apart = np.abs(points[:: 1 + len(points) // 100, None] - others)
    return np.partition(apart, rank, axis=1)[:, rank]


def wrong_scale(cones: Array) -> str:
    """Why this map can hold no lane, if its cones' distances tell."""
    points = as_complex(cones)
    spacing = np.median(_nearest_m(points, np.unique(points), 1))
    if (
        0.002 <= spacing < _MODEL_SPACING_M
        and np.nanmax(np.abs(points - points[0])) < _MODEL_SIZE_M
    ):
        return (
            f"the cones stand only {spacing:.2f} m apart, so the scale is not that of a real track"
        )
    if not (spacing > 40 or spacing < 0.002):
        return ""
    unit = "deg" if spacing < 1 else "mm" if spacing > 700 else "cm"
    return f"the cones stand {spacing:.3g} apart, so the unit is not metres: try --unit {unit}"


def usual_width_m(detector: ManagedDetector, cones: Array, colors: Array | None) -> float:
    """Of the whole track, or of its wider parts if most of it is too wide; NaN if unknown."""
    points, widths = as_complex(cones), np.array([np.nan])
    if colors is not None:
        widths = _nearest_m(points[colors == Color.BLUE], points[colors == Color.YELLOW], 0)
    if not np.median(widths) > detector.limits.max_width_m:
        widths = _widths_beside_cones(detector, cones)
    return float(
        np.quantile(widths, 0.75 if np.median(widths) > detector.limits.max_width_m else 0.5)
    )


def _widths_beside_cones(detector: ManagedDetector, cones: Array) -> Array:
    """As the network sees them at some places of the map; or one NaN, if it is sure of too few."""
    points, widths = as_complex(cones[np.isfinite(cones).all(axis=1)]), []
    for cone in points[:: 1 + len(points) // _TRIED_CONES] if len(points) > 2 else ():
        # The car is put just inside this cone, whichever neighbour is on the same boundary.
        along = points[np.argsort(np.abs(points - cone))[1 : 1 + _NEIGHBOURS]] - cone
        ways = along[along != 0] / np.abs(along[along != 0])
        cars = [(cone + side * way, way) for way in ways.tolist() for side in (1.2j, -1.2j)]
        near = as_xy(points[np.abs(points - cone) < _GAUGED_M])
        beside = [
            detector.track_width_m(near, (car.real, car.imag, np.angle(way))) for car, way in cars
        ]
        widths.append(np.fmin.reduce([*beside, np.nan]))
    found = [width_m for width_m in widths if not np.isnan(width_m)]
    return np.array(found if len(found) > max(len(widths) / 3, 2) else [np.nan])
