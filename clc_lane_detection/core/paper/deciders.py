"""The paper's deciders. `left` and `right` are the points of the current path pair."""

from __future__ import annotations

from ...runtime.compiler.jit import helper
from ..geometry.primitives import (
    LEFT,
    RIGHT,
    Array,
    Struct,
    angle_between,
    dot,
    segments_meet,
    unit,
)


@helper
def last_direction(chain: Array) -> complex:
    """A side's last segment; the car's heading while it has none."""
    return chain[-1] - chain[-2] if len(chain) > 1 else 1.0 + 0.0j


@helper
def next_vertex_key(chain: Array, point: complex) -> float:
    """NVD: the next vertex is the unvisited one with the least key, which is the least turn."""
    return -dot(unit(last_direction(chain)), unit(point - chain[-1]))


@helper
def _imbalance(left: complex, left_way: complex, right: complex, right_way: complex) -> float:
    theta_left = abs(angle_between(left_way, right - left))
    return abs(abs(angle_between(right_way, left - right)) - theta_left)


@helper
def left_right_decider(
    left: Array, right: Array, next_left: complex, next_right: complex, matching: Struct, last: int
) -> int:
    """LRD: the side that can mend a width violation, else the one that keeps both sides level.

    If both are wanted, they take turns: one side running on alone would only waste iterations.
    """
    if matching["extend_left"] and matching["extend_right"]:
        return 1 - last
    if matching["extend_left"] or matching["extend_right"]:
        return LEFT if matching["extend_left"] else RIGHT
    by_left = _imbalance(next_left, next_left - left[-1], right[-1], last_direction(right))
    by_right = _imbalance(left[-1], last_direction(left), next_right, next_right - right[-1])
    return LEFT if by_left < by_right else RIGHT


@helper
def _meets_chain(a: complex, b: complex, chain: Array, start: int, stop: int) -> bool:
    for i in range(start, stop):  # noqa: SIM110 (Numba compiles no generator expression)
        if segments_meet(a, b, chain[i], chain[i + 1]):
            return True
    return False


@helper
def new_segment_crosses(chain: Array, other: Array) -> bool:
    """Whether the last segment of `chain` meets an edge of the polygon that can never change."""
    a, b = chain[-2], chain[-1]
    return (
        _meets_chain(a, b, chain, 0, len(chain) - 3)
        or _meets_chain(a, b, other, 0, len(other) - 1)
        or (len(chain) > 2 and segments_meet(a, b, chain[0], other[0]))
    )


@helper
def far_edge_crosses(left: Array, right: Array) -> bool:
    """Whether the edge between the two last points meets another; extending may undo that."""
    a, b = left[-1], right[-1]
    return (
        _meets_chain(a, b, left, 0, len(left) - 2)
        or _meets_chain(a, b, right, 0, len(right) - 2)
        or (len(left) > 1 and len(right) > 1 and segments_meet(a, b, left[0], right[0]))
    )


@helper
def constraint_decider(left: Array, right: Array, matching: Struct) -> bool:
    """CD, for a pair whose turns and permanent edges are known to be sound."""
    too_wide = matching["extend_left"] or matching["extend_right"]
    return not (matching["hopeless"] or too_wide or far_edge_crosses(left, right))


@helper
def backtracking_decider(matching: Struct, left_can_grow: bool, right_can_grow: bool) -> bool:
    """BTD by Lemma 3: true if no extension can satisfy the width constraint."""
    return (
        matching["hopeless"]
        or (matching["extend_left"] and not left_can_grow)
        or (matching["extend_right"] and not right_can_grow)
    )
