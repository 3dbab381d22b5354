"""The paper's online lane width (Algorithm 3): matching lines, split into fixed and mutable."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.constraints import Limits
from ..geometry.primitives import LEFT, Array, Struct, nearest_fraction, norm, scaled

# A matching line joins L(u) and R(v); the whole part of u or v is a vertex's position on its side.
LINE = np.dtype(
    [("u", "f8"), ("v", "f8"), ("width", "f8"), ("side", "i8"), ("query", "i8")], align=True
)

MATCHING = np.dtype(
    [
        ("u", "f8"),  # the last fixed line
        ("v", "f8"),
        ("left_query", "i8"),  # a side's first query with no fixed line: 2i is vertex i,
        ("right_query", "i8"),  # and 2i + 1 the segment after it
        ("fixed_count", "f8"),  # moments of the fixed widths
        ("fixed_sum", "f8"),
        ("fixed_squares", "f8"),
        ("variance", "f8"),  # of all widths
        ("hopeless", "?"),  # a fixed line is out of range, or a mutable one too short
        ("extend_left", "?"),  # a mutable line is too long, and only this side can shorten it
        ("extend_right", "?"),
    ],
    align=True,
)


@helper
def _vertex_to_chain(point: complex, chain: Array, start: int) -> tuple[float, float]:
    """Distance to, and parameter of, the nearest point of `chain` from vertex `start` on."""
    least, where = norm(chain[start] - point), float(start)
    for j in range(start, len(chain) - 1):
        fraction = nearest_fraction(point, chain[j], chain[j + 1])
        distance = norm(chain[j] + scaled(chain[j + 1] - chain[j], fraction) - point)
        if distance < least:
            least, where = distance, j + fraction
    return least, where


@helper
def _put(line: Struct, side: int, query: int, own: float, other: float, width: float) -> None:
    line["u"], line["v"] = (own, other) if side == LEFT else (other, own)
    line["width"], line["side"], line["query"] = width, side, query


@helper
def _match_side(
    chain: Array, other: Array, side: int, query: int, start: int, lines: Array, count: int
) -> int:
    """Add the lines of `chain`'s vertices and segments from `query` on; return the new count.

    Segments that do not cross are nearest at an end of one of them, so a segment's line is the
    shortest of its ends' lines and of those from the other side's vertices.
    """
    width, where = _vertex_to_chain(chain[query // 2], other, start)
    for i in range(query // 2, len(chain)):
        if 2 * i >= query:
            _put(lines[count], side, 2 * i, float(i), where, width)
            count += 1
        if i + 1 == len(chain):
            break
        least, own, far = width, float(i), where
        width, where = _vertex_to_chain(chain[i + 1], other, start)
        if width < least:
            least, own, far = width, i + 1.0, where
        for j in range(start, len(other)):
            fraction = nearest_fraction(other[j], chain[i], chain[i + 1])
            distance = norm(chain[i] + scaled(chain[i + 1] - chain[i], fraction) - other[j])
            if distance < least:
                least, own, far = distance, i + fraction, float(j)
        _put(lines[count], side, 2 * i + 1, own, far, least)
        count += 1
    return count


@helper
def _precedes(line: Struct, u: float, v: float) -> bool:
    return line["u"] < u or (line["u"] == u and line["v"] < v)


@helper
def update_matching(state: Struct, left: Array, right: Array, limits: Limits, lines: Array) -> None:
    """Bring `state`, the matching of the pair before its last extension, up to date."""
    count = _match_side(left, right, 0, state["left_query"], int(state["v"]), lines, 0)
    count = _match_side(right, left, 1, state["right_query"], int(state["u"]), lines, count)

    # In lexicographic order, all lines before the first that touches an end are fixed.
    split_u = split_v = np.inf
    for line in lines[:count]:
        at_end = line["u"] == len(left) - 1 or line["v"] == len(right) - 1
        if at_end and _precedes(line, split_u, split_v):
            split_u, split_v = line["u"], line["v"]

    state["hopeless"] = state["extend_left"] = state["extend_right"] = False
    mutable = total = squares = 0.0
    for line in lines[:count]:
        width, from_left = line["width"], line["side"] == LEFT
        too_long = width >= limits.max_width_m
        state["hopeless"] |= width <= limits.min_width_m
        in_turn = line["query"] == (state["left_query"] if from_left else state["right_query"])
        if in_turn and _precedes(line, split_u, split_v):
            state["hopeless"] |= too_long
            state["left_query"] += from_left
            state["right_query"] += not from_left
            if not _precedes(line, state["u"], state["v"]):
                state["u"], state["v"] = line["u"], line["v"]
            state["fixed_count"] += 1.0
            state["fixed_sum"] += width
            state["fixed_squares"] += width * width
        else:
            state["extend_right"] |= too_long and from_left
            state["extend_left"] |= too_long and not from_left
            mutable, total, squares = mutable + 1.0, total + width, squares + width * width
    every = state["fixed_count"] + mutable
    mean = (state["fixed_sum"] + total) / every
    state["variance"] = max((state["fixed_squares"] + squares) / every - mean * mean, 0.0)
