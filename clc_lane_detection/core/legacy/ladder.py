"""The state of the beam search: a lane that grows like a ladder, one point on one side a step."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.constraints import Limits
from ..geometry.primitives import (
    LEFT,
    RIGHT,
    Array,
    Ints,
    Struct,
    cross,
    dot,
    norm,
    outward,
    scaled,
    segment_distance,
    unit,
)
from ..race.gaps import WIDTH_SLACK_M

ORIGIN_M = 9.0  # both sides set out from this far behind the car, so any pair near it can start
START_ADVANCE_M = 2 * ORIGIN_M  # the advance of a lane whose two ends are level with the car
_USUAL_WIDTH_M = 3.5  # this and the next are assumed until the lane has its own
_USUAL_SPACING_M = 3.3
_USUAL_ROUGHNESS = 0.2  # and the same for the running means of NODE
_ROUGH_WEIGHT = 0.2  # of the newest step in those means,
_SIZE_WEIGHT = 0.25  # and in those of the width and the spacing
# One wild step must not swamp a mean, so its values are cut off at these:
_MOST_WIDTH_M = 9.0
_MOST_SPACING_M = 6.0
_MOST_SKEW_M = 1.5
_MOST_BEND_CHANGE = 0.6  # in about radians
_UNSEEN_MARGIN_M = 0.4  # an inferred point stays this far inside the limits of width
_UNSEEN_BEND = 0.4  # the share of the other side's last bend that is taken to go on
_LEAST_FORWARD_M = 0.8  # an inferred point must take its side this far on,
_FORWARD_SHARE = 0.4  # and by this share of its step
_SLACK_NARROW = 0.6  # beside a gap, a lane may for now have this share of the least width,
_SLACK_WIDE_M = 1.5  # or be this much too wide

TIP = np.dtype(  # the end of one side
    [
        ("at", "c16"),
        ("before", "c16"),  # the two points before it
        ("earlier", "c16"),
        ("heading", "c16"),  # of the last segment; the car's while there is none
        *[(name, "f4") for name in ("length", "last_length", "bend", "last_bend", "spacing")],
        ("point", "i4"),  # -1 if inferred
        ("last_point", "i4"),
        ("anchor", "i4"),  # the last point that is not inferred
        ("count", "i4"),
        ("lapped", "?"),  # it is one of this side's first points, reached again
    ],
    align=True,
)

NODE = np.dtype(
    [
        ("score", "f8"),  # log-likelihood ratio of the lane against clutter, with bonuses
        ("advance", "f8"),  # summed length of both sides, from their origins
        ("gain", "f4"),  # the last step's share of the score, without bonuses
        ("width", "f4"),  # running mean
        ("last_width", "f4"),
        # Running means of how much bend, spacing and width change, and of how far from level the
        # rungs are. They tell a surveyed track from one that was laid out by eye.
        *[(name, "f4") for name in ("rough_bend", "rough_spacing", "rough_width", "skew")],
        ("intruders_met", "f4"),  # fading count of the points inside the lane
        ("intruders", "f4"),  # those that the last step has enclosed; a likely ghost counts less
        ("colored_intruders", "f4"),
        ("parent", "i4"),
        ("side", "i4"),
        ("moved", "?"),  # the step added a point
        ("unseen", "?"),  # the step found no cone on its side; the other side goes next
        ("rejoined", "?"),  # the lane has entered the stretch that the car has driven
        ("overlaps", "?"),  # the lane has reached its own start
        ("expanded", "?"),
        ("beaten", "?"),  # by a better way to the same state
    ],
    align=True,
)


class Tree(NamedTuple):
    nodes: Annotated[Array, NODE]  # (n,) NODE; a parent comes before its children
    tips: Annotated[Array, TIP, 2]  # (n, 2) TIP
    size: Ints  # (1,)


def allocate_tree(capacity: int) -> Tree:
    return Tree(np.zeros(capacity, NODE), np.zeros((capacity, 2), TIP), np.zeros(1, np.int64))


@helper
def plant(tree: Tree) -> None:
    """Reset the tree to its root. All fields not set here stay zero: node 0 is never reused."""
    root = tree.nodes[0]
    root["parent"], root["side"], root["expanded"] = -1, RIGHT, False
    root["width"] = root["last_width"] = _USUAL_WIDTH_M
    root["rough_bend"] = root["rough_spacing"] = root["rough_width"] = root["skew"] = (
        _USUAL_ROUGHNESS
    )
    for side in range(2):
        tip = tree.tips[0, side]
        tip["at"] = -ORIGIN_M + outward(_USUAL_WIDTH_M / 2 + 0.0j, side)
        tip["before"] = tip["earlier"] = tip["at"]
        tip["heading"], tip["spacing"] = 1.0, _USUAL_SPACING_M
        tip["point"] = tip["last_point"] = tip["anchor"] = -1
    tree.size[0] = 1


@helper
def bend_of(way: complex, length: float) -> float:
    """2 tan(turn / 2) of a step given in its side's frame: near the turn, with no arctangent."""
    return 2.0 * way.imag / max(length + way.real, 1e-9)


@helper
def side_to_extend(tree: Tree, index: int) -> int:
    """The side that lags. So each pair of paths is reached in one order only."""
    node, left, right = tree.nodes[index], tree.tips[index, LEFT], tree.tips[index, RIGHT]
    if node["unseen"]:
        return 1 - node["side"]
    return (
        RIGHT if dot(left["at"] - right["at"], left["heading"] + right["heading"]) > 1e-6 else LEFT
    )


@helper
def _blend(mean: float, value: float, weight: float) -> float:
    return mean + weight * (value - mean)


@helper
def _measure_rung(node: Struct, own: Struct, other: Struct, side: int) -> None:
    way = unit(own["heading"] + other["heading"])
    rung = own["at"] - other["at"]
    width = min(max(dot(rung, outward(way, side)), 1.0), _MOST_WIDTH_M)
    weight = max(1.0 / (own["count"] + other["count"] - 1), _SIZE_WEIGHT)
    if own["count"] + other["count"] > 2:
        change = min(abs(width - node["last_width"]), 1.0)
        node["rough_width"] = _blend(node["rough_width"], change, _ROUGH_WEIGHT)
    node["width"], node["last_width"] = _blend(node["width"], width, weight), width
    skew = min(abs(dot(rung, way)), abs(dot(own["before"] - other["at"], way)), _MOST_SKEW_M)
    node["skew"] = _blend(node["skew"], skew, _ROUGH_WEIGHT)


@helper
def _add_node(tree: Tree, parent: int, side: int) -> int:
    index = tree.size[0]
    tree.size[0] = index + 1
    tree.nodes[index] = tree.nodes[parent]
    tree.tips[index, LEFT] = tree.tips[parent, LEFT]
    tree.tips[index, RIGHT] = tree.tips[parent, RIGHT]
    node = tree.nodes[index]
    node["parent"], node["side"] = parent, side
    node["intruders"] = node["colored_intruders"] = 0.0
    node["moved"] = node["unseen"] = node["expanded"] = node["beaten"] = False
    return index


@helper
def step_length(tip: Struct, at: complex) -> float:
    """The advance of a step to `at`. A side's first point counts by how far ahead it is."""
    return norm(at - tip["at"]) if tip["count"] else at.real + ORIGIN_M


@helper
def advance(tree: Tree, parent: int, side: int, at: complex, point: int) -> int:
    """Add the child of `parent` whose `side` goes on to `at`; return its index."""
    index = _add_node(tree, parent, side)
    node, own, other = tree.nodes[index], tree.tips[index, side], tree.tips[index, 1 - side]
    length = step_length(own, at)
    node["moved"] = True
    node["advance"] += length
    if own["count"] == 0:
        own["before"] = own["earlier"] = at
    else:
        bend = bend_of((at - own["at"]) * own["heading"].conjugate(), length)
        if own["count"] > 1 and point >= 0:
            change = 2.0 * abs(length - own["length"]) / (length + own["length"])
            node["rough_spacing"] = _blend(node["rough_spacing"], min(change, 0.5), _ROUGH_WEIGHT)
            node["rough_bend"] = _blend(
                node["rough_bend"], min(abs(bend - own["bend"]), _MOST_BEND_CHANGE), _ROUGH_WEIGHT
            )
        own["spacing"] = _blend(
            own["spacing"], min(length, _MOST_SPACING_M), max(1.0 / own["count"], _SIZE_WEIGHT)
        )
        own["last_length"], own["length"] = own["length"], length
        own["last_bend"], own["bend"] = own["bend"], bend
        own["heading"] = scaled(at - own["at"], 1.0 / length)
        own["earlier"], own["before"] = own["before"], own["at"]
    own["at"], own["last_point"], own["point"], own["lapped"] = at, own["point"], point, False
    own["count"] += 1
    if point >= 0:
        own["anchor"] = point
        if other["point"] >= 0:
            _measure_rung(node, own, other, side)
    return index


@helper
def advance_unseen(tree: Tree, parent: int, side: int, limits: Limits) -> int:
    """Add the child in which `side` has no cone: it gets a point opposite the other side's end.

    Where that is no step forward, as on the inside of a hairpin, the side just waits.
    """
    own, other = tree.tips[parent, side], tree.tips[parent, 1 - side]
    margin = min(_UNSEEN_MARGIN_M, (limits.max_width_m - limits.min_width_m) / 2)
    width = max(tree.nodes[parent]["width"], limits.min_width_m + margin)
    width = min(width, limits.max_width_m - margin)
    tangent = other["heading"] * unit(complex(1.0, _UNSEEN_BEND * other["bend"]))
    at = other["at"] + scaled(outward(tangent, side), width)
    way = at - own["at"]
    forward = min(dot(way, own["heading"]), dot(way, other["heading"]))
    if other["count"] > 0 and (
        own["count"] == 0 or forward > max(_LEAST_FORWARD_M, _FORWARD_SHARE * norm(way))
    ):
        index = advance(tree, parent, side, at, -1)
    else:
        index = _add_node(tree, parent, side)
    tree.nodes[index]["unseen"] = True
    return index


@helper
def _distance_to_end(point: complex, tip: Struct) -> float:
    return min(
        segment_distance(point, tip["before"], tip["at"]),
        segment_distance(point, tip["earlier"], tip["before"]),
    )


@helper
def step_keeps_width(own: Struct, other: Struct, side: int, at: complex, limits: Limits) -> bool:
    """The width and polygon constraints between the last segments of the two sides.

    Beside a gap or an inferred point the limits are slack, as the points there can still move.
    """
    if other["count"] == 0:
        return True
    sign = 1.0 if side == RIGHT else -1.0
    if own["count"] == 0:
        across = sign * (other["at"] - at).imag
        return across > 0.0 and norm(at - other["at"]) > limits.min_width_m
    round_apex = (
        dot(at - own["at"], own["heading"]) < 0.0 < sign * cross(at - own["at"], own["heading"])
    )
    if not round_apex and sign * cross(at - own["at"], other["at"] - own["at"]) <= 0.0:
        return False
    longest = max(norm(at - own["at"]), other["length"], other["last_length"])
    exact = longest <= limits.max_spacing_m and min(own["point"], other["point"]) >= 0
    exact = exact and (other["last_point"] >= 0 or other["count"] == 1)
    least = limits.min_width_m - WIDTH_SLACK_M if exact else _SLACK_NARROW * limits.min_width_m
    most = limits.max_width_m + (WIDTH_SLACK_M if exact else _SLACK_WIDE_M)
    return (
        _distance_to_end(at, other) > least
        and segment_distance(other["at"], own["at"], at) > least
        and (other["count"] == 1 or own["count"] == 1 or _distance_to_end(own["at"], other) < most)
    )


@helper
def is_closed(tree: Tree, index: int) -> bool:
    return tree.tips[index, LEFT]["lapped"] and tree.tips[index, RIGHT]["lapped"]


@helper
def swept_area(tree: Tree, index: int) -> float:
    """The area of the triangle that the step to `index` added to the lane."""
    node = tree.nodes[index]
    own, other = tree.tips[index, node["side"]], tree.tips[index, 1 - node["side"]]
    if not node["moved"] or other["count"] == 0:
        return 0.0
    return math.fabs(cross(own["at"] - own["before"], other["at"] - own["before"])) / 2
