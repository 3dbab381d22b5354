"""From a node of the beam to a sound lane."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.boundaries import VERTEX, positions_of
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, Array, nearest_on_chain, norm, outward, scaled, unit
from ..race.gaps import WIDTH_MARGIN_M, mended, within_limits
from .ladder import Tree, is_closed


@helper
def side_of(tree: Tree, index: int, side: int) -> Array:
    """One side of the lane that ends in node `index`, from its last point behind the car on."""
    closed, count = is_closed(tree, index), tree.tips[index, side]["count"]
    vertices = np.zeros(count, VERTEX)
    slot = count
    while index > 0:
        node, tip = tree.nodes[index], tree.tips[index, side]
        if node["moved"] and node["side"] == side:
            slot -= 1
            vertex = vertices[slot]
            vertex["at"], vertex["point"] = tip["at"], tip["point"]
            vertex["node"] = index
        index = node["parent"]
    first = 0
    if closed:  # the ring starts where its last point first occurs
        while vertices[first]["point"] != vertices[count - 1]["point"]:
            first += 1
        return vertices[first : count - 1]
    while first + 2 < count and vertices[first + 1]["at"].real < 0.0:
        first += 1
    return vertices[first:]


@helper
def _first_overlap(tree: Tree, index: int) -> int:
    while tree.nodes[tree.nodes[index]["parent"]]["overlaps"]:
        index = tree.nodes[index]["parent"]
    return index


@helper
def _levelled(vertices: Array, other: Array, side: int, limits: Limits) -> Array:
    """`vertices`, with an inferred first point if the other side starts too far before it."""
    start = other[0]["at"]
    if norm(vertices[0]["at"] - start) < limits.max_width_m - WIDTH_MARGIN_M:
        return vertices
    foot = nearest_on_chain(vertices[0]["at"], positions_of(other[:6]), False)[1]
    if norm(foot - start) < 1.0:
        return vertices
    longer = np.zeros(len(vertices) + 1, VERTEX)
    for i in range(len(vertices)):
        longer[i + 1] = vertices[i]
    across = outward(unit(other[1]["at"] - start), side)
    longer[0]["at"] = start + scaled(across, within_limits(norm(vertices[0]["at"] - foot), limits))
    longer[0]["point"], longer[0]["node"] = -1, vertices[0]["node"]
    return longer


@helper
def complete_lane(
    tree: Tree, index: int, limits: Limits, max_checks: int
) -> tuple[Array, Array, int, int]:
    """The lane that ends in node `index`, as `mended` returns it."""
    closed = is_closed(tree, index)
    left, right = side_of(tree, index, LEFT), side_of(tree, index, 1 - LEFT)
    if not closed:
        left = _levelled(left, right, LEFT, limits)
        right = _levelled(right, left, 1 - LEFT, limits)
    left, right, blamed, checks = mended(left, right, closed, limits, max_checks)
    if closed and blamed >= 0:  # a ring's nodes do not tell where it went wrong; its prefixes will
        blamed = max(blamed, _first_overlap(tree, index))
    return left, right, blamed, checks
