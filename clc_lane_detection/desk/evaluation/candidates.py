"""How well the candidates of `paper` fit the truth. That judges its search without its ranker."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.geometry.areas import intersection_over_union, outline
from ...core.geometry.boundaries import positions_of
from ...core.geometry.primitives import Array, Complexes, Ints
from ...core.paper.enumeration import Found, sides_of
from ...core.paper.method import PaperRanking
from ...runtime.compiler.jit import kernel

_NEAR_TRUE_IOU = 0.98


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
