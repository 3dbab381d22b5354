"""The Witness stage: where the car really is, and whether the map is really new.

A pose jumps when the SLAM closes a loop or starts anew, and its map may jump earlier or later.
But the car does not jump, and the cones stand still. So all that is remembered is kept in a
**steady frame**, in which both are true. It equals the caller's frame until the first step.

Each call asks from which place in that frame the map's cones stand still. Usually that is the place
that the pose gives. Otherwise:

- If it is the place to which the car's motion leads, the whole frame has stepped. The step is
  taken out.
- If the car cannot have reached that place, only the pose or only the map has stepped. The two
  are **apart**.
- If the cones move with the car, the sensor repeats its picture or is frozen. See pictures.py.

While the pose and the map are apart, the cones are put where they stood. If the other one does not
follow in time, the step was a correction, and the car is moved to where its pose says.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..geometry.points import Frame, Points
from ..geometry.primitives import Array
from .alignment import aligned, distance_m, share_met, stillness
from .hints import USUAL_PERIOD_S
from .motion import Motion, Odometer, TimedPose
from .pictures import MOST, UNMOVED, Picture, Pictures, Sight, nearest_cones

_CLEARLY = 4.0  # nats; the evidence that it takes to overrule the pose, about that of two cones
_NOTICED_M = 0.25  # the cones cannot tell two places apart that differ by less
_APART_S = 0.8  # the longest that a map lags behind its pose, or a pose behind its map
_UNEVEN_S = 0.1  # by which a time may differ from what is expected
_LEAST_WITNESSES = 8  # to find a map that has moved by itself; fewer cones can fit by chance
_FARTHEST_STEP_M = 6.0  # such a map is looked for within this distance
_MOST_POINTS = 150  # and among this many points, which bounds the work
_MET_M = 0.3  # a map's cone that is this near its old place is the same cone
_BETTER = 0.1  # a farther step must meet this much larger a share of the cones


class Testimony(NamedTuple):
    """What the cones say of one call."""

    points: Points  # in the frame of `motion.car`
    motion: Motion
    step_s: float = USUAL_PERIOD_S  # since the last call; always above 0
    sight: Sight = Sight.NEW
    jump_m: float = 0.0  # how far the pose or the map has just jumped; 0 if neither has
    apart_m: float = 0.0  # how far the pose and the map are apart
    apart_s: float = 0.0  # and for how long they have been
    has_stepped: bool = False  # no driving explains the pose


def _shift_to(steady: Frame, given: Frame) -> Frame:
    """What takes the caller's frame to the steady one, if the car has these poses in them."""
    turn = steady.heading / given.heading
    return Frame(steady.origin - given.origin * turn, turn / abs(turn))


class Witness:
    def __init__(self) -> None:
        self._odometer: Odometer | None = None
        self._pictures = Pictures()
        self._pose_shift = self._map_shift = UNMOVED  # from the caller's frame to the steady one
        self._settled_shift = UNMOVED  # both of them, when they were last the same
        self._given = UNMOVED  # the last pose, in the caller's frame
        self._time_s: float | None = None
        self._given_step = UNMOVED  # from the pose before that one
        self._given_step_s = USUAL_PERIOD_S
        self._apart_s = 0.0

    def forget_cones(self) -> None:
        self._pictures = Pictures()
        self._map_shift = self._pose_shift

    def examine(
        self, points: Points, timed: TimedPose, is_map: bool = True, is_overdue: bool = False
    ) -> Testimony:
        """`points` are in the frame of the given pose. If `is_overdue`, they were given before."""
        given = Frame.at(*timed.pose)
        if self._odometer is None:
            self._odometer, self._given, self._time_s = Odometer(given), given, timed.time_s
            motion = self._odometer.motion
            sight = Sight.OVERDUE if is_overdue else self._pictures.judge(points.at, motion, is_map)
            return Testimony(points, motion, sight=sight)

        odometer, step_s = self._odometer, self._seconds_to(self._odometer, given, timed.time_s)
        car, view, fits = self._locate(odometer, points.at, given, step_s, is_map)
        if timed.time_s is None:  # with no clock, nothing can be known to be late
            view = car
        odometer.drive_to(car, step_s)
        are_apart = view != car
        self._apart_s = self._apart_s + max(step_s, 0.0) if are_apart else 0.0
        if self._apart_s > _APART_S and not is_overdue:  # the step was a correction
            odometer.car, self._apart_s = view, 0.0
        jump_m = self._shift_frames(odometer, given, car, view)
        if step_s > 0.0:
            self._given_step, self._given_step_s = self._given.frame_to_car(given), step_s
        self._given, self._time_s = given, timed.time_s

        motion = odometer.motion
        if view != motion.car:
            points = points._replace(at=motion.car.frame_to_car(view).to_map(points.at))
        sight = Sight.OVERDUE if is_overdue else self._pictures.judge(points.at, motion, is_map)
        passed_s = step_s if step_s > 0.0 else USUAL_PERIOD_S
        apart_m = distance_m(motion.car, view)
        return Testimony(points, motion, passed_s, sight, jump_m, apart_m, self._apart_s, not fits)

    def _locate(
        self, odometer: Odometer, points: Array, given: Frame, step_s: float, is_map: bool
    ) -> tuple[Frame, Frame, bool]:
        """Where the car is; from where its map is seen; and whether driving explains the pose."""
        expected, claimed = odometer.expected(step_s), self._pose_shift.frame_to_map(given)
        fits = odometer.is_near(claimed, expected, step_s)
        lasts = not fits and self._goes_on(odometer, given, step_s)
        car = claimed if fits or lasts else _without_step(odometer, claimed, expected, step_s)
        unshifted = self._map_shift.frame_to_map(given)
        view = self._viewpoint(points, car, unshifted, expected, is_map)
        can_be_there = (lasts and view == unshifted) or odometer.is_near(view, expected, step_s)
        return view if can_be_there else car, view, fits or lasts

    def _shift_frames(self, odometer: Odometer, given: Frame, driven: Frame, view: Frame) -> float:
        """Returns the size of a jump, once the pose and the map are together again."""
        car, before = odometer.car, self._settled_shift.frame_to_map(given)
        if car != self._pose_shift.frame_to_map(given):
            self._pose_shift = _shift_to(car, given)
        if view != car:
            self._map_shift = _shift_to(view, given)
            return 0.0
        self._settled_shift = self._map_shift = self._pose_shift
        if car == driven and odometer.is_near(car, before, 0.0):
            return 0.0
        return max(distance_m(car, before), distance_m(car, driven))

    def _seconds_to(self, odometer: Odometer, given: Frame, time_s: float | None) -> float:
        """Zero or less for a pose that is no newer than the last, if the pose bears that out.

        A time is a claim too. If it jumps and the pose does not follow, a clock was set.
        """
        if time_s is None or self._time_s is None:
            return USUAL_PERIOD_S
        step_s, car = time_s - self._time_s, self._pose_shift.frame_to_map(given)
        is_steady = 0.0 < step_s < self._given_step_s + _UNEVEN_S
        if is_steady or (step_s > 0.0 and odometer.is_near(car, odometer.expected(step_s), 0.0)):
            return step_s
        driven_s = odometer.seconds_to(car)
        if not math.isnan(driven_s) and abs(driven_s - step_s) > _UNEVEN_S:
            return driven_s
        return step_s if step_s > 0.0 or driven_s < USUAL_PERIOD_S / 2 else USUAL_PERIOD_S

    def _goes_on(self, odometer: Odometer, given: Frame, step_s: float) -> bool:
        """Whether the pose moves as in its last step. Then it is our speed that was wrong."""
        share, (way, turn) = step_s / self._given_step_s, self._given_step
        again = Frame(way * share, cmath.exp(1j * cmath.phase(turn) * share))
        return odometer.is_near(given, self._given.frame_to_map(again), step_s)

    def _viewpoint(
        self, points: Array, car: Frame, unshifted: Frame, expected: Frame, is_map: bool
    ) -> Frame:
        """The place from which the cones stand still. It is `car` unless they clearly deny that.

        `unshifted` is that place if the map's frame has not moved.
        """
        last = self._pictures.last
        if last is None or len(points) == 0:
            return car

        def evidence(view: Frame) -> float:
            return stillness(last.cones, points, *last.place_for(view))

        steps = [expected, Frame(expected.origin, car.heading)]
        rivals = [view for view in (unshifted, *steps) if distance_m(view, car) > _NOTICED_M]
        met = share_met(last.cones, points, *last.place_for(car), _MET_M)
        if met > MOST and unshifted == car:
            return car
        # A repeated picture says nothing against the pose.
        best, most = car, max(evidence(car), stillness(last.cones, points, *UNMOVED)) + _CLEARLY
        for view in rivals:
            if (nats := evidence(view)) > most:
                best, most = view, nats
        if is_map and share_met(last.cones, points, *last.place_for(best), _MET_M) < MOST:
            found = _find_moved_map(last, points, best)
            if found is not None and evidence(found) > most:
                return found
            return car if best == unshifted else best  # a map that has changed is not a late one
        return best


def _without_step(odometer: Odometer, claimed: Frame, expected: Frame, step_s: float) -> Frame:
    """The car's pose, if its frame has stepped. Most steps leave the heading as it is."""
    shifted = Frame(expected.origin, claimed.heading)
    return shifted if odometer.is_near(shifted, expected, step_s) else expected


def _find_moved_map(last: Picture, points: Array, view: Frame) -> Frame | None:
    """The nearest place from which a map's cones stand still, if there is one."""
    if len(last.cones) < _LEAST_WITNESSES:
        return None
    points, place = nearest_cones(points, _MOST_POINTS, np.inf), last.place_for(view)
    shifts = (points[:, None] - place.to_map(last.cones[:2])).ravel()
    shifts = shifts[np.abs(shifts) < _FARTHEST_STEP_M]
    best, most = None, MOST
    for shift in shifts[np.argsort(np.abs(shifts))][:_MOST_POINTS].tolist():
        moved = aligned(last.cones, points, Frame(place.origin + shift, place.heading))
        if (met := share_met(last.cones, points, *moved, _MET_M)) > most:
            best, most = moved, met + _BETTER
    return best and last.motion.car.frame_to_map(best.frame_to_car(UNMOVED))
