"""What a step of the search scores, beside the step network's own opinion.

Scores are in nats: the logarithm of how much likelier the lane is than clutter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime.compiler.jit import helper
from ..geometry.graph import Graph
from ..geometry.primitives import LEFT, Array, Struct, dot, norm
from .ladder import START_ADVANCE_M

# Progress counts both sides, so it is twice the distance along the lane.
AT_CAR_M = START_ADVANCE_M + 2 * 8.0
_STEADY_M = START_ADVANCE_M + 2 * 20.0  # up to here, a step of the last lane gets a bonus
_STEADY_BONUS = 0.7
_RIGHT_COLOR = 0.8  # the bonus for a cone of its side's colour, if all passed cones had theirs
_WRONG_COLOR = -2.6  # and for a cone of the other side's colour
_MOST_GAIN = 3.5  # of one step, however long it is
_OPPOSITE = -0.5  # the cosine of two directions that are opposite
_LEAST_CLUTTER = 0.008  # points a square metre; no map is sure to be cleaner
_CLUTTER_SHARE = 0.25  # of the points near a cone; the others are cones too


class Scoring(NamedTuple):
    """The defaults belong to format 3."""

    gain_a_step: float = 0.1  # this and the next give the cap on a step's gain
    gain_a_metre: float = 1.1
    least_start_gain: float = 0.5  # of a step along the cones that the car has just passed
    short_step: float = 0.7  # a step below this share of the usual spacing gains less
    barrier_m: float = 1.0  # a row of points that stand nearer than this is no boundary
    in_line_m: float = 0.25  # a point this near a step's line was skipped, and is an intruder
    wariness: float = 1.0  # how much clean ground behind the car raises an intruder's cost
    directions: int = 3  # finalists that end in different places


@helper
def clutter_density(neighbours: int, radius_m: float) -> float:
    """Points a square metre that are not the lane's: a floor, and a share of what stands nearby."""
    return _LEAST_CLUTTER + _CLUTTER_SHARE * neighbours / (math.pi * radius_m**2)


@helper
def most_gain(length: float, scoring: Scoring, context: Struct) -> float:
    """Without a cap, a dense row of clutter would outscore a sparse boundary."""
    most = min(scoring.gain_a_step + scoring.gain_a_metre * length, _MOST_GAIN)
    short_m = scoring.short_step * context["spacing_m"]
    if length < short_m:
        most *= 1.0 - context["known"] * (1.0 - length / short_m)
    return most


@helper
def is_in_barrier(graph: Graph, point: int, scoring: Scoring) -> bool:
    """Whether its two nearest neighbours are on opposite sides, and nearer than cones stand."""
    if point < 0 or graph.degree[point] < 2:
        return False
    a = graph.points[graph.edges[point, 0]] - graph.points[point]
    b = graph.points[graph.edges[point, 1]] - graph.points[point]
    return norm(b) < scoring.barrier_m and dot(a, b) < _OPPOSITE * norm(a) * norm(b)


@helper
def least_gain(
    hints: Array, node: Struct, own: Struct, side: int, point: int, scoring: Scoring
) -> float:
    """Cones that the car has passed are a boundary, however odd they look."""
    hint = hints[point]
    follows = own["anchor"] >= 0 and hints[own["anchor"]]["successor"] == point
    least = 0.0 if hint["side"] == side and hint["passed"] and follows else -math.inf
    starts_lane = node["advance"] < AT_CAR_M and (follows or own["count"] == 0)
    if hint["side"] == side and hint["just_passed"] and starts_lane:
        least = max(least, scoring.least_start_gain)
    return least


@helper
def color_bonus(hint: Struct, context: Struct, side: int) -> float:
    """Wrong colours come in runs, so colours that are often wrong are worth very little."""
    agreement = context["agreement"]
    vote = agreement * (hint["color"] if side == LEFT else -hint["color"])
    worth = _RIGHT_COLOR * abs(agreement) if vote > 0 else _WRONG_COLOR * agreement**2
    return abs(vote) * worth


@helper
def steady_bonus(hints: Array, node: Struct, own: Struct, side: int, point: int) -> float:
    """Near the car, the lane should not change without a reason."""
    hint = hints[point]
    follows = own["anchor"] < 0 or hints[own["anchor"]]["successor"] == point
    is_steady = follows and hint["reliable"] and hint["side"] == side
    return _STEADY_BONUS if is_steady and node["advance"] < _STEADY_M else 0.0
