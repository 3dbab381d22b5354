"""Points that stand inside a lane. No other section can explain them, so they must be clutter."""

from __future__ import annotations

import math

from ...runtime.compiler.jit import helper
from ..geometry.graph import Graph, degree_of
from ..geometry.primitives import LEFT, Array, Struct, cross, dot
from .driven import UNDER_CAR_M
from .ladder import Tree

_CLEARANCE_M = 0.6  # from the boundary; a point nearer to it may be a spare cone
_APART_M = 0.8  # a skipped point that is nearer than this to a cone may be its twin
_COST = 1.6  # of the first, in nats; each that the lane has met makes the next less of a surprise
_KEPT_A_STEP = 0.95  # of the count of intruders met, so that it covers about twenty steps
_MOST_A_STEP = 4.0  # more intruders say no more
_FIRST_RUN_OVER = 0.9  # before the car has driven, it counts as having met this many points
_FIRST_WAY_M = 20.0  # on this way
_CONE_DENSITY = 0.04  # points a square metre, at which an intruder would say nothing


@helper
def _count(
    tree: Tree, graph: Graph, hints: Array, index: int, in_line_m: float
) -> tuple[float, float]:
    """Those in the triangle that the step to `index` has added, and the coloured ones of them."""
    node = tree.nodes[index]
    own, other = tree.tips[index, node["side"]], tree.tips[index, 1 - node["side"]]
    anchor = own["last_point"] if own["last_point"] >= 0 else other["anchor"]
    if not node["moved"] or anchor < 0 or own["count"] < 2 or other["count"] == 0:
        return 0.0, 0.0
    a, b, c = own["before"], own["at"], other["at"]
    sign, count, colored = -1.0 if node["side"] == LEFT else 1.0, 0.0, 0.0
    center = graph.points[anchor]
    reach = max(
        dot(a - center, a - center), dot(b - center, b - center), dot(c - center, c - center)
    )
    for edge in range(degree_of(graph, anchor)):
        point, hint = graph.points[graph.edges[anchor, edge]], hints[graph.edges[anchor, edge]]
        if dot(point - center, point - center) > reach:
            break
        way = (point - a) * own["heading"].conjugate()
        inside = (
            (sign * way.imag > _CLEARANCE_M)
            & (sign * cross(c - b, point - b) > 1e-6)
            & (sign * cross(a - c, point - c) > 1e-6)
            & (dot(point - c, point - c) > _CLEARANCE_M**2)
        )
        between = (way.real > _APART_M) & (way.real < own["length"] - _APART_M)
        if inside | (between & (abs(way.imag) < in_line_m)):
            count += hint["lasting"]
            colored += hint["lasting"] * abs(hint["color"])
    return count, colored


@helper
def charge_for_intruders(
    tree: Tree, graph: Graph, hints: Array, index: int, least_cost: float, in_line_m: float
) -> None:
    node = tree.nodes[index]
    node["intruders"], node["colored_intruders"] = _count(tree, graph, hints, index, in_line_m)
    node["intruders_met"] *= _KEPT_A_STEP
    left = min(node["intruders"], _MOST_A_STEP)
    while left > 0.0:
        node["score"] -= min(left, 1.0) * max(_COST / (1.0 + node["intruders_met"]), least_cost)
        node["intruders_met"] += min(left, 1.0)
        left -= 1.0


@helper
def least_intruder_cost(context: Struct) -> float:
    """The cleaner the ground that the car has driven over, the more an intruder says."""
    ground_m2 = 2 * UNDER_CAR_M * (context["odometer_m"] + _FIRST_WAY_M)
    density = (context["run_over"] + _FIRST_RUN_OVER) / ground_m2
    return min(max(math.log(_CONE_DENSITY / density), 0.5), 2.0)
