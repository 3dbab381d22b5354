"""A seam: ground that a drifting SLAM has mapped twice, until it closes the loop.

The fresh copy agrees with the pose, so the old one is set aside.
"""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import LEFT, RIGHT, Array, Struct, norm
from .coverage import is_well_in_view

_OLD_M = 70.0  # a landmark that appeared this much driving ago is from an earlier visit
_FRESH_M = 40.0  # and one that appeared less than this ago is from this visit
_LEAST_SHIFT_M = 0.35  # between the two copies of a cone; nearer ones are merged anyway
_MOST_SHIFT_M = 3.0
_SAME_M = 0.45  # two shifts that differ by less are the same
_LEAST_PAIRS = 4  # fewer pairs can be shifted alike by chance
_MAX_NEAR = 300  # this and the next bound the work
_MAX_PAIRS = 200
_SEEN_S = 0.12  # a fresh landmark must be no flash
_MOST_REACH_M = 40.0  # old copies are looked for up to the sensor's reach, but at most this far,
_BEYOND_M = 15.0  # and this much farther, since the car will soon be there
_BEHIND_M = 10.0
_MOST_ALIKE = 0.45  # the share of the fresh landmarks with an old neighbour that make a seam
_COPY_M = 1.5 * _SAME_M  # once there is a seam, a shift this near the common one is a copy


@helper
def _near_the_car(landmarks: Array, context: Struct, fresh: bool) -> Array:
    found, count = np.empty(_MAX_NEAR, np.int64), 0
    for index in range(len(landmarks)):
        landmark = landmarks[index]
        since = context["odometer_m"] - landmark["born_m"]
        fits = since < _FRESH_M and landmark["age_s"] > _SEEN_S if fresh else since > _OLD_M
        fits = fits and landmark["point"] >= 0
        near = norm(landmark["local"]) < min(context["reach_m"], _MOST_REACH_M) + _BEYOND_M
        if fits and near and landmark["local"].real > -_BEHIND_M and count < _MAX_NEAR:
            found[count] = index
            count += 1
    return found[:count]


@helper
def mark_seam(landmarks: Array, context: Struct) -> bool:
    """True if most fresh landmarks that have an old neighbour are shifted alike from it."""
    old, fresh = _near_the_car(landmarks, context, False), _near_the_car(landmarks, context, True)
    shifts, doubled = np.empty(_MAX_PAIRS, np.complex128), np.empty(_MAX_PAIRS, np.int64)
    count = neighboured = 0
    for new in fresh:
        before = count
        for index in old:
            shift = landmarks[new]["local"] - landmarks[index]["local"]
            if _LEAST_SHIFT_M < norm(shift) < _MOST_SHIFT_M and count < _MAX_PAIRS:
                shifts[count], doubled[count] = shift, index
                count += 1
        neighboured += count > before
    common, most = 0.0j, 0
    for shift in shifts[:count]:
        votes = 0
        for other in shifts[:count]:
            votes += norm(other - shift) < _SAME_M
        if votes > most:
            common, most = shift, votes
    if most < max(_LEAST_PAIRS, _MOST_ALIKE * neighboured):
        return False
    has_copy = np.zeros(len(landmarks), np.bool_)
    for pair in range(count):
        has_copy[doubled[pair]] |= norm(shifts[pair] - common) < _COPY_M
    left = right = False
    for index in old:
        left |= has_copy[index] and landmarks[index]["side"] == LEFT
        right |= has_copy[index] and landmarks[index]["side"] == RIGHT
    if not (left and right):  # drift copies both boundaries; a fence resembles only one
        return False
    for index in old:
        landmark = landmarks[index]
        is_yet_to_be_seen = landmark["local"].real > 0.0 and not is_well_in_view(
            context, landmark["local"], 0.0
        )
        landmark["hidden"] |= has_copy[index] or is_yet_to_be_seen
    return True
