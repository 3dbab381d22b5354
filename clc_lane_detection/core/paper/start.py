"""The paper's starting vertices."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.constraints import Limits
from ..geometry.graph import MAX_DEGREE, Graph
from ..geometry.primitives import Array, norm
from ..tracking.hints import Hints

_HALF_WIDTH_M = 1.85


@helper
def _pair_cost(left: complex, right: complex) -> float:
    """Asymmetry about the car's axis. Alone, that would favour far pairs as much as the first."""
    asymmetry = norm(left.conjugate() - right)
    distance = abs(left.real) + abs(right.real)
    lateral = abs(left.imag - _HALF_WIDTH_M) ** 2 + abs(right.imag + _HALF_WIDTH_M) ** 2
    return 0.3 * asymmetry + 0.5 * distance + lateral


@kernel
def starting_pairs(graph: Graph, radius_m: float, limits: Limits, most: int) -> Array:
    """(k, 2) pairs of a point left of the car and one right of it, the most symmetric first."""
    points = graph.points
    near, count = np.empty(4 * MAX_DEGREE, np.int64), 0
    for index in range(len(points)):
        if count < len(near) and norm(points[index]) <= radius_m:
            near[count] = index
            count += 1
    pairs, costs, found = np.empty((most + 1, 2), np.int64), np.empty(most + 1), 0
    for left in near[:count]:
        for right in near[:count]:
            width = norm(points[left] - points[right])
            straddles = points[left].imag > 0.0 > points[right].imag
            if not straddles or width <= limits.min_width_m:
                continue
            cost, slot = _pair_cost(points[left], points[right]), found
            while slot > 0 and costs[slot - 1] > cost:
                pairs[slot, 0], pairs[slot, 1] = pairs[slot - 1, 0], pairs[slot - 1, 1]
                costs[slot] = costs[slot - 1]
                slot -= 1
            pairs[slot, 0], pairs[slot, 1], costs[slot] = left, right, cost
            found = min(found + 1, most)
    return pairs[:found]


@kernel
def remembered_pair(hints: Hints) -> tuple[int, int]:
    """Where the last lane now starts on each side, or -1."""
    left = right = -1
    for index in range(len(hints)):
        if hints[index]["first"]:
            left, right = (index, right) if hints[index]["side"] == 0 else (left, index)
    return left, right
