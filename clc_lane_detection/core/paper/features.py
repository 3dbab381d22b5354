"""The paper's eight features of a candidate lane."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.primitives import Array
from .enumeration import CANDIDATE, MOMENTS

PAPER_FEATURES = 8


@helper
def _variance(total: float, squares: float, count: int) -> float:
    return max(squares / count - (total / count) ** 2, 0.0) if count > 0 else 0.0


@kernel
def paper_features(
    candidates: Annotated[Array, CANDIDATE], moments: Annotated[Array, MOMENTS, 2]
) -> Array:
    """Mean length; points a side; variances of width, of segment length and of turn a side."""
    features = np.empty((len(candidates), PAPER_FEATURES), np.float32)
    for i in range(len(candidates)):
        candidate, row = candidates[i], features[i]
        row[0] = (moments[i, 0]["length"] + moments[i, 1]["length"]) / 2
        row[3] = candidate["width_variance"]
        for side in range(2):
            sums = moments[i, side]
            count = candidate["right_count"] if side else candidate["left_count"]
            segments, turns = (count, count) if candidate["closed"] else (count - 1, count - 2)
            row[1 + side] = count
            row[4 + side] = _variance(sums["length"], sums["length_squares"], segments)
            row[6 + side] = _variance(sums["turn"], sums["turn_squares"], turns)
    return features
