"""Watches all the time how far the cones move that should stand still. It corrects nothing."""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.centerline import ladder_midpoints
from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame
from ..geometry.primitives import Array, nearest_on_chain
from ..geometry.risk import TRUSTED_RISK, reach_below
from .axes import AXES_ADVICE, OtherAxes
from .motion import Motion
from .pictures import Sight, nearest_cones
from .slip import Slip
from .stillness import (
    DELAY,
    ERRORS,
    NEAREST,
    Evidence,
    Trajectory,
    corrected,
    displacements,
    evidence_of,
    pair_up,
)
from .witness import Testimony

_APART_M = 1.2  # of driving, between the two pictures of a pair,
_MOST_APART_M = 5.0  # and at most this
_APART_IN_A_MAP_M = 3.5  # a map that has stood still needs few checks, and they cost time
_POSE_EVERY_S = 0.04
_KEPT_POSES = 40
# A Kalman filter follows the errors. For each, in the order of stillness.py:
_AT_FIRST = np.array([0.05, 0.0, 0.04, 0.06, 0.5, 0.0, 0.02, 0.15])  # how large it usually is
_A_METRE = np.array([0.006, 0.0, 0.008, 0.008, 0.01, 0.0, 0.003, 0.01])  # how fast it changes
_HARMLESS = np.array([0.08, 0.0, 0.04, 0.06, 0.5, 0.0, 0.025, 0.15])  # the risk covers this
_NOISY_M = 0.25  # where the cones usually move more, these errors are harder to tell from noise
_MOST = np.array([0.35, 0.0, 0.5, 0.6, 3.0, 0.0, 0.3, 1.0])
_FIRST_NOISE = np.array([0.025, 0.012])  # see `evidence_of`
_LEAST_NOISE = 0.006
_NOISE_PAIRS = 150  # the noise follows within this many pairs of cones,
_USUAL_PAIRS = 15  # and the usual motion within this many pairs of pictures
# The pose's noise counts this many times. It also disturbs the measured speed and turn rate, and
# there it looks like a delay.
_POSE_CAUTION = 2
_FEWEST_CONES = 4  # with fewer in view, too few are seen again to say that none stands
_RESTLESS_M = 0.8  # no noise moves the nearest cones this far
_LASTING = 0.65  # the share of restless pictures that no chance explains,
_LASTING_PAIRS = 8  # among about this many
_SUDDEN_M = 0.6  # cones that move this far,
_SUDDEN_FACTOR = 4.5  # and this many times as far as usual,
_SUDDEN_DELAY_S = 0.25  # may have become late by this much. Only braking or turning will tell
_FEWEST_FOR_A_DELAY = 7  # cones; with fewer, one of these delays can fit by chance
_DELAYS_S = np.arange(0.0, 0.61, 0.02)
_HALF_CAR_M = 0.95  # with a cone's foot, and a little for the controller
_LEAST_ROOM_M = 0.6
_ALONG_SHARE = 0.3  # an error along the lane counts this much
_REMEMBERED_M = 5.0  # a cone keeps the error that it had from this much farther away
_LEAST_SLIP = 0.01  # radians
_SLIP_ROOM_M = 0.2  # the lane itself is right, but the controller aims beside it
_CRAWL_M = 1.6  # only a car that moves can show that its heading is right again
_SLIPPING = (
    "the car does not drive where its pose points, so trust is short. It slides, or the heading of "
    "your SLAM is wrong"
)
_MOVING = (
    "cones that should stand still move, so trust is short. If this lasts, record a bag: "
    "`clc replay` names the cause"
)
NO_CAUSE = "the cones do not stand still as the car moves"


class _Kept(NamedTuple):
    rays: Array
    motion: Motion


def _wobble(times: Array, values: Array) -> float:
    """The noise of `values`: how far every second one lies from the line between its neighbours.

    In a bend they all lie to the same side, so only the change from one to the next counts.
    """
    off = values[1::2] - np.interp(times[1::2], times[::2], values[::2])
    changes = np.sort(np.abs(off[1:] - off[:-1]))
    return float(changes[len(changes) // 2]) / math.sqrt(2) if len(changes) > 2 else 0.0


class Restlessness:
    def __init__(self) -> None:
        self.errors, self._covariance = np.zeros(ERRORS), np.diag(_AT_FIRST**2)
        self._noise, self._usual_m = _FIRST_NOISE.copy(), _RESTLESS_M / 2
        self._poses: deque[tuple[float, complex, float]] = deque(maxlen=_KEPT_POSES)
        self._last: _Kept | None = None
        self._before = np.empty(0, complex)  # the picture before that, in the fixed frame
        self._slip = Slip()
        self._share = 0.0  # of the last pictures that were restless
        self._axes = OtherAxes()

    def watch(self, points: Array, car: Frame, testimony: Testimony, is_map: bool) -> None:
        """`points` and `car` are as the caller has given them."""
        motion = testimony.motion
        if testimony.has_stepped or testimony.apart_m or (testimony.jump_m and is_map):
            self._last = None
        self._note_pose(car, motion.time_s, testimony.has_stepped)
        self._slip.follow(car, testimony.has_stepped or not is_map)
        apart_m = abs(motion.way_m - self._last.motion.way_m) if self._last else math.inf
        if testimony.sight is Sight.FROZEN:  # that explains the motion so far
            self._last, self._share = None, 0.0
        is_still_map = is_map and self._usual_m < _NOISY_M
        least_m = _APART_IN_A_MAP_M if is_still_map else _APART_M
        if apart_m < least_m or testimony.sight is not Sight.NEW or not len(points):
            return
        last, self._last = self._last, _Kept(nearest_cones(points, NEAREST, np.inf), motion)
        if last and apart_m < _MOST_APART_M and last.motion.time_s >= self._poses[0][0]:
            self._compare(last, self._last, apart_m, is_map)

    def doubt(self, lane: Boundaries | None, motion: Motion) -> Doubt | None:
        """Trust ends where the errors would use up the room between the car and the cones."""
        if self._axes.found or self._share > _LASTING:
            return Doubt(Cause.MISREAD_CONES, AXES_ADVICE.get(self._axes.found, NO_CAUSE), 0.0)
        # An error counts in full from twice its harmless size on.
        sizes = np.abs(self.errors)
        sizes = np.minimum(2 * (sizes - _HARMLESS * max(self._usual_m / _NOISY_M, 1.0)), sizes)
        unknown_s = math.sqrt(self._covariance[DELAY, DELAY]) - _AT_FIRST[DELAY]
        sizes[DELAY] = max(sizes[DELAY], abs(self.errors[DELAY]) - _HARMLESS[DELAY] + unknown_s)
        errors = np.copysign(np.maximum(sizes, 0.0), self.errors)
        if self._slip.angle > _LEAST_SLIP:
            return Doubt(
                Cause.MOVING_CONES, _SLIPPING, max(_SLIP_ROOM_M / self._slip.angle, _CRAWL_M)
            )
        if lane is None or not errors.any():
            return None
        left = lane.left["at"].copy()
        middle = ladder_midpoints(left, lane.right["at"].copy(), False)
        middle = middle[min(int((middle.real > 0).argmax()), len(middle) - 2) :]
        ways = np.diff(middle)
        rays = middle[:-1] + _REMEMBERED_M
        moved = errors @ displacements(rays, motion.speed, motion.turn_rate)
        moved *= ways.conjugate() / (np.abs(ways) + 1e-9)  # along the lane, and across it
        used_m = np.maximum.accumulate(np.abs(moved.imag) + _ALONG_SHARE * np.abs(moved.real))
        half_m = abs(nearest_on_chain(complex(middle[1]), left, False)[1] - middle[1])
        room_m = max(half_m - _HALF_CAR_M, _LEAST_ROOM_M)
        if used_m[-1] < room_m:
            return None
        metres = np.cumsum(np.abs(ways)) - np.abs(ways) + middle[0].real
        from_m = np.interp(room_m, used_m, metres, left=0.0) - abs(errors[DELAY] * motion.speed)
        if from_m > reach_below(*lane.risk[:2], TRUSTED_RISK):
            return None
        return Doubt(Cause.MOVING_CONES, _MOVING, max(float(from_m), 0.0))

    def _note_pose(self, car: Frame, time_s: float, has_stepped: bool) -> None:
        poses, yaw = self._poses, cmath.phase(car.heading)
        if has_stepped:
            poses.clear()
        while poses and poses[-1][0] >= time_s:
            poses.pop()
        is_needed = self._last and poses and poses[-1][0] == self._last.motion.time_s
        if len(poses) > 1 and poses[-1][0] < poses[-2][0] + _POSE_EVERY_S and not is_needed:
            poses.pop()
        before = poses[-1][2] if poses else yaw
        poses.append((time_s, car.origin, before + math.remainder(yaw - before, math.tau)))

    def _compare(self, first: _Kept, second: _Kept, apart_m: float, is_map: bool) -> None:
        way = Trajectory(*map(np.array, zip(*self._poses, strict=True)))
        # A late picture is placed with the pose of its true time. For an early picture, that pose
        # has not come yet. A map needs no such step, because its cones do not depend on the pose.
        delay_s = 0.0 if is_map else max(self.errors[DELAY], 0.0)
        errors = self.errors - delay_s * (np.arange(ERRORS) == DELAY)
        early, late = (way.scan(k.rays, k.motion.time_s - delay_s) for k in (first, second))
        earlier, later = corrected(early, errors), corrected(late, errors)
        i, j, moved_m = pair_up(earlier, later)
        moved_m = min(moved_m, pair_up(later, earlier)[2])  # one of them may have missed many cones
        self._covariance += np.diag(apart_m * _A_METRE**2)
        is_sudden = False
        if min(len(earlier), len(later)) >= _FEWEST_CONES:
            # Two pictures can miss each other's cones by chance, but hardly three.
            least_m = min(moved_m, pair_up(self._before, later)[2])
            is_sudden = least_m > max(_SUDDEN_M, _SUDDEN_FACTOR * self._usual_m)
            self._usual_m += (min(moved_m, _RESTLESS_M) - self._usual_m) / _USUAL_PAIRS
            self._share += ((moved_m > _RESTLESS_M) - self._share) / _LASTING_PAIRS
            self._axes.compare(early, late)
        self._before = earlier
        if len(i) and not is_sudden:
            paired = early._replace(rays=early.rays[i]), late._replace(rays=late.rays[j])
            self._learn(evidence_of(paired, later[j] - earlier[i], self._noise), way)
        if is_sudden:
            self._explain_by_delay(earlier, second, way)

    def _explain_by_delay(self, earlier: Array, kept: _Kept, way: Trajectory) -> None:
        """The filter follows only small changes, so a large one is looked for."""
        errors = self.errors * (np.arange(ERRORS) != DELAY)
        scans = (way.scan(kept.rays, kept.motion.time_s - delay_s) for delay_s in _DELAYS_S)
        moved_m = [pair_up(earlier, corrected(scan, errors))[2] for scan in scans]
        is_explained = min(moved_m) < max(_SUDDEN_M / 2, 2 * self._usual_m)
        is_explained &= min(len(earlier), len(kept.rays)) >= _FEWEST_FOR_A_DELAY
        self._covariance[DELAY], self._covariance[:, DELAY] = 0.0, 0.0
        unsure_s = _AT_FIRST[DELAY] if is_explained else _SUDDEN_DELAY_S
        self._covariance[DELAY, DELAY] = unsure_s**2
        if is_explained:
            self.errors[DELAY] = _DELAYS_S[np.argmin(moved_m)]

    def _learn(self, evidence: Evidence, way: Trajectory) -> None:
        """One step of a Kalman filter for the errors.

        Noise in the pose moves all cones together, so a motion that it can explain counts less.
        """
        scale = np.sqrt(evidence.weights)
        motions = (evidence.motions * scale).ravel()
        slopes = (evidence.slopes * scale).reshape(ERRORS, -1)
        noise = np.repeat([_wobble(way.times, way.yaws), _wobble(way.times, way.places)], 2)
        shaken = _POSE_CAUTION * noise[:, None] * (evidence.shaken * scale).reshape(4, -1)
        by_pose = slopes @ shaken.T @ np.linalg.solve(np.eye(4) + shaken @ shaken.T, shaken)
        telling = slopes - by_pose
        stiffness = np.eye(ERRORS) + self._covariance @ telling @ slopes.T
        self._covariance = np.linalg.solve(stiffness, self._covariance)
        self.errors = np.clip(self.errors + self._covariance @ telling @ motions, -_MOST, _MOST)
        spread = 1.25 * np.minimum(np.abs(evidence.motions), 3.0).sum(axis=1) - len(scale)
        self._noise = np.maximum(self._noise * (1 + spread / _NOISE_PAIRS), _LEAST_NOISE)
