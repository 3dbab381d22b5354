"""The points that one side may step to, and how likely the step network finds each of them.

In clutter, this is most of the search's work. So each loop does one thing for all points, with no
call and no branch, and the compiler can turn it into vector instructions.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import allocating_helper, helper
from ..geometry.graph import MAX_DEGREE
from ..geometry.primitives import Array
from .guide import (
    COMPONENTS,
    MEAN_BEND,
    MEAN_REACH,
    SHARP_BEND,
    SHARP_REACH,
    SHEAR,
    WEIGHT,
    reach_of,
)
from .ladder import bend_of

_LEAST_EXPONENT = -12.0  # below this, a component of the mixture counts as zero


class Neighbours(NamedTuple):
    """Scratch arrays, with one element for each point. The caller fills the first three."""

    points: Array
    ways: Array  # from the side's end to the point, as `seen_from` gives it
    lengths: Array
    reaches: Array  # this and the next are the coordinates of the mixture
    bends: Array
    densities: Array  # of the next cone standing there, per square metre


@allocating_helper
def allocate_neighbours() -> Neighbours:
    points, ways = np.empty(MAX_DEGREE, np.int32), np.empty(MAX_DEGREE, np.complex128)
    rows = np.empty((4, MAX_DEGREE))
    return Neighbours(points, ways, rows[0], rows[1], rows[2], rows[3])


@helper
def _quick_exp(x: float) -> float:
    """Within 0.01% of `math.exp` from -12 to 12, and it needs no call."""
    t = x * (1 / 256)
    return (1.0 + t * (1.0 + t * (0.5 + t * (1 / 6)))) ** 256


@helper
def weigh_neighbours(neighbours: Neighbours, count: int, mixture: Array) -> None:
    """Set the first `count` densities, from a mixture that `predict_step` has made."""
    _, ways, lengths, reaches, bends, densities = neighbours
    for i in range(count):
        reaches[i], bends[i], densities[i] = reach_of(lengths[i]), bend_of(ways[i], lengths[i]), 0.0
    for k in range(COMPONENTS):
        mean_reach, sharp_reach = mixture[MEAN_REACH + k], mixture[SHARP_REACH + k]
        mean_bend, sharp_bend = mixture[MEAN_BEND + k], mixture[SHARP_BEND + k]
        shear, peak = mixture[SHEAR + k], mixture[WEIGHT + k]
        for i in range(count):
            along = (reaches[i] - mean_reach) * sharp_reach
            across = (bends[i] - mean_bend) * sharp_bend + shear * along
            exponent = max(peak - (along * along + across * across) / 2, _LEAST_EXPONENT)
            densities[i] += _quick_exp(exponent) * (exponent > _LEAST_EXPONENT)
    for i in range(count):  # from the mixture's coordinates to square metres
        jacobian = (1.0 + bends[i] * bends[i] / 4) / (lengths[i] * math.sqrt(lengths[i]))
        densities[i] *= jacobian * (0.5 / math.pi)
