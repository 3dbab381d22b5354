"""Compares lanes at one distance. A track never ends, so a lane that stops in plain view is wrong.

The search's score favours whichever lane has most of the map before it, such as one that crosses
into a section that was mapped earlier. A lane's prospect is its score at the horizon instead, less
a charge if it ends before that where the sensor has looked.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import LEFT, RIGHT, Array, Struct, scaled, unit
from ..tracking.coverage import looked_at
from .ladder import START_ADVANCE_M, Tree

_NEAREST_M = 10.0  # the horizon lies at the sensor's reach, but within these two distances
_FARTHEST_M = 22.0
_PROBES = 3  # places ahead of a lane's end, at which the ground is checked
_PROBE_M = 3.0  # between two of them
_PROBE_COST = 4.0  # in nats, for each that the sensor has seen to be empty
NO_PROSPECT = -1e3
_FIRST_PROBE = 0.8  # of that distance; the next cones should stand by then


class Prospects(NamedTuple):
    """For each node of the tree."""

    own: Array  # of the lane that ends here; NO_PROSPECT beyond the horizon
    best: Array  # of any lane through here
    end: Array  # the node at which that lane ends


@helper
def horizon_of(context: Struct) -> float:
    """As advance. It lies where the view ends."""
    return START_ADVANCE_M + 2 * min(max(context["reach_m"], _NEAREST_M), _FARTHEST_M)


@helper
def middle_of(tree: Tree, index: int) -> complex:
    return scaled(tree.tips[index, LEFT]["at"] + tree.tips[index, RIGHT]["at"], 0.5)


@helper
def _dead_end_cost(tree: Tree, index: int, cells: Array, context: Struct, left_m: float) -> float:
    way = unit(tree.tips[index, LEFT]["heading"] + tree.tips[index, RIGHT]["heading"])
    cost, middle = 0.0, middle_of(tree, index)
    for probe in range(_PROBES):
        share = min(max(left_m / _PROBE_M - probe, 0.0), 1.0)
        ahead = middle + scaled(way, _PROBE_M * (probe + _FIRST_PROBE))
        cost += _PROBE_COST * share * looked_at(cells, context, ahead)
    return cost


@helper
def weigh_prospects(tree: Tree, cells: Array, context: Struct) -> Prospects:
    size, horizon = tree.size[0], horizon_of(context)
    own, best = np.full(size, NO_PROSPECT), np.full(size, NO_PROSPECT)
    end = np.zeros(size, np.int64)
    for index in range(size - 1, 0, -1):
        node = tree.nodes[index]
        parent, beyond = tree.nodes[node["parent"]], node["advance"] - horizon
        if parent["advance"] >= horizon or node["advance"] < START_ADVANCE_M:
            pass
        elif beyond >= 0.0:
            spare = beyond / (node["advance"] - parent["advance"])
            own[index] = node["score"] - spare * max(node["score"] - parent["score"], 0.0)
        else:
            own[index] = node["score"] - _dead_end_cost(tree, index, cells, context, -beyond / 2)
        if own[index] > best[index]:
            best[index], end[index] = own[index], index
        if best[index] > best[node["parent"]]:
            best[node["parent"]], end[node["parent"]] = best[index], end[index]
    for index in range(1, size):
        parent = tree.nodes[index]["parent"]
        if tree.nodes[parent]["advance"] >= horizon:
            best[index], end[index] = best[parent], end[parent]
    return Prospects(own, best, end)
