"""Which of this call's points is which landmark of the last."""

from __future__ import annotations

import numpy as np

from ..geometry.graph import add_to_grid, empty_grid, nearest_within
from ..geometry.jit import allocating_helper
from ..geometry.primitives import Array, dot, norm

LANDMARK = np.dtype(
    [
        ("at", "c16"),  # map frame
        ("local", "c16"),  # the car's frame
        ("weight", "f8"),  # of the detections that `at` averages
        ("born_m", "f8"),  # the odometer at its first call
        ("color", "f8"),
        ("doubt", "f8"),  # misses in a row, each weighted by how plainly it was in view
        ("hits", "i8"),
        ("misses", "i8"),  # in a row
        ("point", "i8"),  # of this call, or -1
        ("in_plain_view", "?"),  # it appeared where the sensor had long been looking
        ("run_over", "?"),
        ("redundant", "?"),  # another landmark at the same place has taken its point
        ("outdated", "?"),  # it belongs to the old side of a seam
    ],
    align=True,
)
SETTLED = 4  # hits
_NOISE_M = 1.0  # a detection may be this far from its landmark
_CORRECTION_M = 2.2  # and a loop closure may move a map's cone this far
_MAX_RETRIES = 3000


@allocating_helper
def associate(landmarks: Array, points: Array, radius_m: float, is_map: bool) -> Array:
    """Set each landmark's `point`, and return each point's landmark, or -1.

    Pairs within `radius_m` are made first, and then wider ones among what is left.
    """
    owner, cost = np.full(len(points), -1), np.full(len(points), np.inf)
    retries = 0
    for turn in range(2):
        grid = empty_grid(len(points), max(radius_m, _CORRECTION_M * turn))
        for index in range(len(points)):
            if owner[index] < 0:
                add_to_grid(grid, index, points[index])
        for index in range(len(landmarks)):
            landmark, reach = landmarks[index], radius_m
            if turn == 1:
                if landmark["point"] >= 0 or retries >= _MAX_RETRIES:
                    continue
                steady = is_map and landmark["misses"] == 0 and landmark["hits"] >= 5 * SETTLED
                reach, retries = max(radius_m, _CORRECTION_M if steady else _NOISE_M), retries + 1
            nearest, landmark["point"] = nearest_within(grid, points, landmark["local"], reach), -1
            if nearest < 0:
                continue
            way = points[nearest] - landmark["local"]
            least = (
                dot(way, way) + 0.1 * (landmark["hits"] < SETTLED) + 0.02 * (landmark["misses"] > 0)
            )
            loser = landmark
            if least < cost[nearest]:
                rival, owner[nearest], cost[nearest] = owner[nearest], index, least
                landmark["point"] = nearest
                if rival < 0:
                    continue
                loser = landmarks[rival]
            loser["point"] = -1
            loser["redundant"] = norm(loser["local"] - landmarks[owner[nearest]]["local"]) < 0.5
    return owner
