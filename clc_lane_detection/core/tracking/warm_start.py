"""The last lane and the cones that the car has passed. Both are noted on the landmarks.

So they move with their cones, and go when those are removed or fade.
"""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import Vertices
from ..geometry.primitives import LEFT, Array, Ints, Struct
from .landmarks import Landmarks

_MOST_PASSED = 40  # cones of one side, between two maps
_AGAIN_COUNT = 8  # a cone counts as passed again only after this many others


@helper
def _note_side(landmarks: Array, landmark_of: Array, vertices: Array, side: int) -> None:
    previous, has_next = -1, False
    for vertex in vertices:
        if vertex["point"] < 0:
            continue
        index = landmark_of[vertex["point"]]
        landmark = landmarks[index]
        if previous >= 0 and (vertex["reliable"] or landmarks[previous]["successor"] < 0):
            landmarks[previous]["successor"] = index
        if not has_next and vertex["at"].real >= 0.0:
            landmark["is_next"] = has_next = True
            if landmark["side"] != side:  # the last lap was wrong about it
                landmark["passed_as"], landmark["driven"] = 0, False
        if landmark["passed_as"] == 0:
            landmark["side"], landmark["reliable"] = side, vertex["reliable"]
        previous = index if landmark["side"] == side else -1


@kernel
def note_lane(landmarks: Landmarks, landmark_of: Ints, left: Vertices, right: Vertices) -> None:
    """Replace the last lane by this one. What the car has passed stays."""
    for landmark in landmarks:
        landmark["is_next"] = False
        if landmark["passed_as"] == 0:
            landmark["side"] = landmark["successor"] = -1
            landmark["reliable"] = False
    for side in range(2):
        _note_side(landmarks, landmark_of, left if side == LEFT else right, side)


@helper
def _pass_cones(landmarks: Array, context: Struct, side: int) -> None:
    """Follow one side of the last lane from the car on, while its cones are now behind the car."""
    counts, newest, index = context["passed_count"], -1, -1
    for i in range(len(landmarks)):
        if landmarks[i]["side"] == side:
            index = i if landmarks[i]["is_next"] else index
            newest = i if landmarks[i]["passed_as"] == counts[side] > 0 else newest
    for _ in range(_MOST_PASSED):
        if index < 0 or landmarks[index]["side"] != side:
            return
        landmark, local = landmarks[index], landmarks[index]["local"]
        landmark["is_next"] = local.real >= 0.0
        if landmark["is_next"]:
            return
        # A car that turns can pass the same cone twice.
        if landmark["passed_as"] <= max(counts[side] - _AGAIN_COUNT, 0):
            if newest >= 0:
                landmarks[newest]["successor"] = index
            counts[side] += 1
            landmark["passed_as"], landmark["reliable"], newest = counts[side], True, index
            landmark["driven"] = (local.imag > 0.0) == (side == LEFT)
        index = landmark["successor"]


@helper
def add_lane_hints(
    landmarks: Array, landmark_of: Array, points: Array, hints: Array, contexts: Array
) -> None:
    """`points`, `hints` and `landmark_of` have one entry for each cone that is believed."""
    for side in range(2):
        _pass_cones(landmarks, contexts[0], side)
    point_of = np.full(len(landmarks), -1)
    for point in range(len(points)):
        point_of[landmark_of[point]] = point
    for point in range(len(points)):
        hint, landmark = hints[point], landmarks[landmark_of[point]]
        hint["side"] = landmark["side"]
        hint["reliable"], hint["first"] = landmark["reliable"], landmark["is_next"]
        hint["driven"], hint["passed_as"] = landmark["driven"], landmark["passed_as"]
        hint["successor"] = point_of[landmark["successor"]] if landmark["successor"] >= 0 else -1
