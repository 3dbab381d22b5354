"""How well the candidates of `paper` fit the truth. That judges its search without its ranker."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.geometry.areas import height_at, outline, signed_area
from ...core.geometry.boundaries import positions_of
from ...core.geometry.primitives import Array, Complexes, Ints
from ...core.paper.enumeration import Found, sides_of
from ...core.paper.method import PaperRanking
from ...runtime.compiler.jit import helper, kernel

_NEAR_TRUE_IOU = 0.98


@helper
def _overlap_area(first: Array, second: Array) -> float:
    """The area that two simple anticlockwise polygons share.

    A polygon is the signed sum of the strips below its edges, so the overlap is the signed sum
    of the overlaps of all pairs of strips. Shared edges and vertices need no special case.
    """
    total = 0.0
    for i in range(len(first)):
        a, b = first[i - 1], first[i]
        for j in range(len(second)):
            c, d = second[j - 1], second[j]
            start = max(min(a.real, b.real), min(c.real, d.real))
            stop = min(max(a.real, b.real), max(c.real, d.real))
            if stop <= start:
                continue
            y0, y1 = height_at(a, b, start), height_at(a, b, stop)
            gap0, gap1 = height_at(c, d, start) - y0, height_at(c, d, stop) - y1
            if gap0 * gap1 < 0.0:
                below = -(min(gap0, gap1) ** 2) / abs(gap0 - gap1)
            else:
                below = min(gap0, 0.0) + min(gap1, 0.0)
            strip = (y0 + y1 + below) * (stop - start) / 2
            total += strip if (b.real > a.real) == (d.real > c.real) else -strip
    return total


@helper
def intersection_over_union(first: Array, second: Array) -> float:
    """Shapely is too slow for the thousands of candidates of one frame."""
    areas = abs(signed_area(first)), abs(signed_area(second))
    shared = min(max(_overlap_area(first, second), 0.0), areas[0], areas[1])
    return shared / max(areas[0] + areas[1] - shared, 1e-9)


@kernel
def paper_ious(found: Found, chosen: Ints, points: Complexes, truth: Complexes) -> Array:
    ious = np.empty(len(chosen))
    for i in range(len(chosen)):
        left, right = sides_of(found, chosen[i], points)
        lane = outline(
            positions_of(left), positions_of(right), found.candidates[chosen[i]]["closed"]
        )
        ious[i] = intersection_over_union(lane, truth)
    return ious


def diagnose(ranking: object, truth: Array) -> dict[str, Any]:
    """`truth` is the true lane's polygon, in the car's frame."""
    if not isinstance(ranking, PaperRanking):  # it has found no start
        return {"complete": False, "best_iou": 0.0, "found_at": np.nan}
    (found, graph, complete), every = ranking.search, np.arange(len(ranking.features))
    ious = paper_ious(found, every, graph.points, truth)
    good = found.candidates["iteration"][every][ious >= _NEAR_TRUE_IOU]
    first = good.min() if len(good) else np.nan
    return {"complete": complete, "best_iou": 100 * ious.max(initial=0.0), "found_at": first}
