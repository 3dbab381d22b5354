"""What one frame does to the landmarks: it confirms some, misses some, and brings new ones."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.colors import Color
from ..geometry.points import Points
from ..geometry.primitives import Array, FloatRows, Struct, norm
from .coverage import (
    count_appearance,
    count_chance,
    depth_in_view,
    is_well_within_reach,
    was_in_plain_view,
)
from .drift import SHORTEST_MEMORY_M, note_return, replace_old_copy
from .hints import USUAL_PERIOD_S, Cells, Contexts, InputKind
from .landmarks import (
    LANDMARK,
    NO_ID,
    SETTLED_S,
    average_color,
    average_in,
    is_faded,
    place,
    unseen_m,
)
from .lifetimes import MATURE_S, LifeTable, count_survival, count_vanishing
from .noise import NOISE_BAND, learn_noise, noise_at

MAX_REMEMBERED = 3000  # the oldest are forgotten first
_SLIP_MEMORY_M = 200.0  # of driving, summed over the cones in view
_BLIND_M = 3.0  # a sensor may not see what is this near
_JUST_SEEN_M = 5.0  # of driving
_DEEP_M = 4.0  # a miss counts in full this far inside the view
_LEAST_PATIENCE_S = 0.1  # of misses in plain view, before a landmark is dropped
_MOST_PATIENCE_S = 0.4  # and the same for an old landmark
_MOVED_AT_ONCE = 5  # old cones that a map loses in one frame only when it closes a loop
_MAX_BIRTHS = 200  # in one frame, for which an old copy is looked for
_PATIENCE = 4  # a landmark outlasts misses for its age divided by this; a flash, times this
_FLASH_S = 0.16  # and a flash for three more frames
_JUST_NOW = 1.01  # times the wait since the last frame, against rounding


class Knowledge(NamedTuple):
    """What the tracker has learned on this run."""

    context: Contexts  # (1,) CONTEXT
    cells: Cells  # see coverage.py
    histogram: FloatRows
    life_table: LifeTable  # see lifetimes.py
    noise: Annotated[Array, NOISE_BAND]  # see noise.py


@helper
def visibility(landmark: Struct, context: Struct) -> float:
    """From 0, where the sensor cannot see the landmark, to 1."""
    if norm(landmark["local"]) < _BLIND_M:
        return 0.0
    return min(max(depth_in_view(context, landmark["local"]) / _DEEP_M, 0.0), 1.0)


@helper
def _note_labels(landmark: Struct, context: Struct, seen: Points, point: int) -> None:
    landmark["id"] = seen.ids[point] if len(seen.ids) else NO_ID
    color, span_s = seen.colors[point], context["span_s"]
    landmark["colored_s"] += span_s * (color != Color.UNKNOWN.value)
    landmark["orange_s"] += span_s * (color >= Color.ORANGE.value)
    landmark["big_orange_s"] += span_s * (color == Color.BIG_ORANGE.value)
    landmark["sight"] = landmark["local"] * context["heading"]


@helper
def _note_slip(landmark: Struct, context: Struct, before: complex) -> None:
    """A cone that should stand still has moved here from `before`, in the car's frame."""
    way_m = unseen_m(landmark, context)
    if landmark["age_s"] >= SETTLED_S and way_m < _JUST_SEEN_M and visibility(landmark, context):
        kept = math.exp(-way_m / _SLIP_MEMORY_M)
        context["slip"] = kept * context["slip"] + landmark["local"] - before
        context["slip_way_m"] = kept * context["slip_way_m"] + way_m


@helper
def _confirm(landmark: Struct, known: Knowledge, seen: Points) -> None:
    """A map's word is taken as it is. Detections are averaged."""
    context, point, before = known.context[0], landmark["point"], landmark["local"]
    noise = noise_at(known.noise, context, landmark["local"])
    if landmark["age_s"] >= SETTLED_S and unseen_m(landmark, context) < SHORTEST_MEMORY_M:
        learn_noise(known.noise, landmark["local"], seen.at[point], context["span_s"])
    note_return(landmark, landmark, context)
    if context["input_kind"] == InputKind.DETECTIONS:
        average_in(landmark, context, seen.at[point], noise, context["span_s"])
        average_color(landmark, seen.votes[point], context["span_s"])
    else:
        place(landmark, context, seen.at[point], noise)
        landmark["color"] = seen.votes[point]
    _note_labels(landmark, context, seen, point)
    _note_slip(landmark, context, before)
    count_survival(known.life_table, landmark, context["span_s"])
    landmark["seen_m"] = context["odometer_m"]
    landmark["age_s"] += context["span_s"]
    landmark["unseen_s"] = landmark["doubt_s"] = 0.0


@helper
def _is_gone(landmark: Struct, context: Struct) -> bool:
    """The longer a landmark was seen, the more misses it survives."""
    if context["input_kind"] == InputKind.MAP and is_faded(landmark, context):
        return True
    age_s = landmark["age_s"]
    was_a_flash = age_s < SETTLED_S and landmark["unseen_s"] > _PATIENCE * age_s + _FLASH_S
    patience_s = min(_LEAST_PATIENCE_S + age_s / _PATIENCE, _MOST_PATIENCE_S)
    return was_a_flash or landmark["doubt_s"] >= patience_s


@helper
def _has_moved(landmarks: Array, context: Struct) -> bool:
    """Whether a map has just lost many old cones, as it does when a loop closure moves them."""
    lost = 0
    for landmark in landmarks:
        was_there = landmark["unseen_s"] < _JUST_NOW * context["waited_s"]
        lost += landmark["point"] < 0 and landmark["age_s"] >= MATURE_S and was_there
    return lost >= _MOVED_AT_ONCE and context["input_kind"] == InputKind.MAP


@helper
def _give_birth(landmark: Struct, known: Knowledge, seen: Points, point: int) -> None:
    context, at = known.context[0], seen.at[point]
    place(landmark, context, at, noise_at(known.noise, context, at))
    landmark["point"], landmark["born_at"] = point, landmark["at"]
    landmark["serial"] = context["born"]
    context["born"] += 1
    landmark["color"], landmark["age_s"] = seen.votes[point], USUAL_PERIOD_S
    landmark["born_m"] = landmark["seen_m"] = context["odometer_m"]
    landmark["side"] = landmark["successor"] = -1
    _note_labels(landmark, context, seen, point)
    landmark["in_plain_view"] = was_in_plain_view(known.cells, context, at)


@helper
def _without_the_gone(landmarks: Array, known: Knowledge) -> Array:
    excess = -MAX_REMEMBERED
    for landmark in landmarks:
        excess += landmark["point"] < 0
    new_index, count = np.full(len(landmarks), -1), 0
    for index in range(len(landmarks)):
        landmark = landmarks[index]
        if landmark["point"] < 0 and excess > 0:
            excess -= 1
        elif landmark["point"] < 0 and _is_gone(landmark, known.context[0]):
            if not landmark["hidden"] and not is_faded(landmark, known.context[0]):
                count_vanishing(known.life_table, landmark)
        else:
            landmarks[count], new_index[index] = landmark, count
            count += 1
    for landmark in landmarks[:count]:
        if landmark["successor"] >= 0:
            landmark["successor"] = new_index[landmark["successor"]]
    return landmarks[:count]


@helper
def apply_sighting(
    old: Array, owner: Array, known: Knowledge, seen: Points, looked_s: float
) -> Array:
    """The landmarks after this frame. `owner` gives each point's landmark among the `old` ones.

    `looked_s` is what a miss in plain view counts.
    """
    context = known.context[0]
    is_map = context["input_kind"] == InputKind.MAP
    has_moved = _has_moved(old, context)
    count = len(old)
    for index in owner:
        count += index < 0
    landmarks = np.zeros(count, LANDMARK)
    for index in range(len(old)):
        landmarks[index] = old[index]
        landmark = landmarks[index]
        is_known = landmark["age_s"] >= SETTLED_S and unseen_m(landmark, context) < _JUST_SEEN_M
        local = landmark["local"]
        if is_known and norm(local) > _BLIND_M and is_well_within_reach(context, local):
            count_chance(known.histogram, local, landmark["point"] >= 0, looked_s)
        if landmark["point"] >= 0:
            _confirm(landmark, known, seen)
        else:
            missed = 2.0 if landmark["hidden"] else visibility(landmark, context)
            landmark["doubt_s"] += missed * looked_s

    count = len(old)
    for point in range(len(seen.at)):
        at = seen.at[point]
        if owner[point] < 0:
            _give_birth(landmarks[count], known, seen, point)
            if has_moved:  # it is an old cone in a new place
                landmarks[count]["age_s"], landmarks[count]["in_plain_view"] = MATURE_S, False
            else:
                count_appearance(known.histogram, at, 1.0)
            if not is_map and count - len(old) < _MAX_BIRTHS:
                replace_old_copy(landmarks[count], landmarks[: len(old)], context)
            count += 1
        elif not is_map and at.real > 0.0 and norm(at) < context["reach_m"]:
            count_appearance(known.histogram, at, context["span_s"] / USUAL_PERIOD_S)
    return _without_the_gone(landmarks, known)
