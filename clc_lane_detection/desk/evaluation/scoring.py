"""Scores one lane against the truth. docs/evaluation.md defines the terms."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.centerline import distance_to_car, ladder_midpoints, resample
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_complex, as_xy, chain_length
from ..sim.track import Track

CATEGORIES = ("exact", "near", "too_short", "diverging", "critical")
_STEP_M = 0.1


class Score(NamedTuple):
    category: str
    iou: float  # per cent
    on_track_iou: float
    horizon_m: float
    length_m: float
    true_length_m: float


def lane_polygon(left: Array, right: Array, closed: bool) -> Any:
    if closed:
        first, second = (shapely.make_valid(shapely.Polygon(as_xy(side))) for side in (left, right))
        return first.symmetric_difference(second)
    return shapely.make_valid(shapely.Polygon(as_xy(np.append(left, right[::-1]))))


def mid_line(left: Array, right: Array, closed: bool, pose: Pose) -> tuple[Array, float]:
    """The ladder's mid-line from the car on, every 0.1 m, and its length."""
    middle = ladder_midpoints(left, right, closed)
    start = distance_to_car(middle, complex(*pose[:2]))
    length = chain_length(middle, False) - (0.0 if closed else start)
    return resample(middle, start, _STEP_M, int(length / _STEP_M) + 1), length


class Scorer:
    """Lanes are given as in `Lane`: (n, 2) arrays, empty where there is none."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._ground = lane_polygon(track.left, track.right, track.closed)
        self._on_track = self._ground.buffer(1e-6)
        shapely.prepare(self._on_track)

    def is_on_track(self, points: Array) -> Array:
        return shapely.contains_xy(self._on_track, points.real, points.imag)

    def horizon(self, left: Array, right: Array, closed: bool, pose: Pose) -> tuple[float, bool]:
        """How far the mid-line stays on the track, and whether it then leaves it."""
        if min(len(left), len(right)) < 2:
            return 0.0, True
        line, length = mid_line(as_complex(left), as_complex(right), closed, pose)
        inside = self.is_on_track(line)
        return (length, False) if inside.all() else (float(inside.argmin()) * _STEP_M, True)

    def lap_iou(self, left: Array, right: Array) -> float:
        ring = lane_polygon(as_complex(left), as_complex(right), True)
        return 100 * ring.intersection(self._ground).area / ring.union(self._ground).area

    def score(
        self, left: Array, right: Array, closed: bool, pose: Pose, truth: tuple[Array, Array]
    ) -> Score:
        true_sides = self._track.left[truth[0]], self._track.right[truth[1]]
        true_length = mid_line(*true_sides, False, pose)[1]
        if min(len(left), len(right)) < 2:
            return Score("critical", 0.0, 0.0, 0.0, 0.0, true_length)
        sides = as_complex(left), as_complex(right)
        lane, true = lane_polygon(*sides, closed), lane_polygon(*true_sides, False)
        shared = lane.intersection(true).area
        union = lane.area + true.area - shared
        continuation = max(lane.intersection(self._ground).area - shared, 0.0)
        horizon, leaves = self.horizon(left, right, closed, pose)
        length = mid_line(*sides, closed, pose)[1]
        if leaves:
            category = "critical" if horizon < CRITICAL_M else "diverging"
        elif length < 0.9 * true_length:
            category = "too_short"
        else:
            category = "exact" if all(map(np.array_equal, sides, true_sides)) else "near"
        ious = 100 * shared / union, 100 * shared / (union - continuation)
        return Score(category, *ious, horizon, length, true_length)
