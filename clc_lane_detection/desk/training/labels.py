"""The truth about each step of a frame's finalists."""

from __future__ import annotations

import numpy as np

from ...core.geometry.areas import overlap_area, signed_area
from ...core.geometry.primitives import LEFT, Array, norm, scaled
from ...core.race.ladder import Tree
from ...runtime.compiler.jit import allocating, helper
from ..sim.course import Way, place_on

MAX_LABELLED_M = 80.0
_EDGE_M = 0.25  # a middle that is nearer than this to the edge counts as having left the track
_ON_BOUNDARY_M = 0.7
_LONG_RUNG_M = 6.0


@helper
def _ends_on_boundaries(tree: Tree, node: int, way: Way, metre: int) -> bool:
    for side in range(2):
        _, inside_m, is_left = place_on(way, tree.tips[node, side]["at"], metre - 8, metre + 14)
        if abs(inside_m) > _ON_BOUNDARY_M or is_left != (side == LEFT):
            return False
    return True


@allocating
def label_steps(tree: Tree, steps: Array, ground: Array, way: Way, car_metre: int) -> Array:
    """For each step: the share of its area that is track; whether the lane has left the way; and
    whether one of its two ends is off its boundary.

    All is in the car's frame. A lane that crosses to a neighbouring section has left the way.
    """
    labels, triangle = np.zeros((len(steps), 3), np.float32), np.empty(3, np.complex128)
    metres = np.full(len(steps), car_metre)
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        before, metres[i], labels[i, 1] = steps[parent], metres[parent], labels[parent, 1]
        labels[i, 2] = 1.0
        if labels[parent, 1] or not 0.0 < step["distance"] < MAX_LABELLED_M:
            continue
        is_bounded = _ends_on_boundaries(tree, step["node"], way, metres[parent])
        # Between two true cones that are far apart, the middle can lie beside the track in a
        # corner. The lane, once its gap is bridged, does not.
        rung_m = norm(tree.tips[step["node"], 0]["at"] - tree.tips[step["node"], 1]["at"])
        excused = is_bounded and rung_m > _LONG_RUNG_M
        start = before["middle"] if before["distance"] > 0.0 else step["middle"]
        for point in (scaled(start + step["middle"], 0.5), step["middle"]):
            metres[i], inside_m, _ = place_on(way, point, metres[i] - 2, metres[i] + 11)
            if inside_m < _EDGE_M and not excused:
                labels[i, 1] = 1.0
        labels[i, 2] = labels[i, 1] > 0.0 or not is_bounded
        if step["area"] > 1e-3:
            side = tree.nodes[step["node"]]["side"]
            own, other = tree.tips[step["node"], side], tree.tips[step["node"], 1 - side]
            triangle[0], triangle[1], triangle[2] = own["before"], own["at"], other["at"]
            share = overlap_area(triangle, ground) / signed_area(triangle)
            labels[i, 0] = min(max(share, 0.0), 1.0)
    return labels
