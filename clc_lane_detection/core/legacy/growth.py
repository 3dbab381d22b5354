"""How one state of the beam grows: the steps that it may take, and what each scores."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime.compiler.jit import helper
from ..geometry.constraints import Limits
from ..geometry.graph import MAX_DEGREE, Graph, degree_of
from ..geometry.primitives import Array, Struct, norm
from .frontier import BINS, Frontier, offer
from .guide import Guide, cone_density, describe_context, describe_state, predict_step, seen_from
from .intruders import charge_for_intruders
from .ladder import START_ADVANCE_M, Tree, advance, advance_unseen, step_keeps_width, step_length
from .scoring import (
    AT_CAR_M,
    Scoring,
    clutter_density,
    color_bonus,
    is_in_barrier,
    least_gain,
    most_gain,
    steady_bonus,
)

# Progress counts both sides, so it is twice the distance along the lane.
_LAP_START_M = START_ADVANCE_M + 2 * 4.0  # a lap closes on a point beside or behind the car
_MIN_LAP_M = 2 * 25.0  # a shorter ring is no lap
_CLOSING_COST = 1e-3  # a metre; of two steps that close a lap, the one that skips no cone wins
_MIN_STEP_M = 0.5  # a nearer point is the same cone
_STRAIGHT_COSINE = 0.97  # a step within 14 degrees goes straight ahead
_LEAST_GAP_GAIN = -3.8  # straight ahead of a dead end; the network finds long gaps too unlikely
_MOST_BONUS = 2.0  # a step that is this far below the floor cannot reach it
_ROUNDED_TURN = 1.35  # times the sharpest turn; one inferred point can round off that much,
_SHARPEST_STEP_DEG = 125.0  # but no more than this
_SHORTEST_LOOP_M = 6.0  # of advance; the limit on turns rules out a sooner return to a point


class BeamOptions(NamedTuple):
    limits: Limits
    max_gap_m: float
    min_step_cosine: float
    color_weight: float
    max_expansions: int
    scoring: Scoring


def step_cosine(limits: Limits) -> float:
    """Of the sharpest turn that a step may take."""
    return math.cos(
        min(_ROUNDED_TURN * math.acos(limits.min_turn_cosine), math.radians(_SHARPEST_STEP_DEG))
    )


class Search(NamedTuple):
    tree: Tree
    frontier: Frontier
    guide: Guide
    graph: Graph
    hints: Array
    context: Array
    cells: Array
    starts: Array  # the points near the car
    first_use: Array  # per point: the least advance at which any state took it
    sees_behind: bool
    least_intruder_cost: float
    options: BeamOptions


@helper
def _earlier_visit(search: Search, index: int, point: int) -> int:
    """The ancestor of `index` that took `point`, or -1."""
    nodes, since = search.tree.nodes, search.first_use[point]
    if nodes[index]["advance"] - since < _SHORTEST_LOOP_M:
        return -1
    while index > 0 and nodes[index]["advance"] >= since:
        search.graph.scanned[0] += 1
        if (
            nodes[index]["moved"]
            and search.tree.tips[index, nodes[index]["side"]]["point"] == point
        ):
            return index
        index = nodes[index]["parent"]
    return -1


@helper
def _is_short_cut(node: Struct, hint: Struct, side: int) -> bool:
    """Whether the step breaks into the stretch that the car has driven."""
    barred = hint["side"] != side or not node["rejoined"]
    return hint["enclosed"] and barred and node["advance"] > AT_CAR_M


@helper
def _bonus(search: Search, node: Struct, own: Struct, side: int, point: int) -> float:
    hint = search.hints[point]
    bonus = search.options.color_weight * color_bonus(hint, search.context[0], side)
    bonus += math.log(hint["lasting"]) if hint["lasting"] < 1.0 else 0.0
    return bonus + steady_bonus(search.hints, node, own, side, point)


@helper
def _charge(search: Search, index: int) -> None:
    least, in_line_m = search.least_intruder_cost, search.options.scoring.in_line_m
    charge_for_intruders(search.tree, search.graph, search.hints, index, least, in_line_m)


@helper
def _take(
    search: Search, parent: int, side: int, point: int, gain: float, floor: float, metre: int
) -> int:
    """Offer the step to `point` if the constraints allow it.

    Returns the new node; 0 if the step is allowed but not kept; -1 if it is not allowed.
    """
    tree, hint, at = search.tree, search.hints[point], search.graph.points[point]
    node, own, other = tree.nodes[parent], tree.tips[parent, side], tree.tips[parent, 1 - side]
    score = node["score"] + gain + _bonus(search, node, own, side, point)
    target = max(int(node["advance"] + step_length(own, at)), metre + 1)
    if score < floor or score <= search.frontier.floor[target % BINS]:
        return 0
    limits = search.options.limits
    if _is_short_cut(node, hint, side):
        return -1
    if not step_keeps_width(own, other, side, at, limits):
        return -1
    visit = _earlier_visit(search, parent, point)
    if visit >= 0:
        then = tree.nodes[visit]["advance"]
        too_small = node["advance"] - then < _MIN_LAP_M
        if tree.nodes[visit]["side"] != side or then > _LAP_START_M or too_small:
            return -1
    index = advance(tree, parent, side, at, point)
    child = tree.nodes[index]
    child["score"], child["gain"] = score, gain
    if visit >= 0 and node["overlaps"]:  # or going round again would beat closing the lap
        child["score"] = min(score, node["score"] - _CLOSING_COST * step_length(own, at))
    child["rejoined"] |= hint["side"] == side and hint["passed"]
    child["overlaps"] |= visit >= 0
    tree.tips[index, side]["lapped"] = visit >= 0
    _charge(search, index)
    search.first_use[point] = min(search.first_use[point], child["advance"])
    return index if offer(search.frontier, tree, index, target) else 0


@helper
def _within_reach(own: Struct, way: complex, length: float, options: BeamOptions) -> bool:
    """The spacing and turn constraints, as far as inferred points can mend them afterwards."""
    if own["count"] == 0:
        return way.real > _MIN_STEP_M
    turns_gently = way.real > options.min_step_cosine * length
    return (length > _MIN_STEP_M) & (length <= options.max_gap_m) & turns_gently


@helper
def expand(
    search: Search, index: int, side: int, floor: float, metre: int, is_best: bool, leads: bool
) -> None:
    """Offer each step of `side` that keeps the score above `floor`.

    Only a state that `leads` its bin may span a gap, and only the best one a very unlikely gap.
    """
    tree, graph, guide, options = search.tree, search.graph, search.guide, search.options
    node, own, other = tree.nodes[index], tree.tips[index, side], tree.tips[index, 1 - side]
    context, scoring, spacing_m = search.context[0], options.scoring, options.limits.max_spacing_m
    describe_state(tree, index, side, search.sees_behind, guide.features)
    describe_context(tree, index, side, search.hints, search.cells, context, guide.features)
    unseen = predict_step(guide)

    anchor = own["point"] if own["point"] >= 0 else other["anchor"]
    anchor = anchor if own["count"] > 0 else -1  # -1 stands for the car
    near = graph.edges[anchor, : degree_of(graph, anchor)] if anchor >= 0 else search.starts
    radius_m = graph.radius_m
    if len(near) == MAX_DEGREE:  # then the farthest of them tells how crowded it is
        center = graph.points[anchor] if anchor >= 0 else 0.0j
        radius_m = max(norm(graph.points[near[-1]] - center), 1.0)
    clutter = clutter_density(len(near), radius_m)
    on_barrier = is_in_barrier(graph, own["point"], scoring)
    dead_end = is_best and own["count"] > 1
    for point in near:
        way = seen_from(own, side, graph.points[point] - own["at"])
        length = norm(way)
        if not leads and own["point"] >= 0 and length > spacing_m + 1.0:
            break  # they are sorted by distance
        if not _within_reach(own, way, length, options):
            continue
        density = cone_density(guide.mixture, way, length)
        gain = math.log(density / clutter) if density > 0.0 else -math.inf
        gain = min(gain, 0.0 if on_barrier else most_gain(length, scoring, context))
        if dead_end and length > spacing_m and way.real > _STRAIGHT_COSINE * length:
            gain = max(gain, _LEAST_GAP_GAIN)
        dead_end = dead_end and gain < 0.0
        gain = max(gain, least_gain(search.hints, node, own, side, point, scoring))
        if node["score"] + gain > floor - _MOST_BONUS:
            _take(search, index, side, point, gain, floor, metre)

    if not node["unseen"] and node["score"] + unseen >= floor:
        child = advance_unseen(tree, index, side, search.options.limits)
        tree.nodes[child]["score"], tree.nodes[child]["gain"] = node["score"] + unseen, unseen
        _charge(search, child)
        ahead = min(max(int(tree.nodes[child]["advance"]), metre + 1), metre + BINS - 1)
        offer(search.frontier, tree, child, ahead)
