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
from .delay import JITTER_S, Stamped, other_delays
from .error_filter import ErrorFilter
from .motion import Motion
from .pictures import Sight, nearest_cones
from .slip import Slip
from .stillness import (
    DELAY,
    ERRORS,
    NEAREST,
    Scan,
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
_NOISY_M = 0.25  # where the cones usually move more, errors are harder to tell from noise
_USUAL_PAIRS = 15  # the usual motion follows within this many pairs of pictures
_ASTRAY_FACTOR = 2  # where the cones move this many times as far, another delay is looked for
_FEWEST_CONES = 4  # with fewer in view, too few are seen again to say that none stands
_RESTLESS_M = 0.8  # no noise moves the nearest cones this far
_LASTING = 0.65  # the share of restless pictures that no chance explains,
_LASTING_PAIRS = 8  # among about this many
_SUDDEN_M = 0.6  # cones that move this much farther than uneven stamps explain,
_SUDDEN_FACTOR = 4.5  # and this many times as far as usual,
_SUDDEN_DELAY_S = 0.25  # may have become late by this much. Only braking or turning will tell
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
    scan: Scan  # with the pose at its stamp
    motion: Motion


def _placed(kept: _Kept, way: Trajectory, delay_s: float, errors: Array) -> tuple[Scan, Array]:
    """The picture as seen `delay_s` before its stamp, and its cones without these errors."""
    scan = way.scan(kept.scan.rays, kept.motion.time_s - delay_s)
    return scan, corrected(scan, errors)


class Restlessness:
    def __init__(self) -> None:
        self._filter, self._usual_m = ErrorFilter(), _RESTLESS_M / 2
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
        scan = Scan(nearest_cones(points, NEAREST, np.inf), car, motion.speed, motion.turn_rate)
        last, self._last = self._last, _Kept(scan, motion)
        if last and apart_m < _MOST_APART_M and last.motion.time_s >= self._poses[0][0]:
            self._compare(last, self._last, apart_m, is_map)

    def doubt(self, lane: Boundaries | None, motion: Motion) -> Doubt | None:
        """Trust ends where the errors would use up the room between the car and the cones."""
        if self._axes.found or self._share > _LASTING:
            return Doubt(Cause.MISREAD_CONES, AXES_ADVICE.get(self._axes.found, NO_CAUSE), 0.0)
        if self._slip.angle > _LEAST_SLIP:
            return Doubt(
                Cause.MOVING_CONES, _SLIPPING, max(_SLIP_ROOM_M / self._slip.angle, _CRAWL_M)
            )
        errors = self._filter.harmful(self._usual_m / _NOISY_M)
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
        pose_noise = way.noise()
        self._filter.drive(apart_m)
        # A late picture is placed with the pose of its true time. For an early picture, that pose
        # has not come yet. A map needs no such step, because its cones do not depend on the pose.
        delay_s = 0.0 if is_map else max(self._filter.errors[DELAY], 0.0)
        errors = self._filter.errors - delay_s * (np.arange(ERRORS) == DELAY)
        early, earlier = _placed(first, way, delay_s, errors)
        late, later = _placed(second, way, delay_s, errors)
        i, j, moved_m = pair_up(earlier, later)
        if moved_m > _ASTRAY_FACTOR * self._usual_m and not is_map:
            before = Stamped(early.sensor.to_car(earlier), first.motion.time_s)
            now = Stamped(late.sensor.to_car(later), second.motion.time_s)
            if found_s := other_delays(before, now, way, pose_noise, delay_s):
                self._filter.restart_delay(found_s[1])
                errors[DELAY] = 0.0
                early, earlier = _placed(first, way, found_s[0], errors)
                late, later = _placed(second, way, found_s[1], errors)
                i, j, moved_m = pair_up(earlier, later)
        is_sudden, speed = False, abs(float(late.speed))
        if min(len(earlier), len(later)) >= _FEWEST_CONES:
            # One of the pictures may have missed many cones.
            is_sudden = self._note_motion(min(moved_m, pair_up(later, earlier)[2]), later, speed)
            # Wrong axes make the filter believe in a delay, so these scans have none.
            self._axes.compare(first.scan, second.scan)
        self._before = earlier
        if is_sudden:
            self._filter.restart_delay(self._filter.errors[DELAY], _SUDDEN_DELAY_S)
        elif len(i):
            paired = early._replace(rays=early.rays[i]), late._replace(rays=late.rays[j])
            evidence = evidence_of(paired, later[j] - earlier[i], self._filter.noise)
            if not is_map:
                evidence = self._filter.take_growth(evidence, speed, self._usual_m)
            self._filter.learn(evidence, pose_noise)

    def _note_motion(self, moved_m: float, later: Array, speed: float) -> bool:
        """Returns whether the cones have suddenly moved far more than they usually do."""
        # Two pictures can miss each other's cones by chance, but hardly three.
        least_m = min(moved_m, pair_up(self._before, later)[2])
        is_sudden = least_m > max(_SUDDEN_M + JITTER_S * speed, _SUDDEN_FACTOR * self._usual_m)
        self._usual_m += (min(moved_m, _RESTLESS_M) - self._usual_m) / _USUAL_PAIRS
        self._share += ((moved_m > _RESTLESS_M) - self._share) / _LASTING_PAIRS
        return is_sudden
