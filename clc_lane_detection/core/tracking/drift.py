"""How far the car can drive before a remembered cone is in the wrong place.

Odometry drifts, so a cone fades soon after it was last seen. A faded cone is kept, but not used.
When the car comes back to it, the new sighting shows how large the drift really was. If it was
small, the faded cones are used again, and the lap can close from detections alone.
"""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct, norm
from .association import FARTHEST_M
from .landmarks import FADED_SIGMA_M, SETTLED_S, is_faded, unseen_m

SHORTEST_MEMORY_M = 25.0  # poor odometry drifts by 1 or 2% of the way, so by about FADED_SIGMA_M
_LEAST_WITNESSES = 8  # cones that must have been seen again; fewer could agree by chance
_MOST_WITNESSES = 200  # this bounds the work
_AGREEING_SHARE = 0.75  # of the witnesses; the others may be matched wrongly
_LEAST_DRIFT_M = 0.01  # or perfect odometry would lead to a division by zero


@helper
def note_return(landmark: Struct, earlier: Struct, context: Struct) -> None:
    """`landmark` is seen now. If `earlier` was the same cone long ago, that measures the drift."""
    if unseen_m(earlier, context) > SHORTEST_MEMORY_M:
        landmark["earlier_at"] = earlier["at"]
        landmark["earlier_way_m"] = unseen_m(earlier, context)


@helper
def replace_old_copy(newborn: Struct, landmarks: Array, context: Struct) -> None:
    """Find the nearest landmark from long ago. If that has faded, `newborn` takes its place."""
    found, least_m = -1, FARTHEST_M
    for index in range(len(landmarks)):
        old = landmarks[index]
        is_free = old["point"] < 0 and old["age_s"] >= SETTLED_S
        is_old = is_free and unseen_m(old, context) > SHORTEST_MEMORY_M
        if is_old and norm(old["local"] - newborn["local"]) < least_m:
            found, least_m = index, norm(old["local"] - newborn["local"])
    if found >= 0:
        note_return(newborn, landmarks[found], context)
        if is_faded(landmarks[found], context):
            landmarks[found]["doubt_s"] = np.inf


@helper
def memory_length_m(landmarks: Array, context: Struct) -> float:
    """The longest way over which most of the cones near the car have stayed in their places."""
    lengths, count = np.empty(_MOST_WITNESSES), 0
    for landmark in landmarks:
        is_fresh = unseen_m(landmark, context) < SHORTEST_MEMORY_M
        is_witness = is_fresh and landmark["earlier_way_m"] > 0 and landmark["age_s"] >= SETTLED_S
        if is_witness and count < _MOST_WITNESSES:
            drift_m = max(norm(landmark["at"] - landmark["earlier_at"]), _LEAST_DRIFT_M)
            lengths[count] = landmark["earlier_way_m"] * FADED_SIGMA_M / drift_m
            count += 1
    longest_m = SHORTEST_MEMORY_M
    for length_m in lengths[: count if count >= _LEAST_WITNESSES else 0]:
        agreeing = 0
        for other_m in lengths[:count]:
            agreeing += other_m >= length_m
        if agreeing >= _AGREEING_SHARE * count:
            longest_m = max(longest_m, length_m)
    return longest_m
