"""The line at which laps are counted: where it is, and how it is found again."""

from __future__ import annotations

import numpy as np

from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from .recognition import find_pattern

_GATE_SEEN_M = 14.0  # farther away, colours are not reliable
_GATE_DEPTH_M = 3.0  # the two sides of a gate are level to within this
_GATE_HALF_WIDTH_M = 5.0
_PATTERN_M = 20.0  # the cones this near the middle of the pattern belong to it
_PATTERN_AHEAD_M = 6.0  # that middle lies this far after the line
_MOST_CONES = 50
_LOOK_EVERY_S = 0.19
_DRIFT = 0.12  # the line may be off by this share of the way driven since it was last recognised
_SURE = 9.0  # nats that a match needs
_MARGIN = 3.0  # nats by which it must beat every match that is elsewhere
_ELSEWHERE_M = 1.5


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
    distance = np.abs(tracked.points.at - center)
    near = np.flatnonzero((distance < within_m) & (tracked.prior.hints["lasting"] > 0.5))
    return near[np.argsort(distance[near])][:_MOST_CONES]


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
            cones = line.to_car(tracked.points.at[_nearest_cones(tracked, middle, _PATTERN_M)])
            self._pattern = cones[np.argsort(np.abs(cones - _PATTERN_AHEAD_M / 2))]

    def look_for(self, tracked: Tracked, motion: Motion, way: Array) -> None:
        """Move the line to its cones, if they are near the car. `way` is in the car's frame."""
        expected = motion.car.frame_to_car(self.place)
        off_m = _DRIFT * abs(motion.way_m - self.known_at_m) + 10.0
        is_due = motion.time_s >= self._look_due_s and abs(expected.origin) < _PATTERN_M + off_m
        near = _nearest_cones(tracked, 5.0, _PATTERN_M + 5.0) if is_due else ()
        if self._pattern is None or len(near) < 4 or len(way) < 2:
            return
        self._look_due_s = motion.time_s + _LOOK_EVERY_S
        hints, context, cells = tracked.prior
        noise_m = float(np.hypot(0.17, np.median(hints["sigma_m"][near])))
        found = find_pattern(self._pattern, tracked.points.at[near], way, noise_m, cells, context)
        if len(found) == 0:
            return
        # Most odometry is good, but some is far off: so a far match costs only a little more.
        moved_m = np.abs(found["origin"] - expected.origin)
        scores = found["score"] - 2.0 * np.log1p(moved_m**2) - 1e3 * (moved_m > off_m)
        best = found[scores.argmax()]
        rivals = scores[np.abs(found["origin"] - best["origin"]) > _ELSEWHERE_M]
        if scores.max() > max(_SURE, rivals.max(initial=0.0) + _MARGIN):
            seen = Frame(complex(best["origin"]), complex(best["heading"]))
            self.place, self.known_at_m = motion.car.frame_to_map(seen), motion.way_m
