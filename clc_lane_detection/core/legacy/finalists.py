"""A varied handful of the beam's lanes. Every prefix of a finalist is a candidate too."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, norm
from .horizon import NO_PROSPECT, middle_of
from .ladder import Tree, is_closed

_BY_SCORE = 10  # finalists that are chosen for their score
_BY_NOVELTY = 4  # and more, for their score since they left the others
_NOVELTY = 0.9  # this share of what they have in common with the others is not counted
_ELSEWHERE_M = 2.5  # a lane that ends this far from the others goes in another direction
_HOPELESS = 14.0  # nats below the best prospect


@helper
def _mark_path(tree: Tree, index: int, marked: Array) -> None:
    while index >= 0 and not marked[index]:
        marked[index] = True
        index = tree.nodes[index]["parent"]


@helper
def _best_unmarked(tree: Tree, live: Array, marked: Array, fork: Array, novelty: float) -> int:
    """The best end not yet chosen. `novelty` discounts what it shares with those that are."""
    found, best = 0, -np.inf
    for index in live:
        node = tree.nodes[index]
        fork[index] = node["score"] if marked[index] else fork[node["parent"]]
        merit = node["score"] - novelty * fork[index]
        if merit > best and not (marked[index] or node["unseen"] or node["beaten"]):
            found, best = index, merit
    return found


@helper
def _is_elsewhere(tree: Tree, index: int, ends: Array) -> bool:
    middle = middle_of(tree, index)
    for node in ends:
        while node > 0:
            if norm(middle_of(tree, node) - middle) < _ELSEWHERE_M:
                return False
            node = tree.nodes[node]["parent"]
    return True


@helper
def _mark_directions(tree: Tree, prospects: Array, ends: Array, marked: Array) -> None:
    """The lanes with the best prospects, each ending away from those before it."""
    for count in range(len(ends)):
        best = prospects[ends[0]] - _HOPELESS if count else NO_PROSPECT
        for index in range(tree.size[0]):
            if prospects[index] > best and _is_elsewhere(tree, index, ends[:count]):
                ends[count], best = index, prospects[index]
        if ends[count] == 0:
            break
        _mark_path(tree, ends[count], marked)


@helper
def select_finalists(tree: Tree, prospects: Array, directions: int) -> Array:
    """The nodes of the finalists, parents first."""
    size = tree.size[0]
    live, marked, fork = np.empty(size, np.int64), np.zeros(size, np.bool_), np.zeros(size)
    count, lap, marked[0] = 0, 0, True
    for index in range(size):
        if tree.nodes[index]["expanded"]:
            live[count] = index
            count += 1
            if is_closed(tree, index) and tree.nodes[index]["score"] > tree.nodes[lap]["score"]:
                lap = index
    _mark_path(tree, lap, marked)
    for turn in range(_BY_SCORE + _BY_NOVELTY):
        novelty = 0.0 if turn < _BY_SCORE else _NOVELTY
        _mark_path(tree, _best_unmarked(tree, live[:count], marked, fork, novelty), marked)
    _mark_directions(tree, prospects, np.zeros(directions, np.int64), marked)
    chosen = 0
    for index in range(size):
        if marked[index]:
            live[chosen] = index
            chosen += 1
    return live[:chosen]
