"""Which of this call's points is which landmark."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.grid import Grid, bucket_near, index_points
from ..geometry.primitives import Array, Struct, dot, norm
from .ellipses import Ellipse, added, applied, inverted, widened
from .hints import InputKind
from .landmarks import NO_ID, SETTLED_S, is_faded, uncertainty_of
from .noise import noise_at

FARTHEST_M = 2.5  # no sensor's error is larger; the next cone may stand there
_GATE_SIGMAS = 3.0  # the gate is the ellipse in which a landmark's detection may lie
_ID_MOVE_M = 3.0  # an id that has moved farther was given to another cone
_CROWDED = 2000  # with more points than this, only the match radius is searched
# A cost of 1 is the edge of the gate.
_YOUTH_COST = 0.25  # a settled landmark wins a point against a young one
_SAME_CONE_COST = 0.4  # a landmark that loses so near a point is a second copy of the winner


def points_with_ids(landmarks: Array, ids: Array) -> Array:
    """For each landmark, the one point that has its id, or -1. It is empty if `ids` is."""
    if len(ids) == 0:
        return ids
    known, points, counts = np.unique(ids, return_index=True, return_counts=True)
    found = np.minimum(np.searchsorted(known, landmarks["id"]), len(known) - 1)
    matches = (known[found] == landmarks["id"]) & (counts[found] == 1) & (known[found] != NO_ID)
    return np.where(matches, points[found], -1)


@helper
def _gate(landmark: Struct, context: Struct, bands: Array, radius_m: float) -> Ellipse:
    """The inverse of the ellipse in which the landmark's point must lie."""
    spread = Ellipse(0.0, 0.0, 0.0)
    if context["input_kind"] == InputKind.DETECTIONS:
        noise = noise_at(bands, context, landmark["local"])
        spread = added(uncertainty_of(landmark, context), noise)
    factor = _GATE_SIGMAS**2
    gate = Ellipse(factor * spread.xx, factor * spread.xy, factor * spread.yy)
    return inverted(widened(gate, radius_m**2))


@helper
def _best_point(
    landmark: Struct, context: Struct, gate: Ellipse, grid: Grid, points: Array, taken: Array
) -> tuple[int, float]:
    """The point in the gate that costs least, or -1; and its cost."""
    found, least = -1, 1.0
    for cell in range(9):
        point = grid.first[bucket_near(grid, landmark["local"], cell)]
        while point >= 0:
            way = (points[point] - landmark["local"]) * context["heading"]
            cost = dot(way, applied(gate, way))
            if cost < least and not taken[point] and norm(way) < FARTHEST_M:
                found, least = point, cost
            point = grid.following[point]
    return found, least


@helper
def associate(
    landmarks: Array, context: Struct, bands: Array, points: Array, by_id: Array, radius_m: float
) -> Array:
    """Set each landmark's `point`, and return each point's landmark, or -1.

    Ids decide first. Then each landmark bids for its best point, and the losers bid once more.
    """
    owner = np.full(len(points), -1)
    for index in range(len(landmarks)):
        landmark, point = landmarks[index], by_id[index] if len(by_id) else -1
        landmark["point"], landmark["hidden"] = -1, False
        if point < 0 or owner[point] >= 0 or is_faded(landmark, context):
            continue
        if norm(points[point] - landmark["local"]) < _ID_MOVE_M:
            landmark["point"], owner[point] = point, index

    is_noisy = context["input_kind"] == InputKind.DETECTIONS and len(points) < _CROWDED
    grid = index_points(points, FARTHEST_M if is_noisy else radius_m)
    best_bid, taken = np.full(len(points), np.inf), np.zeros(len(points), np.bool_)
    for turn in range(2):
        for point in range(len(points)):
            taken[point] = owner[point] >= 0
        for index in range(len(landmarks)):
            landmark = landmarks[index]
            if landmark["point"] >= 0 or is_faded(landmark, context):
                continue
            gate = _gate(landmark, context, bands, radius_m)
            point, cost = _best_point(landmark, context, gate, grid, points, taken)
            if turn == 0:
                landmark["hidden"] = cost < _SAME_CONE_COST  # unless it gets a point
            bid = cost + (_YOUTH_COST if landmark["age_s"] < SETTLED_S else 0.0)
            if point >= 0 and bid < best_bid[point]:
                owner[point], best_bid[point] = index, bid
        for point in range(len(points)):
            if owner[point] >= 0:
                landmarks[owner[point]]["point"] = point
                landmarks[owner[point]]["hidden"] = False
    return owner
