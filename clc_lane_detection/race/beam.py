"""Beam enumeration of path pairs, in order of progress along the lane."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry.constraints import Limits
from ..geometry.graph import MAX_DEGREE, Graph, degree_of, points_near
from ..geometry.jit import allocating, helper
from ..geometry.primitives import LEFT, Array, Struct, dot, norm
from ..tracking.hints import Prior
from .frontier import BINS, Frontier, clear, empty_bin, offer
from .guide import Guide, describe_context, describe_state, log_density, predict_step, seen_from
from .horizon import horizon_of
from .intruders import charge_for_intruders, least_intruder_cost
from .ladder import (
    ORIGIN_M,
    START_PROGRESS_M,
    Tree,
    advance,
    advance_unseen,
    is_closed,
    plant,
    side_to_extend,
    step_keeps_width,
    step_length,
)

# Scores are in nats. Progress counts both sides, so it is twice the distance along the lane.
_MARGIN = 9.0  # a state this far below the best so far is dropped
_FOLLOWER_MARGIN = 6.5  # for the steps of a state that does not lead its bin
_TAPER, _LEAST_MARGIN = 1.2, 4.5  # the margin shrinks for each better state in the same bin
_STRAIGHT_COSINE, _PLAIN = 0.97, 0.12
_DRIVEN_GAIN = 0.0  # the least score of a step that the car has since driven
_PLAIN_GAIN = 0.0  # a remembered step that scored less is searched again
_KNOWN_WIDTH = 2  # of the beam, along the last lane
_FAR_WIDTH = 3  # of a thorough search, beyond the horizon
_STEADY_BONUS = 0.7  # for a step of the last lane near the car
_RIGHT_COLOR, _WRONG_COLOR = 0.8, -2.6  # where the colours of all passed cones were right
_STEADY_M = START_PROGRESS_M + 2 * 20.0
_REVISED_M = START_PROGRESS_M + 2 * 35.0  # up to here the lane is searched anew in every call
_LAP_START_M = START_PROGRESS_M + 2 * 4.0  # a lap closes on a point beside or behind the car
_MIN_LAP_M = 2 * 25.0
_CLOSING_COST = 1e-3  # a metre; of two steps that close a lap, the one that skips no cone wins
_AT_CAR_M = START_PROGRESS_M + 2 * 8.0
_MAX_SCANNED = 700_000  # points looked at in one call
_MIN_STEP_M, _BARRIER_M = 0.5, 1.0
_SHORT_STEP = 0.7  # of the spacing so far


class Scoring(NamedTuple):
    """A ranker has learned what these scores mean, so they belong to the model's format."""

    gain_a_step: float  # the cap on a step's gain
    gain_a_metre: float
    least_gap_gain: float  # straight ahead of a dead end; the network finds long gaps too unlikely
    least_start_gain: float
    shuns_fences: bool  # points in or on the lane cost more, and a short step gains less
    longest_finalists: int


SCORING = {
    1: Scoring(1.0, 0.8, -3.8, -np.inf, False, 0),
    2: Scoring(0.1, 1.1, -3.8, 0.5, True, 2),
}


class BeamOptions(NamedTuple):
    limits: Limits
    max_gap_m: float
    min_step_cosine: float
    color_weight: float
    max_expansions: int
    scoring: Scoring
    slack: float = 0.0  # a thorough search widens its margins by this, up to the horizon


def step_cosine(limits: Limits) -> float:
    """Of the sharpest turn that a step may take: one inferred point can round off that much."""
    return math.cos(min(1.35 * math.acos(limits.min_turn_cosine), math.radians(125)))


class Search(NamedTuple):
    tree: Tree
    frontier: Frontier
    guide: Guide
    graph: Graph
    hints: Array
    context: Array
    cells: Array
    starts: Array  # the points near the car
    first_use: Array  # per point: the least progress at which any state took it
    sees_behind: bool
    least_intruder_cost: float
    options: BeamOptions


@helper
def sees_behind(points: Array) -> bool:
    """Whether the map reaches behind the car, as a lane then starts there."""
    count = 0
    for point in points:
        count += point.real < -0.3 and norm(point) < ORIGIN_M
    return count > 0


@helper
def clutter_density(neighbours: int, radius_m: float) -> float:
    """Points a square metre that are not the lane's: a floor, and a share of what stands nearby."""
    return 0.008 + 0.25 * neighbours / (math.pi * radius_m**2)


@helper
def _most_gain(length: float, scoring: Scoring, context: Struct) -> float:
    """Without a cap, a dense row of clutter would outscore a sparse boundary."""
    most = min(scoring.gain_a_step + scoring.gain_a_metre * length, 3.5)
    if scoring.shuns_fences and length < _SHORT_STEP * context["spacing_m"]:
        most *= 1.0 - context["known"] * (1.0 - length / (_SHORT_STEP * context["spacing_m"]))
    return most


@helper
def _is_in_dense_row(graph: Graph, point: int) -> bool:
    """Whether its two nearest neighbours are on opposite sides, and nearer than cones stand."""
    if point < 0 or graph.degree[point] < 2:
        return False
    a = graph.points[graph.edges[point, 0]] - graph.points[point]
    b = graph.points[graph.edges[point, 1]] - graph.points[point]
    return norm(b) < _BARRIER_M and dot(a, b) < -0.5 * norm(a) * norm(b)


@helper
def _earlier_visit(search: Search, index: int, point: int) -> int:
    """The ancestor of `index` that took `point`, or -1. Turns rule out a visit a moment ago."""
    nodes, since = search.tree.nodes, search.first_use[point]
    if nodes[index]["progress"] - since < 6.0:
        return -1
    while index > 0 and nodes[index]["progress"] >= since:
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
    return hint["enclosed"] and barred and node["progress"] > _AT_CAR_M


@helper
def _was_driven(hints: Array, previous: int, side: int, point: int) -> bool:
    hint = hints[point]
    passed = hint["side"] == side and hint["passed"]
    return passed and previous >= 0 and hints[previous]["successor"] == point


@helper
def _was_just_passed(hints: Array, own: Struct, side: int, point: int) -> bool:
    """A lane starts on what the car has just driven by, however askew the car stands to it."""
    follows = own["count"] == 0 or (
        own["anchor"] >= 0 and hints[own["anchor"]]["successor"] == point
    )
    return follows and hints[point]["just_passed"] and hints[point]["side"] == side


@helper
def _bonus(search: Search, node: Struct, own: Struct, side: int, point: int) -> float:
    hint, agreement = search.hints[point], search.context[0]["agreement"]
    vote = agreement * (hint["color"] if side == LEFT else -hint["color"])
    # Wrong colours come in runs, so colours that are often wrong are worth very little.
    worth = _RIGHT_COLOR * abs(agreement) if vote > 0 else _WRONG_COLOR * agreement**2
    bonus = search.options.color_weight * abs(vote) * worth
    if hint["lasting"] < 1.0:
        bonus += math.log(hint["lasting"])
    if node["progress"] < _STEADY_M and hint["trusted"] and hint["side"] == side:
        retraces = own["anchor"] < 0 or search.hints[own["anchor"]]["successor"] == point
        bonus += _STEADY_BONUS if retraces else 0.0
    return bonus


@helper
def _charge(search: Search, index: int) -> None:
    least, skipped = search.least_intruder_cost, search.options.scoring.shuns_fences
    charge_for_intruders(search.tree, search.graph, search.hints, index, least, skipped)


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
    target = max(int(node["progress"] + step_length(own, at)), metre + 1)
    if score < floor or score <= search.frontier.floor[target % BINS]:
        return 0
    limits = search.options.limits
    if _is_short_cut(node, hint, side) or not step_keeps_width(own, other, side, at, limits):
        return -1
    visit = _earlier_visit(search, parent, point)
    if visit >= 0:
        then = tree.nodes[visit]["progress"]
        too_small = node["progress"] - then < _MIN_LAP_M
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
    if floor > -np.inf:  # a step that is taken over has no floor, and was judged before
        _charge(search, index)
    search.first_use[point] = min(search.first_use[point], child["progress"])
    return index if offer(search.frontier, tree, index, target) else 0


@helper
def _within_reach(own: Struct, way: complex, length: float, options: BeamOptions) -> bool:
    """The spacing and turn constraints, as far as inferred points can mend them afterwards."""
    if own["count"] == 0:
        return way.real > _MIN_STEP_M
    turns_gently = way.real > options.min_step_cosine * length
    return _MIN_STEP_M < length <= options.max_gap_m and turns_gently


@helper
def _sure_successor(search: Search, point: int, side: int) -> int:
    """The point after `point` in the last lane, if that step was plain; else -1."""
    after = search.hints[point]["successor"] if point >= 0 else -1
    if after < 0 or search.hints[point]["side"] != side:
        return -1
    length = norm(search.graph.points[after] - search.graph.points[point])
    plain = (
        search.hints[after]["gain"] > _PLAIN_GAIN and length <= search.options.limits.max_spacing_m
    )
    return after if plain and search.hints[after]["trusted"] else -1


@helper
def _follow(search: Search, index: int, side: int, metre: int) -> bool:
    """Far from the car, take over a step of the last lane; false if there is no sure one.

    The step after it must be sure too, or a false cone just before a gap would never be revised.
    """
    own = search.tree.tips[index, side]
    point = _sure_successor(search, own["point"], side)
    if (
        search.tree.nodes[index]["progress"] < _REVISED_M
        or _sure_successor(search, point, side) < 0
    ):
        return False
    way = seen_from(own, side, search.graph.points[point] - own["at"])
    if not _within_reach(own, way, norm(way), search.options):
        return False
    child = _take(search, index, side, point, search.hints[point]["gain"], -np.inf, metre)
    if child > 0:
        search.tree.nodes[child]["followed"] = True
    return child >= 0


@helper
def _slack_at(search: Search, metre: int) -> float:
    near = START_PROGRESS_M - 8.0 <= metre < horizon_of(search.context[0])
    return search.options.slack if near else 0.0


@helper
def _expand(search: Search, index: int, side: int, best: float, metre: int, slot: int) -> None:
    """Only the leading states of a bin may take very unlikely steps, or span gaps."""
    slack = _slack_at(search, metre)
    floor = best - slack - (_MARGIN if slot == 0 else _FOLLOWER_MARGIN)
    leads = slack > 0.0 or slot <= (1 if search.frontier.width[0] > 2 else 0)
    tree, graph, guide = search.tree, search.graph, search.guide
    scoring = search.options.scoring
    node, own, other = tree.nodes[index], tree.tips[index, side], tree.tips[index, 1 - side]
    describe_state(tree, index, side, search.sees_behind, guide.features)
    describe_context(tree, index, side, search.cells, search.context[0], guide.features)
    unseen = predict_step(guide)

    anchor = own["point"] if own["point"] >= 0 else other["anchor"]
    if own["count"] == 0 or anchor < 0:
        options, count = search.starts, len(search.starts)
    else:
        options, count = graph.edges[anchor], degree_of(graph, anchor)
    radius_m = graph.radius_m
    if count == MAX_DEGREE:  # then the farthest of them tells how crowded it is
        center = graph.points[anchor] if own["count"] and anchor >= 0 else 0.0j
        radius_m = max(norm(graph.points[options[count - 1]] - center), 1.0)
    log_clutter = math.log(clutter_density(count, radius_m))
    on_barrier = scoring.shuns_fences and _is_in_dense_row(graph, own["point"])
    dead_end = slot == 0 and own["count"] > 1
    if scoring.shuns_fences:  # in a bend or amid clutter, what lies straight ahead is seldom track
        dead_end &= max(abs(own["bend"]), abs(other["bend"]), node["intruders_met"]) < _PLAIN
    for point in options[:count]:
        way = seen_from(own, side, graph.points[point] - own["at"])
        length = norm(way)
        if not leads and own["point"] >= 0 and length > search.options.limits.max_spacing_m + 1.0:
            break  # they are sorted by distance
        if _within_reach(own, way, length, search.options):
            gain = log_density(guide.mixture, way, length) - log_clutter
            gain = min(gain, 0.0 if on_barrier else _most_gain(length, scoring, search.context[0]))
            is_gap = length > search.options.limits.max_spacing_m
            if dead_end and is_gap and way.real > _STRAIGHT_COSINE * length:
                gain = max(gain, scoring.least_gap_gain)
            dead_end &= gain < 0.0
            if _was_driven(search.hints, own["anchor"], side, point):
                gain = max(gain, _DRIVEN_GAIN)
            if node["progress"] < _AT_CAR_M and _was_just_passed(search.hints, own, side, point):
                gain = max(gain, scoring.least_start_gain)
            if node["score"] + gain > floor - 2.0:
                _take(search, index, side, point, gain, floor, metre)

    if not node["unseen"] and node["score"] + unseen >= floor:
        child = advance_unseen(tree, index, side, search.options.limits)
        tree.nodes[child]["score"], tree.nodes[child]["gain"] = node["score"] + unseen, unseen
        _charge(search, child)
        ahead = min(max(int(tree.nodes[child]["progress"]), metre + 1), metre + BINS - 1)
        offer(search.frontier, tree, child, ahead)


@helper
def _width_left(frontier: Frontier, expansions: int) -> int:
    """The beam narrows as work is spent. A true lane goes on in a narrow one; clutter dies out."""
    width = frontier.slots.shape[1]
    return max(min(width, 50 * width * width // (expansions + 1)), min(width, 2))


@helper
def _is_known(search: Search, index: int) -> bool:
    """Whether both sides end on the last lane. Earlier calls have searched widely there."""
    for side in range(2):
        if _sure_successor(search, search.tree.tips[index, side]["point"], side) < 0:
            return False
    return True


@helper
def _run(search: Search) -> bool:
    tree, frontier = search.tree, search.frontier
    plant(tree)
    clear(frontier)
    offer(frontier, tree, 0, 0)
    best, expansions, metre, last_busy = 0.0, 0, 0, 0
    while metre - last_busy < BINS:
        slack = _slack_at(search, metre)
        frontier.width[0] = _width_left(frontier, expansions)
        if search.options.slack and metre >= horizon_of(search.context[0]):
            frontier.width[0] = min(frontier.width[0], _FAR_WIDTH)
        width = min(frontier.filled[metre % BINS], frontier.width[0])
        known = width > 0 and not slack and _is_known(search, frontier.slots[metre % BINS, 0])
        for slot in range(min(width, _KNOWN_WIDTH) if known else width):
            index = frontier.slots[metre % BINS, slot]
            node = tree.nodes[index]
            margin = slack + max(_MARGIN - _TAPER * slot, _LEAST_MARGIN)
            if node["beaten"] or node["score"] < best - margin:
                continue
            full = tree.size[0] + MAX_DEGREE + 2 > len(tree.nodes)
            spent = expansions >= search.options.max_expansions
            if full or spent or search.graph.scanned[0] > _MAX_SCANNED:
                return False
            node["expanded"], best, last_busy = True, max(best, node["score"]), metre
            side = side_to_extend(tree, index)
            if not is_closed(tree, index) and not _follow(search, index, side, metre):
                _expand(search, index, side, best, metre, slot + known)
                expansions += 1
        empty_bin(frontier, metre)
        metre += 1
    return True


@allocating
def beam_search(
    tree: Tree,
    frontier: Frontier,
    guide: Guide,
    graph: Graph,
    prior: Prior,
    options: BeamOptions,
) -> tuple[int, bool]:
    """Grow `tree`. Returns how many points a lane could start at, and whether it finished."""
    near = np.empty(MAX_DEGREE, np.int32)
    starts = near[: points_near(graph, 0.0j, -1, near)]
    first_use = np.full(len(graph.points), np.inf)
    behind = sees_behind(graph.points)
    hints, context, cells = prior
    cost = least_intruder_cost(context[0]) if options.scoring.shuns_fences else 0.0
    search = Search(
        tree,
        frontier,
        guide,
        graph,
        hints,
        context,
        cells,
        starts,
        first_use,
        behind,
        cost,
        options,
    )
    return len(starts), _run(search)
