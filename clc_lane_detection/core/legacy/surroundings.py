"""The ranker's features from the points round a step that the lane does not use.

A lane that cuts across to another section leaves one row of cones and joins another. A lane
along a fence, or through clutter, has many points beside it.
"""

from __future__ import annotations

import math

from ...runtime.compiler.jit import helper
from ..geometry.graph import Graph, degree_of
from ..geometry.primitives import LEFT, Array, Struct, dot, norm, scaled, unit
from .ladder import Tree
from .steps import fade

_ROW_FROM_M = 1.0  # the spacing of cones in a row
_ROW_TO_M = 6.0
_BESIDE_M = 2.5  # points up to this far outside the boundary are beside it, and others beyond
_BEYOND_M = 5.0
_CORRIDOR_M = 1.0  # a point this near the line ahead blocks the way
_IN_LINE = 0.95  # a cosine; a point within 18 degrees of a segment's line continues it
_MOST_CLEAR_M = 3.0  # round the middle of a step, and
_MOST_FREE_M = 6.0  # ahead of it; more room says no more
_KEPT_A_STEP = 0.9  # of the worst value so far


@helper
def _describe_rows(tree: Tree, graph: Graph, hints: Array, index: int, row: Struct) -> None:
    """At the cone that the step starts from: does an unused point continue the row better than the
    step does, or lead into the step better than the lane does?
    """
    side = tree.nodes[index]["side"]
    own, start = tree.tips[index, side], tree.tips[tree.nodes[index]["parent"], side]
    if start["point"] < 0 or start["count"] < 2:
        return
    straightness = dot(start["heading"], own["heading"])
    for edge in range(degree_of(graph, start["point"])):
        point = graph.edges[start["point"], edge]
        way = graph.points[point] - start["at"]
        if norm(way) > _ROW_TO_M:
            break
        if norm(way) < _ROW_FROM_M or point == own["point"] or point == start["last_point"]:
            continue
        way, lasting = unit(way), hints[point]["lasting"]
        leaves = dot(way, start["heading"]) - straightness + 0.5
        joins = -dot(way, own["heading"]) - straightness + 0.5
        if dot(way, own["heading"]) < _IN_LINE:  # or it is a later cone of this lane
            row["leaves_row"] = max(row["leaves_row"], lasting * leaves)
        if dot(way, start["heading"]) > -_IN_LINE:
            row["joins_row"] = max(row["joins_row"], lasting * joins)


@helper
def _describe_neighbours(tree: Tree, graph: Graph, hints: Array, step: Struct, row: Struct) -> None:
    side = tree.nodes[step["node"]]["side"]
    own, other = tree.tips[step["node"], side], tree.tips[step["node"], 1 - side]
    anchor = own["point"] if own["point"] >= 0 else other["anchor"]
    ahead = unit(own["heading"] + other["heading"]).conjugate()
    half_length = own["length"] / 2
    center = own["at"] - scaled(own["heading"], half_length)
    clear_m, free_m = _MOST_CLEAR_M, _MOST_FREE_M
    for edge in range(degree_of(graph, anchor) if anchor >= 0 else 0):
        point = graph.edges[anchor, edge]
        at, lasting = graph.points[point], hints[point]["lasting"]
        way = (at - center) * own["heading"].conjugate()
        outward_m = way.imag if side == LEFT else -way.imag
        if abs(way.real) < half_length + 0.5 and 0.5 < outward_m < _BEYOND_M:
            row["beside"] += lasting if outward_m < _BESIDE_M else 0.0
            row["beyond"] += lasting if outward_m >= _BESIDE_M else 0.0
        if lasting > 0.5:
            way = (at - step["middle"]) * ahead
            clear_m = min(clear_m, norm(way))
            if way.real > 0.0 and abs(way.imag) < _CORRIDOR_M:
                free_m = min(free_m, way.real)
    row["beside"], row["beyond"] = math.sqrt(row["beside"]), math.sqrt(row["beyond"])
    row["middle_clear"], row["blocked"] = clear_m, _MOST_FREE_M - free_m


@helper
def describe_surroundings(
    tree: Tree, graph: Graph, hints: Array, step: Struct, row: Struct, up: Struct
) -> None:
    """`up` has the features of the step before."""
    if tree.nodes[step["node"]]["moved"]:
        _describe_rows(tree, graph, hints, step["node"], row)
    _describe_neighbours(tree, graph, hints, step, row)
    row["worst_leaves_row"] = max(_KEPT_A_STEP * up["worst_leaves_row"], row["leaves_row"])
    row["worst_joins_row"] = max(_KEPT_A_STEP * up["worst_joins_row"], row["joins_row"])
    row["recent_beside"] = fade(up["recent_beside"], row["beside"])
    row["recent_beyond"] = fade(up["recent_beyond"], row["beyond"])
