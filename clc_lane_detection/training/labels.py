"""The truth about each step of a frame's finalists."""

from __future__ import annotations

import numpy as np

from ..geometry.areas import overlap_area, signed_area
from ..geometry.jit import allocating, helper
from ..geometry.primitives import LEFT, Array, norm, scaled
from ..race.ladder import Tree
from ..sim.course import Way, place_on

MAX_LABELLED_M = 80.0
_ON_BOUNDARY_M = 0.7
_LONG_RUNG_M = 6.0


@helper
def _spans_a_gap(tree: Tree, node: int, way: Way, metre: int) -> bool:
    """Whether both ends are on their boundaries, but far apart. The middle between them can then
    lie beside the track in a corner, though the lane, once bridged, does not.
    """
    for side in range(2):
        _, inside_m, is_left = place_on(way, tree.tips[node, side]["at"], metre - 8, metre + 14)
        if abs(inside_m) > _ON_BOUNDARY_M or is_left != (side == LEFT):
            return False
    return norm(tree.tips[node, 0]["at"] - tree.tips[node, 1]["at"]) > _LONG_RUNG_M


@allocating
def label_steps(tree: Tree, steps: Array, ground: Array, way: Way, car_metre: int) -> Array:
    """For each step: the share of its area that is track, and whether the lane has left the way.

    All is in the car's frame. A lane that crosses to a neighbouring section has left the way.
    """
    labels, triangle = np.zeros((len(steps), 2), np.float32), np.empty(3, np.complex128)
    metres = np.full(len(steps), car_metre)
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        before, metres[i], labels[i, 1] = steps[parent], metres[parent], labels[parent, 1]
        if labels[parent, 1] or not 0.0 < step["distance"] < MAX_LABELLED_M:
            continue
        start = before["middle"] if before["distance"] > 0.0 else step["middle"]
        for point in (scaled(start + step["middle"], 0.5), step["middle"]):
            metres[i], inside_m, _ = place_on(way, point, metres[i] - 2, metres[i] + 11)
            if inside_m < 0.1:
                excused = _spans_a_gap(tree, step["node"], way, metres[parent])
                labels[i, 1] = max(labels[i, 1], not excused)
        if step["area"] > 1e-3:
            side = tree.nodes[step["node"]]["side"]
            own, other = tree.tips[step["node"], side], tree.tips[step["node"], 1 - side]
            triangle[0], triangle[1], triangle[2] = own["before"], own["at"], other["at"]
            share = overlap_area(triangle, ground) / signed_area(triangle)
            labels[i, 0] = min(max(share, 0.0), 1.0)
    return labels
