"""The line at which laps are counted: where it is, and how it is found again."""

from __future__ import annotations

import numpy as np

from ..geometry.points import Frame
from ..geometry.primitives import Array, Struct
from ..tracking.cones import Tracked
from ..tracking.hints import InputKind
from ..tracking.motion import Motion
from .recognition import MATCH, find_pattern

_GATE_SEEN_M = 14.0  # farther away, colours are not reliable
_GATE_DEPTH_M = 3.0  # the two sides of a gate are level to within this
_GATE_HALF_WIDTH_M = 5.0
_PATTERN_M = 20.0  # the cones this near the middle of the pattern belong to it
_PATTERN_AHEAD_M = 6.0  # that middle lies this far after the line
_BEHIND_M = 30.0  # a car stops within this distance after the line
_MOST_CONES = 50
_LOOK_EVERY_S = 0.19
_NOISE_M = 0.17  # beside the sensor's own
_JUMP_M = 10.0  # the line may always be off by this much, as after a jump of the pose
_DRIFT = 0.12  # and by this share of the way driven since it was last recognised
_TURN = 0.5  # in the same way, its direction may always be off by this many radians,
_TURN_DRIFT = 0.002  # and by this many more for each metre
_SURE = 9.0  # nats that a match needs
_SAME_PLACE_M = 1.5
_RIVAL_SHARE = 0.65  # a match elsewhere that scores this share for each cone fits just as well
_SIDEWAYS_DRIFT = 0.03  # of the way driven; where the cones repeat, only this much is corrected
_AROUND_M = _PATTERN_M + 5.0  # the pattern is looked for this far, since it may have moved
_LEAST_CONES = 4  # fewer cannot show a pattern


def gate_on(way: Array, orange: Array) -> Frame | None:
    """Big orange cones on both sides of `way`, level with each other. All is in the car's frame."""
    orange = orange[np.abs(orange) < _GATE_SEEN_M]
    if len(orange) < 2 or len(way) < 2:
        return None
    k = int(np.abs(way - orange.mean()).argmin())
    direction = way[min(k + 2, len(way) - 1)] - way[max(k - 2, 0)]
    place = Frame(complex(way[k]), complex(direction / max(abs(direction), 1e-9)))
    local = place.to_car(orange)
    local = local[np.abs(local) < _GATE_HALF_WIDTH_M]
    left, right = local[local.imag > 0.5], local[local.imag < -0.5]
    if not len(left) or not len(right) or abs((left.mean() - right.mean()).real) > _GATE_DEPTH_M:
        return None
    return Frame(complex(place.to_map((left.mean() + right.mean()) / 2)), place.heading)


def _nearest_cones(tracked: Tracked, center: complex, within_m: float) -> Array:
    """Indices, the nearest first."""
    distance = np.abs(tracked.points - center)
    near = np.flatnonzero((distance < within_m) & (tracked.prior.hints["lasting"] > 0.5))
    return near[np.argsort(distance[near])][:_MOST_CONES]


def _frame_of(match: Struct) -> Frame:
    return Frame(complex(match["origin"]), complex(match["heading"]))


def _pick(
    found: Array, expected: Frame, off_m: float, turn: float, sideways_m: float
) -> Frame | None:
    """The match that is the line, if one can tell.

    On a regular straight or bend, the pattern fits in many places. Then the pose decides how far
    along the track the line is, and the cones only pull it sideways.
    """
    if len(found) == 0:
        return None
    moves = expected.to_car(found["origin"])
    turns = np.abs(np.angle(found["heading"] / expected.heading))
    # Most odometry is good, but some is far off: so a far match costs only a little more.
    scores = found["score"] - 2.0 * np.log1p(np.abs(moves) ** 2)
    best, quality = scores.argmax(), found["score"] / found["cones"]
    is_elsewhere = np.abs(moves - moves[best]) > _SAME_PLACE_M
    is_unique = not (is_elsewhere & (quality > _RIVAL_SHARE * quality[best])).any()
    if is_unique and scores[best] > _SURE and abs(moves[best]) < off_m and turns[best] < turn:
        return _frame_of(found[best])
    is_level = (np.abs(moves.real) < _SAME_PLACE_M) & (np.abs(moves.imag) < sideways_m)
    is_level &= turns < _TURN
    return _frame_of(found[is_level][scores[is_level].argmax()]) if is_level.any() else None


class Line:
    def __init__(self, place: Frame, way_m: float) -> None:
        self.place = place  # in the steady frame; it points in the direction of driving
        self.known_at_m = way_m  # the way driven when it was last recognised
        self._pattern: Array | None = None  # the cones round it, in its own frame
        self._look_due_s = 0.0

    def move_to(self, place: Frame) -> None:
        """Another place near by is the line from now on."""
        if self._pattern is not None:
            self._pattern = place.to_car(self.place.to_map(self._pattern))
        self.place = place

    def learn_cones(self, tracked: Tracked, car: Frame) -> None:
        """Only the first call counts, so that errors do not add up from lap to lap."""
        if self._pattern is None:
            line = car.frame_to_car(self.place)
            middle = line.origin + _PATTERN_AHEAD_M * line.heading
            cones = line.to_car(tracked.points[_nearest_cones(tracked, middle, _PATTERN_M)])
            self._pattern = cones[np.argsort(np.abs(cones - _PATTERN_AHEAD_M / 2))]

    def look_for(self, tracked: Tracked, motion: Motion, way: Array) -> None:
        """Move the line with its cones. `way` is the car's trail and lane, in the car's frame."""
        if self._pattern is None or motion.time_s < self._look_due_s:
            return
        self._look_due_s = motion.time_s + _LOOK_EVERY_S
        expected = motion.car.frame_to_car(self.place)
        way_m = abs(motion.way_m - self.known_at_m)
        is_map = tracked.prior.context[0]["input_kind"] == InputKind.MAP
        if is_map:  # it keeps the cones, so follow them when they move a little
            found = self._matches(tracked, expected, expected.to_map(np.array([-1, 1 + 0j])))
            found = found[np.abs(found["origin"] - expected.origin) < _SAME_PLACE_M]
            if len(found):
                expected = _frame_of(found[found["score"].argmax()])
                self.place = motion.car.frame_to_map(expected)
                is_just_behind = expected.origin.real < 0.0 and abs(expected.origin) < _BEHIND_M
                if is_just_behind and way_m < _PATTERN_M:
                    self.known_at_m = motion.way_m
                    return  # it was never lost, so a match elsewhere could only be a look-alike
        if len(way) < 2 or abs(expected.origin) > _PATTERN_M + self.may_be_off_m(motion):
            return
        found = self._matches(tracked, Frame(0j, 1 + 0j), way)
        sideways_m = _SAME_PLACE_M + (0.0 if is_map else _SIDEWAYS_DRIFT * way_m)
        turn = _TURN + _TURN_DRIFT * way_m
        seen = _pick(found, expected, self.may_be_off_m(motion), turn, sideways_m)
        if seen is not None:
            self.place, self.known_at_m = motion.car.frame_to_map(seen), motion.way_m

    def may_be_off_m(self, motion: Motion) -> float:
        return _JUMP_M + _DRIFT * abs(motion.way_m - self.known_at_m)

    def _matches(self, tracked: Tracked, around: Frame, way: Array) -> Array:
        """Those that are sure, among the cones round a place."""
        hints, context, cells = tracked.prior
        middle = around.origin + _PATTERN_AHEAD_M * around.heading
        near = _nearest_cones(tracked, middle, _AROUND_M)
        if self._pattern is None or len(near) < _LEAST_CONES:
            return np.empty(0, MATCH)
        noise_m = float(np.hypot(_NOISE_M, np.median(hints["sigma_m"][near])))
        found = find_pattern(self._pattern, tracked.points[near], way, noise_m, cells, context)
        return found[found["score"] > _SURE]
