"""Whether a map shows the world anew, or only repeats what the sensor saw before."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.points import Frame
from ..geometry.primitives import Array, Complexes, dot
from .alignment import aligned, share_met
from .motion import Motion

UNMOVED = Frame(0j, 1 + 0j)
MOST = 0.75  # this share of a picture's cones speaks for all of them
_MANY = 0.5  # of a picture's cones; the others may have left the view
_WITNESSES = 24  # the cones nearest to the car stand for the whole picture
_REPEATED_S = 0.3  # no sensor is slower, so after this time the same points are a new picture
_SAME_M = 0.001  # only rounding moves a repeated point
_CARRIED_ALONG_M = 0.05  # the stack's own odometry differs a little from the pose
_ALIKE_M = 0.12  # a stack that processes the same image again places its cones this alike
_STANDING_M = 0.4  # a cone that is seen again this near has stood still
_LEAST_CONES = 4  # fewer can be alike by chance
_COMPARED_M = 1.0  # of driving; after less, a new picture is still like the old one
_FROZEN_M = 1.5  # a sensor is frozen when its picture has stayed the same for this way,
_FROZEN_S = 0.5  # and for this time
_EXACTLY_M = 0.03  # in place of _ALIKE_M, once the sensor has repeated itself with no noise


class Sight(Enum):
    NEW = "new"
    REPEATED = "repeated"  # the sensor's next picture is still to come
    FROZEN = "frozen"  # the picture moves with the car, so the sensor is as good as blind
    OVERDUE = "overdue"  # no map has come, and the caller has given the last one again


class Picture(NamedTuple):
    cones: Array  # the nearest, in the car's frame
    points: Array  # and all
    motion: Motion  # of the car that took it

    @classmethod
    def of(cls, points: Array, motion: Motion) -> Picture:
        return cls(nearest_cones(points, _WITNESSES, np.inf), points, motion)

    def place_for(self, car: Frame) -> Frame:
        """Where it lies for `car`, if its cones have stood still."""
        return car.frame_to_car(self.motion.car)


@kernel
def nearest_cones(points: Complexes, most: int, behind_m: float) -> Array:
    """Of the points that are less than `behind_m` behind the car, the nearest first."""
    found, count = np.empty(most + 1, np.complex128), 0
    for point in points:
        if point.real > -behind_m:
            slot, count = count, min(count + 1, most)
            while slot > 0 and dot(found[slot - 1], found[slot - 1]) > dot(point, point):
                found[slot] = found[slot - 1]
                slot -= 1
            found[slot] = point
    return found[:count]


class Pictures:
    def __init__(self) -> None:
        self.last: Picture | None = None  # the last new one
        self._earlier: Picture | None = None  # a new one from up to _COMPARED_M before
        self._is_frozen = False
        self._is_exact = False  # the sensor repeats its picture with no noise, so noise means life

    def judge(self, points: Array, motion: Motion, is_map: bool) -> Sight:
        """`points` are in the frame of `motion.car`."""
        if len(points) == 0:
            return Sight.NEW
        sight = self._sight(points, motion, is_map)
        self._is_frozen = sight is Sight.FROZEN
        if sight is Sight.NEW:
            self.last = Picture.of(points, motion)
            earlier = self._earlier
            if earlier is None or motion.stands or _way_since(earlier, motion) >= _COMPARED_M:
                self._earlier = self.last
        return sight

    def _sight(self, points: Array, motion: Motion, is_map: bool) -> Sight:
        last, earlier = self.last, self._earlier
        if last is None or earlier is None:
            return Sight.NEW
        is_recent = motion.time_s - last.motion.time_s < _REPEATED_S
        first = None  # the picture as it first came, if it has moved with the car since
        if len(last.points) == len(points):
            within_m = _SAME_M if is_map else _CARRIED_ALONG_M
            if share_met(last.cones, points, *last.place_for(motion.car), within_m) == 1.0:
                # A map is meant to stay the same.
                return Sight.REPEATED if is_recent and not is_map else Sight.NEW
            first = last if self._is_sent_again(last, points, motion) else None
        self._is_exact = first is not None or (self._is_exact and self._is_frozen)
        for picture in (last,) if last is earlier else (last, earlier):
            if first is None and self._moves_with_car(picture, points, motion):
                first = picture
        if first is None:
            return Sight.NEW
        is_old = motion.time_s - first.motion.time_s > _FROZEN_S
        if is_old and _way_since(first, motion) > _FROZEN_M:
            return Sight.FROZEN
        return Sight.NEW if motion.stands and not is_recent else Sight.REPEATED

    def _is_sent_again(self, last: Picture, points: Array, motion: Motion) -> bool:
        """Whether the points have the same shape, and have kept nearer to the car than the ground.

        A picture that comes late moves against the car too, as the car's speed and turn change.
        """
        center, before = points.sum() / len(points), last.points.sum() / len(points)
        radii = np.sort(np.abs(points - center)), np.sort(np.abs(last.points - before))
        if np.abs(radii[0] - radii[1]).max() > _SAME_M:
            return False
        if abs(center - before) < _SAME_M:
            return True
        if len(points) < _LEAST_CONES - 1 or self._stands_still(last, points, motion):
            return False
        on_the_ground = last.place_for(motion.car).to_map(before)
        return self._is_frozen or bool(abs(center - before) < abs(center - on_the_ground) / 2)

    def _stands_still(self, picture: Picture, points: Array, motion: Motion) -> bool:
        """Evenly spaced cones can seem to move with the car, too. Then the verdict stays."""
        met = share_met(picture.cones, points, *picture.place_for(motion.car), _STANDING_M)
        return met >= _MANY and not self._is_frozen

    def _moves_with_car(self, earlier: Picture, points: Array, motion: Motion) -> bool:
        """For a repeated picture to which the stack has added noise."""
        way_m = _way_since(earlier, motion)
        if way_m < _COMPARED_M or len(earlier.cones) < _LEAST_CONES:
            return False
        if self._stands_still(earlier, points, motion):
            return False
        shift = points.mean() - earlier.points.mean() if len(points) == len(earlier.points) else 0j
        place = aligned(earlier.cones, points, Frame(complex(shift), 1 + 0j))
        within_m = _EXACTLY_M if self._is_exact else _ALIKE_M
        is_alike = share_met(earlier.cones, points, *place, within_m) > MOST
        return is_alike and abs(place.origin) < way_m / 2


def _way_since(picture: Picture, motion: Motion) -> float:
    return abs(motion.way_m - picture.motion.way_m)
