"""Enumeration of path pairs (the paper's Algorithm 2), with an explicit stack.

The paper passes its visited sets by value. Only those of the two last vertices matter, and the
next-vertex decider empties them in a fixed order. So a visited set is a cursor into a sorted list
of options: a frame inherits the other side's cursor, and its own are lost on return.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import VERTEX
from ..geometry.constraints import Limits, turn_is_allowed
from ..geometry.graph import MAX_DEGREE, Graph, degree_of
from ..geometry.primitives import (
    LEFT,
    RIGHT,
    Array,
    Complexes,
    Floats,
    Ints,
    Struct,
    angle_between,
    cross,
    norm,
)
from ..tracking.hints import Hints
from .deciders import (
    backtracking_decider,
    constraint_decider,
    last_direction,
    left_right_decider,
    new_segment_crosses,
    next_vertex_key,
)
from .matching import LINE, MATCHING, update_matching

MAX_SIDE = 1500  # vertices on one side
FIRST_STEP_COSINE = -0.4  # against the car's heading: inside a hairpin, a side may start sideways
_FIRST_RETREAT = 24  # steps, both sides together

EXTENSION = np.dtype([("parent", "i4"), ("side", "i4"), ("vertex", "i4")], align=True)
MOMENTS = np.dtype(
    [(name, "f8") for name in ("length", "length_squares", "turn", "turn_squares")], align=True
)
CANDIDATE = np.dtype(
    [
        ("step", "i4"),  # its last step; the parents lead back to the starting pair
        ("iteration", "i4"),
        ("left_count", "i4"),
        ("right_count", "i4"),
        ("closed", "?"),
        ("width_variance", "f8"),
    ],
    align=True,
)
TALLY = np.dtype([(name, "i8") for name in ("steps", "candidates", "iterations")], align=True)


class Budget(NamedTuple):
    """In iterations, counted over all starts of one call.

    Past `plain`, the search will not finish. Rather than spend the rest on variants of one far
    tail, it gives up the deepest part of its stack every `patience` iterations.
    """

    plain: int
    patience: int
    last: int


class Stack(NamedTuple):
    vertices: Annotated[Array, np.int32, 2]  # (2, MAX_SIDE): the current pair
    at: Annotated[Array, np.complex128, 2]  # (2, MAX_SIDE): its points
    moments: Annotated[Array, MOMENTS, 2]  # (2, MAX_SIDE) MOMENTS of each prefix of a side
    options: Annotated[Array, np.int32, 3]  # (2, MAX_SIDE, MAX_DEGREE): neighbours in NVD order
    option_count: Annotated[Array, np.int64, 2]  # (2, MAX_SIDE)
    size: Ints  # (2,)
    cursors: Annotated[Array, np.int64, 2]  # (depth, 2)
    step: Ints  # (depth,)
    matching: Annotated[Array, MATCHING]  # (depth,) MATCHING
    lines: Annotated[Array, LINE]  # scratch
    keys: Floats  # scratch


class Found(NamedTuple):
    steps: Annotated[Array, EXTENSION]  # EXTENSION: a tree that holds every candidate
    candidates: Annotated[Array, CANDIDATE]
    moments: Annotated[Array, MOMENTS, 2]  # (candidates, 2) MOMENTS
    tally: Annotated[Array, TALLY]


def allocate(max_iterations: int) -> tuple[Stack, Found]:
    shape, depth, room = (2, MAX_SIDE), 2 * MAX_SIDE, 2 * max_iterations + 64
    stack = Stack(
        np.zeros(shape, np.int32),
        np.zeros(shape, np.complex128),
        np.zeros(shape, MOMENTS),
        np.zeros((*shape, MAX_DEGREE), np.int32),
        np.zeros(shape, np.int64),
        np.zeros(2, np.int64),
        np.zeros((depth, 2), np.int64),
        np.zeros(depth, np.int64),
        np.zeros(depth, MATCHING),
        np.zeros(2 * depth, LINE),
        np.zeros(MAX_DEGREE),
    )
    found = Found(
        np.zeros(room, EXTENSION),
        np.zeros(room, CANDIDATE),
        np.zeros((room, 2), MOMENTS),
        np.zeros(1, TALLY),
    )
    return stack, found


@helper
def _side(stack: Stack, side: int) -> Array:
    return stack.at[side, : stack.size[side]]


@helper
def _add_segment(moments: Struct, incoming: complex, segment: complex, turns: bool) -> None:
    length, turn = norm(segment), angle_between(incoming, segment) if turns else 0.0
    moments["length"] += length
    moments["length_squares"] += length * length
    moments["turn"] += turn
    moments["turn_squares"] += turn * turn


@helper
def _list_options(stack: Stack, graph: Graph, side: int, successor: int, limits: Limits) -> None:
    """Sort the last vertex's neighbours for NVD. A warm start's `successor` goes first.

    Those that turn too sharply are left out: by Lemma 1, trying them only ends in backtracking.
    """
    chain, last = _side(stack, side), stack.size[side] - 1
    vertex, options, count = stack.vertices[side, last], stack.options[side, last], 0
    rung = stack.at[RIGHT, 0] - stack.at[LEFT, 0]
    if last == 0:
        limits = Limits(
            limits.max_spacing_m, FIRST_STEP_COSINE, limits.min_width_m, limits.max_width_m
        )
    for edge in range(degree_of(graph, vertex) if last + 1 < MAX_SIDE else 0):
        other = graph.edges[vertex, edge]
        if not turn_is_allowed(last_direction(chain), graph.points[other] - chain[-1], limits):
            continue
        if last == 0 and cross(rung, graph.points[other] - chain[-1]) <= 0.0:
            continue  # behind the starting pair, left and right would change places
        key = -2.0 if other == successor else next_vertex_key(chain, graph.points[other])
        slot = count
        while slot > 0 and stack.keys[slot - 1] > key + 1e-12:
            stack.keys[slot], options[slot] = stack.keys[slot - 1], options[slot - 1]
            slot -= 1
        stack.keys[slot], options[slot] = key, other
        count += 1
    stack.option_count[side, last] = count


@helper
def _push(stack: Stack, graph: Graph, side: int, vertex: int) -> None:
    size = stack.size[side]
    stack.vertices[side, size], stack.at[side, size] = vertex, graph.points[vertex]
    stack.size[side] = size + 1


@helper
def _add_step(found: Found, parent: int, side: int, vertex: int) -> int:
    index = found.tally[0]["steps"]
    step = found.steps[index]
    step["parent"], step["side"], step["vertex"] = parent, side, vertex
    found.tally[0]["steps"] = index + 1
    return index


@helper
def _can_close(chain: Array, limits: Limits) -> bool:
    seam = chain[0] - chain[-1]
    return (
        len(chain) > 3
        and norm(seam) <= limits.max_spacing_m
        and turn_is_allowed(last_direction(chain), seam, limits)
        and turn_is_allowed(seam, chain[1] - chain[0], limits)
    )


@helper
def _add_candidate(stack: Stack, found: Found, depth: int, closed: bool) -> None:
    index = found.tally[0]["candidates"]
    found.tally[0]["candidates"] = index + 1
    candidate = found.candidates[index]
    candidate["step"], candidate["iteration"] = stack.step[depth], found.tally[0]["iterations"]
    candidate["left_count"], candidate["right_count"] = stack.size[LEFT], stack.size[RIGHT]
    candidate["closed"], candidate["width_variance"] = closed, stack.matching[depth]["variance"]
    for side in range(2):
        chain = _side(stack, side)
        found.moments[index, side] = stack.moments[side, len(chain) - 1]
        if closed:
            moments, seam = found.moments[index, side], chain[0] - chain[-1]
            _add_segment(moments, last_direction(chain), seam, True)
            turn = angle_between(seam, chain[1] - chain[0])
            moments["turn"] += turn
            moments["turn_squares"] += turn * turn


@helper
def _next_option(stack: Stack, depth: int, side: int) -> int:
    """NVD's choice among the unvisited neighbours of a side's last vertex, or -1."""
    cursor, last = stack.cursors[depth, side], stack.size[side] - 1
    return stack.options[side, last, cursor] if cursor < stack.option_count[side, last] else -1


@helper
def _extend(
    stack: Stack, graph: Graph, hints: Array, depth: int, side: int, limits: Limits
) -> bool:
    """Check the vertex just pushed on `side` and set up frame `depth`; false to backtrack."""
    chain, last = _side(stack, side), stack.size[side] - 1
    stack.matching[depth] = stack.matching[depth - 1]
    matching = stack.matching[depth]
    update_matching(matching, _side(stack, LEFT), _side(stack, RIGHT), limits, stack.lines)
    stack.cursors[depth, side] = 0
    stack.cursors[depth, 1 - side] = stack.cursors[depth - 1, 1 - side]
    other_can_grow = _next_option(stack, depth, 1 - side) >= 0
    if backtracking_decider(
        matching, side == LEFT or other_can_grow, side == RIGHT or other_can_grow
    ):
        return False
    if new_segment_crosses(chain, _side(stack, 1 - side)):  # Lemma 2; also keeps paths simple
        return False
    stack.moments[side, last] = stack.moments[side, last - 1]
    incoming = last_direction(chain[:last])
    _add_segment(stack.moments[side, last], incoming, chain[last] - chain[last - 1], last > 1)
    successor = hints[stack.vertices[side, last]]["successor"] if len(hints) else -1
    _list_options(stack, graph, side, successor, limits)
    return True


@helper
def _begin(
    stack: Stack, found: Found, graph: Graph, hints: Array, left: int, right: int, limits: Limits
) -> None:
    step, stack.at[RIGHT, 0] = -1, graph.points[right]
    for side in range(2):
        vertex = left if side == LEFT else right
        stack.size[side] = stack.cursors[0, side] = 0
        _push(stack, graph, side, vertex)
        _list_options(stack, graph, side, hints[vertex]["successor"] if len(hints) else -1, limits)
        step = _add_step(found, step, side, vertex)
    stack.step[0] = step


@kernel
def enumerate_pairs(
    stack: Stack,
    found: Found,
    graph: Graph,
    hints: Hints,
    left_start: int,
    right_start: int,
    limits: Limits,
    budget: Budget,
) -> bool:
    """Add the feasible pairs from one start to `found`; true if that was all of them.

    With `hints`, the first descent retraces the last lane, and backtracking revises its tail.
    """
    _begin(stack, found, graph, hints, left_start, right_start, limits)
    tally, depth = found.tally[0], 0
    retreat_at, shallowest, retreating = budget.plain, _FIRST_RETREAT, False
    while tally["iterations"] < budget.last:
        if tally["iterations"] >= retreat_at:
            retreat_at, shallowest = retreat_at + budget.patience, shallowest * 3 // 4
            retreating = True
        retreating &= depth > shallowest
        if tally["iterations"] > budget.plain:
            shallowest = min(shallowest, depth)
        left, right, matching = _side(stack, LEFT), _side(stack, RIGHT), stack.matching[depth]
        next_left, next_right = _next_option(stack, depth, LEFT), _next_option(stack, depth, RIGHT)
        stuck = backtracking_decider(matching, next_left >= 0, next_right >= 0)
        if retreating or stuck or (next_left < 0 and next_right < 0):
            if depth == 0:
                return retreat_at == budget.plain
            stack.size[found.steps[stack.step[depth]]["side"]] -= 1
            depth -= 1
            continue
        tally["iterations"] += 1
        if next_left >= 0 and next_right >= 0:
            ahead, last = graph.points, found.steps[stack.step[depth]]["side"]
            side = left_right_decider(
                left, right, ahead[next_left], ahead[next_right], matching, last
            )
        else:
            side = LEFT if next_left >= 0 else RIGHT
        vertex = next_left if side == LEFT else next_right
        stack.cursors[depth, side] += 1
        _push(stack, graph, side, vertex)
        if not _extend(stack, graph, hints, depth + 1, side, limits):
            stack.size[side] -= 1
            continue
        depth += 1
        stack.step[depth] = _add_step(found, stack.step[depth - 1], side, vertex)
        left, right = _side(stack, LEFT), _side(stack, RIGHT)
        if min(len(left), len(right)) > 1 and constraint_decider(
            left, right, stack.matching[depth]
        ):
            _add_candidate(stack, found, depth, False)
            if _can_close(left, limits) and _can_close(right, limits):
                _add_candidate(stack, found, depth, True)
    return False


@kernel
def sides_of(found: Found, index: int, points: Complexes) -> tuple[Array, Array]:
    """The two sides of one candidate."""
    candidate = found.candidates[index]
    i, j = candidate["left_count"], candidate["right_count"]
    left, right = np.zeros(i, VERTEX), np.zeros(j, VERTEX)
    node = candidate["step"]
    while node >= 0:
        step = found.steps[node]
        i, j = (i - 1, j) if step["side"] == LEFT else (i, j - 1)
        vertex = left[i] if step["side"] == LEFT else right[j]
        vertex["at"], vertex["point"], vertex["node"] = points[step["vertex"]], step["vertex"], node
        vertex["reliable"] = True
        node = step["parent"]
    return left, right
