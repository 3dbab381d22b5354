"""The search: of all paths through one side's candidates, the best that keeps the constraints.

Paths that end in the same two cones have the same future, so only the best of them goes on.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.boundaries import VERTEX
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, Struct, angle_between, dot, norm, scaled, segment_distance
from .candidates import edge_at, way_of

_SKIPPED = 4  # a path may pass over fewer candidates than this at once
_LEAST_STEP_M = 0.7  # a nearer point is the same cone again
_TURN_COST = 0.6  # nats for a turn of one radian, growing with its square
_ROUNDED_TURN = 1.35  # times the sharpest turn; one inferred point can round off that much
_LEVEL_M = 2.0  # a side that ends this much before the other is continued with inferred points
_CUT_CORNER_M = 0.7  # and so is a segment that misses the expected boundary by this much
_INFERRED_SHARE = 0.7  # of the longest spacing, between two inferred points
_LEAST_INFERRED_M = 0.9  # on the inside of a hairpin, the expected boundary hardly moves on


@helper
def _turn_cost(first: Struct, second: Struct, third: Struct, limits: Limits) -> float:
    incoming, outgoing = second["at"] - first["at"], third["at"] - second["at"]
    if max(norm(incoming), norm(outgoing)) > limits.max_spacing_m:
        return 0.0  # inferred points will lie between them
    turn = abs(angle_between(incoming, outgoing))
    if turn > _ROUNDED_TURN * math.acos(limits.min_turn_cosine):
        return np.inf
    return min(_TURN_COST * turn**2, second["score"] * 0.9) if turn < 2.0 else _TURN_COST * turn**2


@helper
def best_path(candidates: Array, limits: Limits) -> Array:
    """The candidates on it. `scores[i, k]` is that of a path whose last step is from i - k to i."""
    count = len(candidates)
    scores = np.full((count, _SKIPPED + 1), -np.inf)
    before = np.zeros((count, _SKIPPED + 1), np.int64)
    end = step = 0
    for i in range(count):
        scores[i, 0] = candidates[i]["score"]  # the path begins here
        for k in range(1, min(i, _SKIPPED) + 1):
            if norm(candidates[i]["at"] - candidates[i - k]["at"]) < _LEAST_STEP_M:
                continue
            for earlier in range(min(i - k, _SKIPPED) + 1):
                score = scores[i - k, earlier] + candidates[i]["score"]
                if earlier and score > scores[i, k]:
                    first = candidates[i - k - earlier]
                    score -= _turn_cost(first, candidates[i - k], candidates[i], limits)
                if score > scores[i, k]:
                    scores[i, k], before[i, k] = score, earlier
        for k in range(_SKIPPED + 1):
            if scores[i, k] > scores[end, step]:
                end, step = i, k
    path, slot = np.empty_like(candidates), count
    while count:
        slot -= 1
        path[slot] = candidates[end]
        if step == 0:
            break
        end, step = end - step, before[end, step]
    return path[slot:]


@helper
def _append(vertices: Array, count: int, at: complex, point: int, metre: float) -> int:
    vertex = vertices[count]
    vertex["at"], vertex["point"] = at, max(point, -1)
    vertex["node"], vertex["reliable"] = int(metre), True
    return count + 1


@helper
def _leads_on(route: Array, last: Struct, at: complex, metre: float) -> bool:
    """Whether an inferred point takes its side forwards from the `last` vertex."""
    way = way_of(route, min(max(int(metre), 0), len(route) - 1))
    return norm(at - last["at"]) > _LEAST_INFERRED_M and dot(at - last["at"], way) > 0.0


@helper
def _between(
    route: Array, a: Struct, b: Struct, share: float, side: int, limits: Limits
) -> complex:
    """A point of the expected boundary, after that has been moved to meet both cones."""
    at = edge_at(route, a["metre"] + share * (b["metre"] - a["metre"]), side, limits)
    at += scaled(a["at"] - edge_at(route, a["metre"], side, limits), 1.0 - share)
    return at + scaled(b["at"] - edge_at(route, b["metre"], side, limits), share)


@helper
def _pieces(route: Array, a: Struct, b: Struct, side: int, limits: Limits) -> int:
    """Into how many segments the boundary between two cones is cut."""
    span_m, chord_m = b["metre"] - a["metre"], norm(b["at"] - a["at"])
    pieces = math.ceil(max(span_m, chord_m) / (_INFERRED_SHARE * limits.max_spacing_m))
    if chord_m > limits.max_spacing_m or min(a["point"], b["point"]) < 0:
        return pieces
    middle = _between(route, a, b, 0.5, side, limits)
    return max(pieces, 2) if segment_distance(middle, a["at"], b["at"]) > _CUT_CORNER_M else 1


@helper
def boundary_along(
    path: Array, route: Array, first_m: float, last_m: float, side: int, limits: Limits
) -> Array:
    """The vertices of one side between two metres of the route: the `path`, and inferred points."""
    posts, count = np.zeros(len(path) + 2, path.dtype), 1
    for cone in path:
        if first_m <= cone["metre"] <= last_m:
            posts[count] = cone
            count += 1
    for k in range(2):
        end, metre = posts[k * count], last_m if k else first_m
        end["at"], end["point"], end["metre"] = edge_at(route, metre, side, limits), -1, metre
    has_first = count > 2 and posts[1]["metre"] < first_m + _LEVEL_M
    has_last = count > 2 and posts[count - 1]["metre"] > last_m - _LEVEL_M
    if count == 2:  # a single cone is the end that it is nearer to
        has_first = posts[1]["metre"] < first_m + min(_LEVEL_M, (last_m - first_m) / 2)
        has_last = not has_first and posts[1]["metre"] > last_m - _LEVEL_M
    posts = posts[int(has_first) : count + 1 - int(has_last)]

    vertices, count = np.zeros(len(posts) + 3 * len(route), VERTEX), 0
    for i in range(len(posts)):
        post = posts[i]
        pieces = _pieces(route, posts[i - 1], post, side, limits) if i else 1
        for k in range(1, pieces):
            metre = posts[i - 1]["metre"] + (post["metre"] - posts[i - 1]["metre"]) * k / pieces
            at = _between(route, posts[i - 1], post, k / pieces, side, limits)
            if (
                _leads_on(route, vertices[count - 1], at, metre)
                and norm(post["at"] - at) > _LEAST_INFERRED_M
            ):
                count = _append(vertices, count, at, -1, metre)
        is_needed = post["point"] != -1 or count < 2
        if is_needed or _leads_on(route, vertices[count - 1], post["at"], post["metre"]):
            count = _append(vertices, count, post["at"], post["point"], post["metre"])
    return vertices[:count]
