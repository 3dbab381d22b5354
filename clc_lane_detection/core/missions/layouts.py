"""A layout whose shape the rules fix: it is fitted to the cones, and the car follows the fit."""

from __future__ import annotations

import cmath
import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..geometry.risk import TRUSTED_RISK, Risk
from ..tracking.cones import Tracked
from ..tracking.motion import Motion
from .discipline import Discipline, Rules
from .figure import lane_along, locate, shared_length
from .fitting import EXPECTED, FOUND, SCORE, Belief, fit_layout
from .opinion import SecondOpinion, layouts_lead, searched_along
from .progress import SHORTEST_LANE_M, Progress, line_across
from .shapes import ANGLE, FIT_SIZE, SKIDPAD, X, Y

_SEARCH_EVERY_S = 0.24  # while the fit is not sure
_LIKELY = 4.0  # nats of a fit that gives a lane; the best of many fits to mere clutter has a few
_SURE = 6.0  # nats of a fit that is locked
_PLAUSIBLE = 7.0  # nats below the best fit; real cones stand less exactly than the score assumes
_SURE_SHARE = 0.62  # of the cones that a locked fit expects must be there
_MAX_POINTS = 600
_OFF_THE_WAY_M = 3.0
_BESIDE_M = 2.2  # if a fit's middle is farther than this from the car, it lies beside the lane
BEFORE_OBSTACLE_M = 2.5
# A locked fit is followed from call to call. Odometry drifts, so it uses only the cones ahead and
# those that are near, and may move and turn about the car by about this much:
_BEHIND_M = 24.0
_SHIFT_M = 0.4
_TURN = 0.04  # radians
_UNSUPPORTED_M = 10.0  # that doubt doubles when the car has driven this far without seeing the fit
_PAST_THE_CONES_M = 3.0  # a fit that is not yet sure is trusted this far, so that the car sees more
_PLENTY = 8  # a fit with this many cones in view,
_NEARLY_ALL = 0.8  # and with this share of those that it expects, needs no second opinion
_FIRST_M = 5.0  # of a layout's way; up to here, the next constant counts
_EMPTY_VOTE = 0.5  # against the layout, for each of its cones that is missing in plain view
_AGREED_RISK = TRUSTED_RISK / 4  # at the end of a lane on which all plausible fits agree
_LOOKED_FOR_M = 5.0  # the car is looked for this far along the way from where it should be
_SUPPORTING = 3  # cones that bear a locked fit out
_CONTRADICTING = 3.5  # a fit that expects more cones than this
_LEAST_SHARE = 0.4  # is wrong if it finds less than this share of them
_LOST_DOUBT = 4.0  # times the usual doubt, for a fit that has to be found again
_TINY_TURN = 1e-3  # radians; it shows how the fit's numbers change with a turn about the car
_NEW_ROUNDS = 5  # of refining, for new guesses,
_FOLLOWING_ROUNDS = 2  # and for the fits of the last call


class Goal(NamedTuple):
    laps: int  # that are done
    line_m: float  # the finish line, on the layout's axis
    stop_m: float  # along the way, like the next
    known_m: float = math.inf  # nothing says that the lane goes on beyond this


def grid_round(usual: Array, *steps: tuple[int, float]) -> Array:
    """Guesses round `usual`: for each of its first numbers, how many a side, how far apart."""
    offsets = np.array(list(itertools.product(*(np.arange(-n, n + 1) * by for n, by in steps))))
    return usual + np.pad(offsets, ((0, 0), (0, FIT_SIZE - len(steps))))


def standing_points(tracked: Tracked, layout: Frame) -> Array:
    """Those that are no ghosts, in the layout's frame."""
    return layout.to_car(tracked.points[tracked.is_standing])


def _marked_m(side: Array) -> float:
    """How far from the car cones mark this side of a layout's lane."""
    metres = np.cumsum(np.abs(np.diff(side["at"])))
    return float(metres[side["point"][1:] >= 0].max(initial=0.0)) + _PAST_THE_CONES_M


def _risk_of(agreed_m: float, length_m: float) -> Risk:
    """The plausible fits agree for `agreed_m`. Beyond that, the lane is a guess."""
    if agreed_m >= length_m:
        return Risk(np.array([0.0, length_m]), np.array([0.0, _AGREED_RISK]))
    return Risk(np.array([0.0, agreed_m, agreed_m]), np.array([0.0, TRUSTED_RISK, 0.5]))


class Layout(Discipline):
    """Fits are kept in the frame of the start, since a run starts in a known place."""

    has_layout = True
    shape: int
    _total_laps: int
    _lane_m: float
    _sure_of: int  # cones that it takes to lock the layout
    _shifts: Array  # of a locked fit that is lost, to find it again

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self.progress = Progress(rules.mission, total_laps=self._total_laps)
        self._start: Frame | None = None
        self._fits = np.empty((0, FIT_SIZE))  # the best first
        self._is_locked = False
        self._opinion = SecondOpinion()
        self._search_due_s = 0.0
        self._supported_m = 0.0  # the way driven when the cones last bore the fit out
        self._metre: float | None = None  # of the car, along the layout's way
        self._way_m = 0.0  # driven when the car was at that metre

    def lane(self, found: Boundaries | None, tracked: Tracked, motion: Motion) -> Boundaries | None:
        """None if the map shows no such layout, the car has left it, or the run is over."""
        self._start, self.doubt = self._start or motion.car, None
        start = motion.car.frame_to_car(self._start)
        fit = self._follow_fit if self._is_locked else self._find_fit
        if not fit(tracked, motion, start):
            self.progress = replace(self.progress, layout_locked=False)
            return None
        best = self._fits[0]
        metre, off_m = self._locate(best, -start.origin / start.heading, motion)
        self._metre = metre if self._is_locked or metre > 0 else None
        self._way_m = motion.way_m
        layout = start.frame_to_map(Frame(complex(best[X], best[Y]), cmath.exp(1j * best[ANGLE])))
        goal = self._goal(metre, layout, tracked)
        ahead_m = float(max(goal.stop_m - metre, 0.0))
        self._report(goal, motion.car.frame_to_map(layout), ahead_m)

        length_m = min(self._lane_m, ahead_m)
        agreed_m = shared_length(self.shape, self._plausible(), metre, length_m)
        if agreed_m < -metre:  # where the fits differ on the entry, its own cones show the way
            entry = lane_along(
                self.shape, best, metre, -metre, *start, tracked.points, self.rules.limits
            )[2]
            agreed_m = max(agreed_m, searched_along(found, entry)[0])
        given_m = length_m if self._is_locked else agreed_m  # a figure is never made up
        if given_m < SHORTEST_LANE_M or off_m > _OFF_THE_WAY_M:
            return None
        left, right, middle, is_sound = lane_along(
            self.shape, best, metre, given_m, *start, tracked.points, self.rules.limits
        )
        if not self.progress.finished:
            lead = self._lead_over(found, tracked, layout, metre)
            parts_m = self._opinion.parting_m(found, middle, lead, motion.way_m)
            if parts_m < math.inf:  # the car brakes along what it sees, not along what it was told
                self.doubt = self._disagreement(parts_m)
                return found
        known_m = min(agreed_m, goal.known_m - metre)
        if not self._is_locked and self.shape == SKIDPAD:  # many bends begin as its circles do
            known_m = min(known_m, _marked_m(left), _marked_m(right))
        risk = _risk_of(max(known_m, 0.0), length_m)
        return Boundaries(left, right, False, risk, middle) if is_sound else None

    def _lead_over(
        self, found: Boundaries | None, tracked: Tracked, layout: Frame, metre: float
    ) -> float:
        """By how many cones the fit wins the vote against the lane that was `found`."""
        best = self._fits[0]
        if best[FOUND] >= _PLENTY and self._share_found() > _NEARLY_ALL:
            return math.inf  # or a dense fence beside the layout could outvote it
        # Once the layout has led the car well, missing cones are more likely the sensor's fault.
        missing = best[EXPECTED] - best[FOUND] if metre < _FIRST_M else 0.0
        return layouts_lead(found, tracked, self.shape, best, layout) - _EMPTY_VOTE * missing

    def _locate(self, fit: Array, car: complex, motion: Motion) -> tuple[float, float]:
        """The car's metre, and how far it is off the way. The way passes some places twice."""
        expected_m = car.real - fit[X]
        if self._metre is not None:
            expected_m = self._metre + motion.way_m - self._way_m
        return locate(self.shape, fit, car, expected_m - _LOOKED_FOR_M, expected_m + _LOOKED_FOR_M)

    def _report(self, goal: Goal, layout: Frame, ahead_m: float) -> None:
        laps, total = max(goal.laps, self.progress.laps), self._total_laps
        self.progress = Progress(self.rules.mission, laps, total, laps == total)
        if self._is_locked:
            line = line_across(layout.origin + goal.line_m * layout.heading, layout.heading)
            locked = {"stop_distance": ahead_m, "layout_locked": True, "line": line}
            self.progress = replace(self.progress, **locked)  # type: ignore[arg-type]

    def _find_fit(self, tracked: Tracked, motion: Motion, start: Frame) -> bool:
        """Before the lock: whether any fit is likely. It is locked once it has no rival."""
        mean, spread, guesses = self._usual()
        self._opinion = SecondOpinion()  # the last vote was about another fit
        if len(self._fits) and motion.time_s < self._search_due_s:
            guesses = guesses[:0]
        else:
            self._search_due_s = motion.time_s + _SEARCH_EVERY_S
        belief = Belief(mean, np.diag(spread**-2.0), False)
        self._refit(np.vstack([self._fits[:, :FIT_SIZE], guesses]), belief, tracked, start)
        best = self._fits[0]
        is_sure = (
            len(self._plausible()) == 1 and best[SCORE] > _SURE and best[FOUND] >= self._sure_of
        )
        self._is_locked = bool(is_sure and self._share_found() > _SURE_SHARE)
        self._supported_m = motion.way_m
        is_doubtful = best[EXPECTED] - best[FOUND] / _LEAST_SHARE > 2.0
        return bool(best[SCORE] > _LIKELY and not is_doubtful)

    def _follow_fit(self, tracked: Tracked, motion: Motion, start: Frame) -> bool:
        """After the lock: the fit follows the cones in view, and stays where none are."""
        last, car = self._fits[0, :FIT_SIZE].copy(), -start.origin / start.heading
        doubt = 1.0 + abs(motion.way_m - self._supported_m) / _UNSUPPORTED_M
        self._refit(last[None], self._belief_near(last, car, doubt), tracked, start)
        has_slipped = self._has_slipped() and motion.time_s >= self._search_due_s
        # After the finish, cones that are missing only mean that the lane ends.
        is_lost = (self._is_contradicted() or has_slipped) and not self.progress.finished
        if is_lost and not self._find_again(last, doubt, tracked, motion, start):
            self._refit(last[None], self._belief_near(last, car, doubt), tracked, start)
            self._fits[0, :FIT_SIZE] = last
            return abs(motion.way_m - self._supported_m) < _UNSUPPORTED_M
        if self._fits[0, FOUND] >= _SUPPORTING:
            self._supported_m = motion.way_m
        return True

    def _find_again(
        self, last: Array, doubt: float, tracked: Tracked, motion: Motion, start: Frame
    ) -> bool:
        """The pose may have jumped without its cones, or the fit has slipped round a circle."""
        self._search_due_s, car = motion.time_s + _SEARCH_EVERY_S, -start.origin / start.heading
        guesses = np.vstack([self._moved(last, car, *shift) for shift in self._shifts])
        self._refit(guesses, self._belief_near(last, car, _LOST_DOUBT * doubt), tracked, start)
        is_beside = self._locate(self._fits[0], car, motion)[1] > _BESIDE_M
        return self._fits[0, SCORE] >= _SURE and not (self._is_contradicted() or is_beside)

    def _is_contradicted(self) -> bool:
        return self._fits[0, EXPECTED] > _CONTRADICTING and self._share_found() < _LEAST_SHARE

    def _has_slipped(self) -> bool:
        """It misses many cones, and enough are in view to be sure of a better fit."""
        return self._fits[0, FOUND] >= self._sure_of and self._share_found() < _SURE_SHARE

    @staticmethod
    def _moved(fit: Array, car: complex, ahead_m: float, aside_m: float, turn: float) -> Array:
        """`fit`, turned about the car and shifted."""
        origin = car + (complex(fit[X], fit[Y]) - car) * cmath.exp(1j * turn)
        return np.array([origin.real + ahead_m, origin.imag + aside_m, fit[ANGLE] + turn, *fit[3:]])

    def _belief_near(self, fit: Array, car: complex, doubt: float) -> Belief:
        """The place comes from the last fit, and the sizes from the rules."""
        mean, spread, _ = self._usual()
        turned = self._moved(fit, car, 0.0, 0.0, _TINY_TURN) - fit
        turned *= doubt * _TURN / _TINY_TURN
        spread = np.append(
            np.minimum(spread[:2] * doubt, doubt * _SHIFT_M), [_TINY_TURN, *spread[3:]]
        )
        covariance = np.diag(spread**2) + np.outer(turned, turned)
        return Belief(np.append(fit[:3], mean[3:]), np.linalg.inv(covariance), True)

    def _plausible(self) -> Array:
        return self._fits[self._fits[:, SCORE] > self._fits[0, SCORE] - _PLAUSIBLE]

    def _share_found(self) -> float:
        return self._fits[0, FOUND] / max(self._fits[0, EXPECTED], 1.0)

    def _refit(self, guesses: Array, belief: Belief, tracked: Tracked, start: Frame) -> None:
        self._fits = self._fitted(guesses, belief, tracked, start)

    def _fitted(self, guesses: Array, belief: Belief, tracked: Tracked, start: Frame) -> Array:
        points, (hints, context, cells) = tracked.points, tracked.prior
        distance = np.abs(points)
        used = np.flatnonzero((points.real > 0) | (distance < _BEHIND_M) | (not belief.is_locked))
        if len(used) > _MAX_POINTS:
            used = np.sort(used[np.argpartition(distance[used], _MAX_POINTS)[:_MAX_POINTS]])
        rounds = _NEW_ROUNDS if len(guesses) > len(self._fits) else _FOLLOWING_ROUNDS
        return fit_layout(
            self.shape, guesses, points[used], hints[used], belief, cells, context, *start, rounds
        )

    def _disagreement(self, from_m: float) -> Doubt:
        reason = (
            f"the cones in view do not stand as the mission {self.rules.mission} expects, so its "
            "lane is not trusted there. Check that the right mission is selected"
        )
        return Doubt(Cause.WRONG_LAYOUT, reason, from_m)

    def _usual(self) -> tuple[Array, Array, Array]:
        """The mean and the spread of a fit's numbers at the start, and guesses round that mean."""
        raise NotImplementedError

    def _goal(self, metre: float, layout: Frame, tracked: Tracked) -> Goal:
        """`layout` is the layout's frame, as seen from the car."""
        raise NotImplementedError
