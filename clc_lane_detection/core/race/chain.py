"""The chain of windows along the lane, each with the network's answer. It is the warm start.

An answer is kept until the points that matter to it change.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, FloatRows, Ints, Struct, norm
from ..tracking.hints import Prior
from ..tracking.lifetimes import MATURE_S
from .anchors import ANCHOR, LINE_M, nearest_metre
from .answer import (
    HAZARD,
    KINDS,
    LEFT_CONE,
    LEFT_M,
    LINE_OUTPUTS,
    LINES,
    ODDS,
    RIGHT_CONE,
    RIGHT_M,
    UNSEEN,
    read_line,
)
from .window import MOST_POINTS, find_members

MOST_WINDOWS = 160  # they cover a lap of about 1.4 km
_JUDGED_M = 14  # a line's worth is that of its first metres
_SLIGHT_RISK = 0.03  # a metre is worth twice as much while its risk is well under this
_ODDS_WORTH_M = 0.15  # of a nat; it decides between lines that are equally safe
_MOVED_M = 0.3  # a cone that has moved by less leaves the answer as it is
_RECOLORED = 0.7  # and so does a smaller change of its colour, from -1 to 1
_NEAR_LINE_M = 2.0  # a point matters up to this distance outside the lane
_WHOLE_RISK = 0.001  # an answer with less risk gains nothing from a new look at older points
_LOST_SHARE = 0.4  # a lane that has lost this share of its cones at once is gone,
_LEAST_LOST = 4.0  # if they are at least this many

MEMBER = np.dtype(
    [
        ("serial", "i8"),  # see hints.py
        ("point", "i8"),  # in the newest map, or -1
        ("at", "c16"),  # in the steady frame, when the network saw it
        ("color", "f8"),
    ],
    align=True,
)
LOOK = np.dtype(
    [
        ("count", "i8"),  # of its members
        ("best", "i8"),  # the line that has won
        ("seen_m", "i8"),  # the last metre of that line that has cones beside it
        ("time_s", "f8"),
        ("may_ripen", "?"),  # a later look may know more, since its points are young
        # Of the newest map:
        ("first", "i8"),  # the route's index of its anchor
        ("used_m", "i8"),  # how many of its metres the route has
    ],
    align=True,
)


class Windows(NamedTuple):
    """Each array has a row for each slot. A slot holds one window."""

    order: Ints  # the slots in driving order, and then the free ones
    anchors: Annotated[Array, ANCHOR]
    looks: Annotated[Array, LOOK]
    members: Annotated[Array, MEMBER, 2]  # (slots, MOST_POINTS) MEMBER
    kinds: Annotated[Array, np.float32, 3]  # this and the next are the network's outputs
    lines: Annotated[Array, np.float32, 4]
    line: Annotated[Array, np.complex128, 2]  # (slots, LINE_M) the best one, in the steady frame
    risks: FloatRows  # and its risk from the anchor on


def empty_chain() -> Windows:
    slots = MOST_WINDOWS
    return Windows(
        np.arange(slots),
        np.zeros(slots, ANCHOR),
        np.zeros(slots, LOOK),
        np.zeros((slots, MOST_POINTS), MEMBER),
        np.zeros((slots, MOST_POINTS, KINDS), np.float32),
        np.zeros((slots, LINES, LINE_OUTPUTS, LINE_M), np.float32),
        np.zeros((slots, LINE_M), np.complex128),
        np.zeros((slots, LINE_M)),
    )


@helper
def _worth_m(outputs: Array) -> float:
    """The metres of seen track that a line is expected to give."""
    safe, worth_m = 1.0, _ODDS_WORTH_M * math.log(outputs[ODDS, 0] + 1e-9)
    for metre in range(_JUDGED_M):
        safe *= 1.0 - outputs[HAZARD, metre]
        worth_m += (1.0 - outputs[UNSEEN, metre]) * (safe + math.exp((safe - 1.0) / _SLIGHT_RISK))
    return worth_m


@helper
def _rank_lines(chain: Windows, slot: int) -> None:
    look, lines = chain.looks[slot], chain.lines[slot]
    look["best"], most_m = 0, -np.inf
    for k in range(LINES):
        worth_m = _worth_m(lines[k])
        if worth_m > most_m:
            look["best"], most_m = k, worth_m
    best = lines[look["best"]]
    read_line(best, chain.anchors[slot], chain.line[slot], chain.risks[slot])
    look["seen_m"] = 0
    while look["seen_m"] + 1 < LINE_M and best[UNSEEN, look["seen_m"]] < 0.5:
        look["seen_m"] += 1


@helper
def _steady(point: complex, context: Struct) -> complex:
    return context["origin"] + point * context["heading"]


@helper
def keep_answer(
    chain: Windows, slot: int, found: Array, lines: Array, kinds: Array, points: Array, prior: Prior
) -> None:
    """`found` are the window's points, and `lines` and `kinds` what the network says of them."""
    look, context, is_young = chain.looks[slot], prior.context[0], False
    look["count"] = len(kinds)
    for k in range(len(kinds)):
        member, hint = chain.members[slot, k], prior.hints[found[k]]
        member["serial"], member["point"], member["color"] = hint["serial"], found[k], hint["color"]
        member["at"] = _steady(points[found[k]], context)
        is_young |= hint["age_s"] < MATURE_S
        for kind in range(KINDS):
            chain.kinds[slot, k, kind] = kinds[k, kind]
    for k in range(LINES):
        for row in range(LINE_OUTPUTS):
            for metre in range(LINE_M):
                chain.lines[slot, k, row, metre] = lines[k, row, metre]
    _rank_lines(chain, slot)
    is_doubtful = chain.risks[slot, min(look["seen_m"], _JUDGED_M - 3)] > _WHOLE_RISK
    look["time_s"], look["may_ripen"] = context["elapsed_s"], is_young and is_doubtful


@helper
def _is_near_line(chain: Windows, slot: int, at: complex) -> bool:
    best, metre = chain.lines[slot, chain.looks[slot]["best"]], nearest_metre(chain.line[slot], at)
    room_m = max(best[LEFT_M, metre], best[RIGHT_M, metre])
    return norm(chain.line[slot, metre] - at) < room_m + _NEAR_LINE_M and metre > 0


@helper
def _has_changed(member: Struct, at: complex, color: float) -> bool:
    return norm(at - member["at"]) > _MOVED_M or abs(color - member["color"]) > _RECOLORED


@helper
def is_still_valid(chain: Windows, slot: int, points: Array, prior: Prior, found: Array) -> bool:
    """Whether the kept answer fits this map. Its members now refer to this map's points."""
    context, hints, members = prior.context[0], prior.hints, chain.members[slot]
    count, new = find_members(chain.anchors[slot], points, context, found)[0], 0
    kept, is_valid = chain.looks[slot]["count"], True
    for k in range(kept + 1):  # both lists are sorted by their serial numbers
        while new < count and (k == kept or hints[found[new]]["serial"] < members[k]["serial"]):
            is_valid &= not _is_near_line(chain, slot, _steady(points[found[new]], context))
            new += 1
        if k == kept:
            break
        member, is_same = members[k], False
        member["point"] = -1
        if new < count and hints[found[new]]["serial"] == member["serial"]:
            member["point"] = point = found[new]
            at, new = _steady(points[point], context), new + 1
            is_same = not _has_changed(member, at, hints[point]["color"])
        is_valid &= is_same or not _is_near_line(chain, slot, member["at"])
    return is_valid


@helper
def has_its_cones(chain: Windows, slot: int, hints: Array) -> bool:
    """False if many of the lane's cones have gone, as when the whole map has moved."""
    known = found = point = 0
    for k in range(chain.looks[slot]["count"]):
        serial = chain.members[slot, k]["serial"]
        while point < len(hints) and hints[point]["serial"] < serial:
            point += 1
        if chain.kinds[slot, k, LEFT_CONE] + chain.kinds[slot, k, RIGHT_CONE] > 0.5:
            known += 1
            found += point < len(hints) and hints[point]["serial"] == serial
    return known - found < max(_LOST_SHARE * known, _LEAST_LOST)
