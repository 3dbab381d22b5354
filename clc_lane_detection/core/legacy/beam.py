"""Beam enumeration of path pairs, in order of advance along the lane."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.graph import MAX_DEGREE, Graph, points_near
from ..geometry.primitives import Array, norm
from .driven import OldPrior
from .frontier import BINS, Frontier, clear, empty_bin, offer
from .growth import BeamOptions, Search, expand
from .guide import Guide
from .horizon import horizon_of
from .intruders import least_intruder_cost
from .ladder import ORIGIN_M, START_ADVANCE_M, Tree, is_closed, plant, side_to_extend

# Margins are in nats below the best score so far.
_MARGIN = 9.0  # a state that is farther below is dropped
_FOLLOWER_MARGIN = 6.5  # for the steps of a state that is not the best of its bin
_TAPER = 1.2  # the margin shrinks by this for each better state in the same bin
_LEAST_MARGIN = 4.5  # but it never shrinks below this
_FAR_WIDTH = 3  # of the beam, beyond the horizon
_SINGLE_FROM_M = START_ADVANCE_M + 2 * 50.0  # from 50 m on, a long search may keep only one state
_FULL_WIDTH_STEPS = 300  # after so many expansions on one map the beam narrows, to bound the time
_MAX_SCANNED = 700_000  # points looked at in one call
_BEHIND_M = 0.3  # a point must be this far back, since noise moves those beside the car


@helper
def sees_behind(points: Array) -> bool:
    """Whether the map reaches behind the car, as a lane then starts there."""
    count = 0
    for point in points:
        count += point.real < -_BEHIND_M and norm(point) < ORIGIN_M
    return count > 0


@helper
def _width_at(search: Search, metre: int, expansions: int) -> int:
    """The beam narrows as work is spent. A true lane goes on in a narrow one; clutter dies out."""
    width, least = search.frontier.slots.shape[1], 2
    if metre >= horizon_of(search.context[0]):
        width = min(width, _FAR_WIDTH)
        least = 2 if metre < _SINGLE_FROM_M else 1
    return min(width, max(_FULL_WIDTH_STEPS * width // (expansions + 1), least))


@helper
def _run(search: Search) -> None:
    tree, frontier = search.tree, search.frontier
    plant(tree)
    clear(frontier)
    offer(frontier, tree, 0, 0)
    best, metre, last_busy, expansions = 0.0, 0, 0, 0
    while metre - last_busy < BINS:
        frontier.width[0] = _width_at(search, metre, expansions)
        for slot in range(min(frontier.filled[metre % BINS], frontier.width[0])):
            index = frontier.slots[metre % BINS, slot]
            node = tree.nodes[index]
            margin = max(_MARGIN - _TAPER * slot, _LEAST_MARGIN)
            if node["beaten"] or node["score"] < best - margin:
                continue
            full = tree.size[0] + MAX_DEGREE + 2 > len(tree.nodes)
            spent = expansions >= search.options.max_expansions
            if full or spent or search.graph.scanned[0] > _MAX_SCANNED:
                return
            node["expanded"], best, last_busy = True, max(best, node["score"]), metre
            side = side_to_extend(tree, index)
            if not is_closed(tree, index):
                floor = best - (_MARGIN if slot == 0 else _FOLLOWER_MARGIN)
                leads = slot <= (1 if frontier.width[0] > 2 else 0)
                expand(search, index, side, floor, metre, slot == 0, leads)
                expansions += 1
        empty_bin(frontier, metre)
        metre += 1


@kernel
def beam_search(
    tree: Tree,
    frontier: Frontier,
    guide: Guide,
    graph: Graph,
    prior: OldPrior,
    options: BeamOptions,
) -> int:
    """Grow `tree`, and return how many points a lane could start at."""
    near = np.empty(MAX_DEGREE, np.int32)
    starts = near[: points_near(graph, 0.0j, -1, near)]
    first_use = np.full(len(graph.points), np.inf)
    behind = sees_behind(graph.points)
    hints, context, cells = prior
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
        options.scoring.wariness * least_intruder_cost(context[0]),
        options,
    )
    _run(search)
    return len(starts)
