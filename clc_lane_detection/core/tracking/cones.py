"""The Track stage: from each call's points to the cones as now believed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.points import Points
from ..geometry.primitives import Array, Complexes, Ints, Struct, norm
from .association import associate, points_with_ids
from .coverage import empty_coverage, sweep
from .drift import SHORTEST_MEMORY_M, memory_length_m
from .ellipses import longest_sigma_m
from .hints import CONTEXT, HINT, USUAL_PERIOD_S, Contexts, InputKind, Prior
from .input_kind import recognise_input
from .landmarks import LANDMARK, Landmarks, is_faded, move_with_car, uncertainty_of
from .lifetimes import chance_of_lasting, empty_life_table, update_life_table
from .noise import first_noise
from .pictures import Sight
from .seam import mark_seam
from .sightings import Knowledge, apply_sighting, visibility
from .warm_start import add_lane_hints
from .witness import Testimony

UNKNOWN_KIND = -1
_GIVEN_KINDS = {
    "auto": UNKNOWN_KIND,
    "map": InputKind.MAP.value,
    "detections": InputKind.DETECTIONS.value,
}
_LONGEST_SPAN_S = 0.1  # one frame is evidence for no longer than this, however slowly frames come
_TELLING_M = 15.0  # of driving; by then, detections have lost a cone from their view
_ORANGE_S = 0.25  # a cone is big orange once it was seen so for this long,
_ORANGE_SHARE = 0.6  # and in this share of the frames that gave it a colour
_STANDING = 0.6  # a point that lasts with this probability is no ghost
_MISSED_S = 0.02  # a cone with less doubt than this was only missed by a blinded sensor
_AS_DETECTED_M = 0.12  # a detection this near its landmark stands for it
_SOME = 0.1  # points, added so that an empty frame still counts a little
_SEEN_TWICE_S = 1.9 * USUAL_PERIOD_S  # just under two frames, against rounding
_DOUBT_A_SECOND = 6.0  # after a sixth of a second of misses, a point is half as likely to last


class Tracked(NamedTuple):
    """The cones as now believed. All later stages work on these."""

    points: Array  # in the car's frame
    rows: Array  # of the caller's cones; -1 for a remembered one
    prior: Prior
    landmarks: Array
    landmark_of: Array  # for each point

    @property
    def is_standing(self) -> Array:
        """For each point, whether it is more than a ghost."""
        return self.prior.hints["lasting"] > _STANDING

    @property
    def big_orange(self) -> Array:
        """The points that many frames have shown as big orange cones. Colours flicker."""
        orange_s = self.landmarks["big_orange_s"][self.landmark_of]
        colored_s = self.landmarks["colored_s"][self.landmark_of]
        return self.points[(orange_s > _ORANGE_S) & (orange_s > _ORANGE_SHARE * colored_s)]


def first_knowledge(given_kind: int) -> Knowledge:
    context = np.zeros(1, CONTEXT)
    context["memory_m"], context["input_kind"] = SHORTEST_MEMORY_M, max(given_kind, 0)
    return Knowledge(context, *empty_coverage(), empty_life_table(), first_noise())


class ConeTracker:
    def __init__(self, input_kind: str, match_radius_m: float) -> None:
        self.configure(input_kind, match_radius_m)
        self.forget()

    def configure(self, input_kind: str, match_radius_m: float) -> None:
        self._given_kind = _GIVEN_KINDS[input_kind]
        self._match_radius_m = match_radius_m

    def forget(self) -> None:
        self._known = first_knowledge(self._given_kind)
        self._landmarks = np.empty(0, LANDMARK)

    @property
    def view(self) -> tuple[float, float]:
        """The sensor's reach in metres and its field of view in degrees, as learned so far."""
        context = self._known.context[0]
        return float(context["reach_m"]), math.degrees(2 * context["half_angle"])

    @property
    def is_map(self) -> bool:
        return self._known.context["input_kind"].item() == InputKind.MAP.value

    @property
    def has_detections(self) -> bool | None:
        """A map is only what is left if no cone goes missing, and that takes some driving."""
        is_early = self._known.context["odometer_m"].item() < _TELLING_M
        if self.is_map and is_early and self._given_kind == UNKNOWN_KIND:
            return None
        return not self.is_map

    def update(self, testimony: Testimony) -> Tracked:
        known, seen = self._known, testimony.points
        # A search that starts afresh takes its first map as it is, however long it has waited.
        is_first = not known.context[0]["elapsed_s"]
        step_s = USUAL_PERIOD_S if is_first else testimony.step_s
        move_car(self._landmarks, known.context, *testimony.motion.car, step_s)
        if testimony.sight is Sight.FROZEN:  # it counts as blind
            seen = Points._make([*(column[:0] for column in seen[:-1]), seen.dropped])
        if is_first or testimony.sight in (Sight.NEW, Sight.FROZEN):
            by_id = points_with_ids(self._landmarks, seen.ids)
            self._landmarks = updated_landmarks(
                self._landmarks, known, seen, by_id, self._given_kind, self._match_radius_m
            )
        # While the map lies apart from the pose, no cone is where the caller has it.
        given_rows = np.full(len(seen.at), -1) if testimony.apart_m else seen.rows
        at, rows, hints, landmark_of = believed_cones(self._landmarks, known, seen.at, given_rows)
        prior = Prior(hints, known.context, known.cells)
        return Tracked(at, rows, prior, self._landmarks, landmark_of)


@kernel
def move_car(
    landmarks: Landmarks, contexts: Contexts, origin: complex, heading: complex, step_s: float
) -> None:
    context = contexts[0]
    way = origin - context["origin"] if context["elapsed_s"] > 0.0 else 0.0j
    context["travel"] += way
    context["origin"], context["heading"] = origin, heading
    context["odometer_m"] += min(norm(way), 2 * SHORTEST_MEMORY_M)
    context["elapsed_s"] += step_s
    context["waited_s"] += step_s
    for landmark in landmarks:
        move_with_car(landmark, context)
        landmark["unseen_s"] += step_s


@helper
def _count_expected(landmarks: Array, context: Struct) -> float:
    """How many landmarks the frame should show. Ahead of a fast car, most of them are young."""
    expected = 0.0
    for landmark in landmarks:
        if not is_faded(landmark, context):
            expected += visibility(landmark, context)
    return expected


@kernel
def updated_landmarks(
    old: Landmarks, known: Knowledge, seen: Points, by_id: Ints, given_kind: int, radius_m: float
) -> Array:
    context = known.context[0]
    context["span_s"] = min(context["waited_s"], _LONGEST_SPAN_S)
    owner = associate(old, context, known.noise, seen.at, by_id, radius_m)
    if len(seen.at):  # an empty frame can come from either kind of input
        context["input_kind"] = recognise_input(old, context, seen.at, owner)
    if given_kind != UNKNOWN_KIND:
        context["input_kind"] = given_kind
    is_map = context["input_kind"] == InputKind.MAP
    # A frame with far too few points comes from a blinded sensor, and says little.
    expected = 0.0 if is_map and len(seen.at) else _count_expected(old, context)
    fullness = min((len(seen.at) + _SOME) / (0.5 * expected + _SOME), 1.0)
    # It is squared, because the few points of a blinded sensor may all be false.
    looked_s = context["span_s"] * fullness**2
    landmarks = apply_sighting(old, owner, known, seen, looked_s)
    sweep(known.cells, known.histogram, context, looked_s)
    update_life_table(known.life_table, context["span_s"])
    context["memory_m"] = SHORTEST_MEMORY_M if is_map else memory_length_m(landmarks, context)
    context["seam"] = is_map and mark_seam(landmarks, context)
    context["waited_s"] = 0.0
    return landmarks


@helper
def _is_believed(landmark: Struct, context: Struct) -> bool:
    if landmark["hidden"] or is_faded(landmark, context):
        return False
    if landmark["point"] >= 0:
        return True
    was_removed = landmark["doubt_s"] > _MISSED_S and not context["flickers"]
    was_seen_twice = landmark["age_s"] > _SEEN_TWICE_S
    return context["input_kind"] == InputKind.DETECTIONS and was_seen_twice and not was_removed


@helper
def _believed_landmarks(landmarks: Array, context: Struct) -> Array:
    found, count = np.empty(len(landmarks), np.int64), 0
    for index in range(len(landmarks)):
        if _is_believed(landmarks[index], context):
            found[count] = index
            count += 1
    return found[:count]


@kernel
def believed_cones(
    landmarks: Landmarks, known: Knowledge, points: Complexes, rows: Ints
) -> tuple[Array, Array, Array, Array]:
    """Their places, the caller's row of each or -1, their hints, and their landmarks."""
    landmark_of = _believed_landmarks(landmarks, known.context[0])
    count = len(landmark_of)
    at, own_rows, hints = np.empty(count, np.complex128), np.full(count, -1), np.zeros(count, HINT)
    for i in range(count):
        landmark, hint = landmarks[landmark_of[i]], hints[i]
        at[i], point = landmark["local"], landmark["point"]
        if 0 <= point < len(points) and norm(points[point] - at[i]) < _AS_DETECTED_M:
            at[i], own_rows[i] = points[point], rows[point]
        hint["color"], hint["age_s"] = landmark["color"], landmark["age_s"]
        hint["orange"] = landmark["orange_s"] / max(landmark["colored_s"], USUAL_PERIOD_S / 10)
        hint["serial"], hint["unseen_s"] = landmark["serial"], landmark["unseen_s"]
        hint["in_plain_view"] = landmark["in_plain_view"]
        hint["moved"], hint["sight"] = landmark["at"] - landmark["born_at"], landmark["sight"]
        hint["to_pass"], hint["pass_heading"] = landmark["to_pass"], landmark["pass_heading"]
        hint["since_pass_m"] = known.context[0]["odometer_m"] - landmark["pass_m"]
        hint["sigma_m"] = longest_sigma_m(uncertainty_of(landmark, known.context[0]))
        lasting = chance_of_lasting(known.life_table, landmark)
        hint["lasting"] = lasting / (1.0 + _DOUBT_A_SECOND * landmark["doubt_s"])
    add_lane_hints(landmarks, landmark_of, at, hints, known.context)
    return at, own_rows, hints, landmark_of
