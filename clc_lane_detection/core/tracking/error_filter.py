"""A Kalman filter that follows a sensor's errors from one pair of pictures to the next."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.primitives import Array
from .stillness import DELAY, ERRORS, RANGE, Evidence, PoseNoise

# For each error, in the order of stillness.py:
_AT_FIRST = np.array([0.05, 0.0, 0.04, 0.06, 0.5, 0.0, 0.02, 0.15])  # how large it usually is
_A_METRE = np.array([0.006, 0.0, 0.008, 0.008, 0.01, 0.0, 0.003, 0.01])  # how fast it changes
_HARMLESS = np.array([0.08, 0.0, 0.04, 0.06, 0.5, 0.0, 0.025, 0.15])  # the risk covers this
_MOST = np.array([0.35, 0.0, 0.5, 0.6, 3.0, 0.0, 0.3, 1.0])
_FIRST_NOISE = np.array([0.025, 0.012])  # see `evidence_of`
_LEAST_NOISE = 0.006
_NOISE_PAIRS = 150  # the noise follows within this many pairs of cones
# The pose's noise counts this many times. It also disturbs the measured speed and turn rate, and
# there it looks like a delay.
_POSE_CAUTION = 2
_FEWEST_PAIRS = 5  # fewer cones of a poor camera often seem to move together by chance
_GROWTH_KEPT = 0.8  # the sum of growths fades to this share at each pair, to forget a slow drift
_LEAST_GROWTH_S = 0.08  # the sum counts once it is this large,
_LEAST_GROWTH_M = 0.6  # has moved the cones this far,
_BEYOND_USUAL = 3.0  # and this many times as far as they usually move
_EARLIEST_S = -0.1  # a delay can shrink, but a picture is hardly newer than its stamp


class ErrorFilter:
    def __init__(self) -> None:
        self.errors, self._covariance = np.zeros(ERRORS), np.diag(_AT_FIRST**2)
        self.noise = _FIRST_NOISE.copy()
        self._growth_s = 0.0  # of the delay, and not yet in `errors`

    def harmful(self, noisiness: float) -> Array:
        """The errors that the risk does not cover. A noisy sensor's are harder to tell."""
        # An error counts in full from twice its harmless size on.
        sizes = np.abs(self.errors)
        sizes = np.minimum(2 * (sizes - _HARMLESS * max(noisiness, 1.0)), sizes)
        unknown_s = math.sqrt(self._covariance[DELAY, DELAY]) - _AT_FIRST[DELAY]
        sizes[DELAY] = max(sizes[DELAY], abs(self.errors[DELAY]) - _HARMLESS[DELAY] + unknown_s)
        return np.copysign(np.maximum(sizes, 0.0), self.errors)

    def drive(self, way_m: float) -> None:
        self._covariance += np.diag(way_m * _A_METRE**2)

    def restart_delay(self, delay_s: float, unsure_s: float = _AT_FIRST[DELAY]) -> None:
        self._covariance[DELAY], self._covariance[:, DELAY] = 0.0, 0.0
        self.errors[DELAY], self._covariance[DELAY, DELAY] = delay_s, unsure_s**2
        self._growth_s = 0.0

    def take_growth(self, evidence: Evidence, speed: float, usual_m: float) -> Evidence:
        """Adds a clear growth of the delay to it, and returns the evidence that is left.

        As a queue fills, each picture is later than the last. That moves all cones along the car's
        way, where `learn` expects no motion from a delay. Uneven stamps move the cones too, but
        back and forth, so they add up to nothing.
        """
        if evidence.motions.shape[1] < _FEWEST_PAIRS:
            return evidence
        # On a straight, ranges that are too short look the same, and must not hide the growth.
        motions = evidence.motions + min(self.errors[RANGE], 0.0) * evidence.slopes[RANGE]
        lagging = evidence.lagging
        each_s = (motions * lagging).sum(axis=0) / ((lagging**2).sum(axis=0) + 1e-9)
        weights = evidence.without_growth(np.sort(each_s)[len(each_s) // 2]).weights
        last_s = (weights * lagging * motions).sum() / ((weights * lagging**2).sum() + 1e-9)
        self._growth_s = _GROWTH_KEPT * self._growth_s + last_s
        size_s, delay_s = abs(self._growth_s), self.errors[DELAY] + self._growth_s
        is_far = size_s * speed > max(_LEAST_GROWTH_M, _BEYOND_USUAL * usual_m)
        if not (is_far and size_s > _LEAST_GROWTH_S and delay_s > _EARLIEST_S):
            return evidence
        self.restart_delay(delay_s)
        return evidence.without_growth(last_s)

    def learn(self, evidence: Evidence, pose_noise: PoseNoise) -> None:
        """Noise in the pose moves all cones together, so a motion that it explains counts less."""
        scale = np.sqrt(evidence.weights)
        motions = (evidence.motions * scale).ravel()
        slopes = (evidence.slopes * scale).reshape(ERRORS, -1)
        noise = _POSE_CAUTION * np.repeat(pose_noise, 2)
        shaken = noise[:, None] * (evidence.shaken * scale).reshape(4, -1)
        by_pose = slopes @ shaken.T @ np.linalg.solve(np.eye(4) + shaken @ shaken.T, shaken)
        telling = slopes - by_pose
        stiffness = np.eye(ERRORS) + self._covariance @ telling @ slopes.T
        self._covariance = np.linalg.solve(stiffness, self._covariance)
        self.errors = np.clip(self.errors + self._covariance @ telling @ motions, -_MOST, _MOST)
        spread = 1.25 * np.minimum(np.abs(evidence.motions), 3.0).sum(axis=1) - len(scale)
        self.noise = np.maximum(self.noise * (1 + spread / _NOISE_PAIRS), _LEAST_NOISE)
