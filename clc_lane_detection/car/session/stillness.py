"""Chooses the reading under which the cones stand still. The detector watches them from then on.

A reading's score is how far its cones move, as a share of their own spacing. So a reading gains
nothing by squeezing all cones together. Noise and delay raise the scores of all readings alike.
That is why a reading is judged only against its rivals.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ...core.geometry.primitives import Array
from ...core.tracking.restless import NO_CAUSE
from ...core.tracking.stillness import NEAREST, pair_up
from .checks import JUMP_M, NONE_FITS, Check

_PARTNERS = 120  # cones of an earlier map among which they are looked for
_EARLIER_MAPS = 3  # evenly spaced cones can look still against one earlier map, but not against all
_LEAST_MOTION_M = 0.15  # is added to every motion, so that centimetres decide nothing
_FAILING_SCORE = 0.15
_SAME_M = 1.0  # two readings that place the cones this close together say the same
_CLEARLY = 1.6  # a rival whose score is this many times lower replaces the reading
_NOTICEABLY = 1.25  # one that is only this much better makes the reading doubtful
_FEWEST_SAMPLES = 4
_RECENT_SAMPLES = 7
_KEPT_SAMPLES = 16
_SAMPLES_FOR_A_CORRECTION = 50  # until it is confirmed. A frozen sensor does not last this long


def _nearest(points: Array, place: complex) -> Array:
    finite = points[np.isfinite(points)]
    return finite[np.argsort(np.abs(finite - place))[:_PARTNERS]]


def _motion_m(now: Array, earlier: Sequence[Array]) -> float:
    moved_m = [pair_up(old, now[:NEAREST])[2] for old in earlier if min(len(old), len(now)) > 2]
    return max(moved_m, default=math.inf)


def _spacing_m(points: Array) -> float:
    if len(points) < 3:
        return 1.0
    gaps = np.sort(np.abs(points[:NEAREST, None] - points), axis=1)
    return float(np.quantile(gaps[:, 1], 2 / 3)) + _LEAST_MOTION_M


def _say_the_same(first: Array, second: Array) -> bool:
    return len(first) == len(second) > 0 and bool(np.median(np.abs(first - second)) < _SAME_M)


class StillnessCheck(Check):
    complaint = NO_CAUSE

    def __init__(self, of_a_correction: bool = False) -> None:
        super().__init__()
        self._needed = _SAMPLES_FOR_A_CORRECTION if of_a_correction else _RECENT_SAMPLES
        self._earlier: deque[list[Array]] = deque(maxlen=_EARLIER_MAPS)
        self._scores: deque[Array] = deque(maxlen=_KEPT_SAMPLES)
        self._without_lane = 0  # samples in a row

    def add(self, place: complex, maps: Sequence[Array], shows_lane: Callable[[int], bool]) -> int:
        """Each map is complex points in the fixed frame, as one reading gives them.

        `shows_lane` tells whether the map of that index has a lane with two sides at the car.
        """
        if not self._take_sample(place, maps) or len(self._scores) < _FEWEST_SAMPLES:
            return 0
        self._needed -= 1
        recent = np.median(list(self._scores)[-_RECENT_SAMPLES:], axis=0)
        rivals = [k for k in range(1, len(maps)) if not _say_the_same(maps[0], maps[k])]
        is_failing = recent[0] > _FAILING_SCORE
        better = [k for k in rivals if is_failing and _NOTICEABLY * recent[k] < recent[0]]
        leads = all(recent[k] > _NOTICEABLY * recent[0] for k in rivals)
        self.suspects = [k for k in better if shows_lane(k)]
        self.fits = False
        best = min(self.suspects, key=lambda k: recent[k], default=0)
        if _CLEARLY * recent[best] < recent[0]:
            close = [k for k in better if recent[k] < _CLEARLY * recent[best]]
            self.suspects = [k for k in close if k in self.suspects]
            is_alone = all(_say_the_same(maps[best], maps[k]) for k in close)
            return self.suspects[0] if is_alone else NONE_FITS
        lasting = np.median(self._scores, axis=0)
        is_full = len(self._scores) == _KEPT_SAMPLES
        if is_full and _NOTICEABLY * lasting[best] < lasting[0]:
            return NONE_FITS
        # Where the motion cannot decide, a lane that only a rival shows is a reason to doubt.
        has_lane = shows_lane(0)
        with_lane = [k for k in rivals if is_failing and not has_lane and shows_lane(k)]
        self._without_lane = self._without_lane + 1 if with_lane else 0
        if self._without_lane >= _RECENT_SAMPLES:
            self.suspects = with_lane
            return NONE_FITS
        self.fits = not self.suspects
        self.confirmed = leads and self._needed <= _FEWEST_SAMPLES - 1 and has_lane
        return 0

    def _take_sample(self, place: complex, maps: Sequence[Array]) -> bool:
        has_jumped = self._place is not None and abs(place - self._place) > JUMP_M
        self._place = place
        self.fits |= has_jumped  # a new SLAM gets a new chance
        if has_jumped or (self._earlier and len(self._earlier[-1]) != len(maps)):
            for history in (self._earlier, self._scores):
                history.clear()
        nearest = [_nearest(points, place) for points in maps]
        motions_m = np.array(
            [_motion_m(now, [old[k] for old in self._earlier]) for k, now in enumerate(nearest)]
        )
        self._earlier.append(nearest)
        if math.isinf(motions_m[0]):
            return False
        self._scores.append((motions_m + _LEAST_MOTION_M) / [_spacing_m(now) for now in nearest])
        return True
