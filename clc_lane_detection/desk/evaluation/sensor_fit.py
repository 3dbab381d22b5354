"""Finds the correction under which the cones stand still while the car passes them.

Each cone is paired with itself a few metres of driving later. A robust least-squares fit then
makes the two places of each pair coincide.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...car.session.correction import Correction
from ...core.geometry.primitives import Array
from .pictures import Drive

_APART_M = (1.5, 3.0, 5.0)  # of driving, between the two pictures of a pair
_GATE_M = 2.0  # two places can be one cone if they are this near. A camera's depth can be that bad
_ROUNDS = 4  # the cones are paired anew, as the fit draws them together
_STEPS = 3  # of the fit, in each round
_FIRST_S = 0.5  # an earlier picture may have been taken before the first pose
_MOST_PAUSE_S = 5.0  # between the two pictures of a pair
_BLOCK_M = 8.0  # errors within this much driving are alike, so each such block counts once
_OUTLIER = 2.5  # in standard deviations; a pair that is this far apart counts half
_RESTLESS = 1.1  # times the motion that the sturdy fit leaves
_LEAST_NOISE = 1e-4  # as a share of the range
_NEAR_M = 3.0  # a sensor's noise is in proportion to the range plus this
_NO_CORRECTION = np.array(Correction())
_USUAL_ERRORS = np.array([0.3, 0.03, 15.0, 0.3])  # they hold back what the drive cannot tell


class Pairs(NamedTuple):
    """Each array has a row for the earlier and one for the later sighting."""

    rays: Array  # as measured
    pictures: Array
    blocks: Array


class _Noise(NamedTuple):
    along: float  # the line of sight
    across: float
    is_stretched: bool  # a correction stretches the noise just as much as the range at that place


class Fit(NamedTuple):
    values: Array  # the fields of Correction
    covariance: Array
    blocks: int
    pairs: Pairs


class Sightings:
    """All pictures of all drives, numbered through."""

    def __init__(self, drives: Sequence[Drive]) -> None:
        self._drives = drives
        self._rays = [rays for drive in drives for rays in drive.rays]
        self._sensors = np.concatenate([drive.sensors for drive in drives])
        self._couples: list[tuple[int, int, int]] = []  # two pictures, and their block
        first = block = 0
        for drive in drives:
            way_m, times = drive.picture_metres, drive.picture_times
            for apart_m in _APART_M:
                for i, j in enumerate(np.searchsorted(way_m, way_m + apart_m).tolist()):
                    is_near = j < len(way_m) and way_m[j] - way_m[i] < 2 * apart_m + 1
                    if is_near and times[i] > _FIRST_S and 0 < times[j] - times[i] < _MOST_PAUSE_S:
                        self._couples += [(first + i, first + j, block + int(way_m[i] / _BLOCK_M))]
            first += len(way_m)
            block += int(way_m[-1] / _BLOCK_M) + 1

    def _sensor_poses(self, delay_s: float) -> tuple[Array, Array]:
        poses = [drive.poses_at(drive.picture_times - delay_s) for drive in self._drives]
        origins, headings = (np.concatenate(column) for column in zip(*poses, strict=True))
        return origins + headings * self._sensors, headings

    def pair(self, correction: Correction) -> Pairs:
        """Two points are a pair if each is the other's nearest."""
        origins, headings = self._sensor_poses(correction.stamp_delay_s)
        places = [
            o + h * correction.rays(r)
            for o, h, r in zip(origins, headings, self._rays, strict=True)
        ]
        rays, numbers = [np.empty((2, 0), complex)], [np.empty((3, 0), int)]
        for i, j, block in self._couples:
            apart = np.abs(places[i][:, None] - places[j])
            later, earlier = apart.argmin(axis=1), np.arange(len(apart))
            kept = (apart.argmin(axis=0)[later] == earlier) & (apart[earlier, later] < _GATE_M)
            rays.append(np.array([self._rays[i][kept], self._rays[j][later[kept]]]))
            numbers.append(np.repeat([[i], [j], [block]], kept.sum(), axis=1))
        table = np.hstack(numbers)
        return Pairs(np.hstack(rays), table[:2], table[2])

    def motions(self, pairs: Pairs, correction: Correction) -> tuple[Array, Array]:
        """How far each cone seems to move, and the rays to it. Both are in the fixed frame."""
        origins, headings = self._sensor_poses(correction.stamp_delay_s)
        rays = headings[pairs.pictures] * correction.rays(pairs.rays)
        places = origins[pairs.pictures] + rays
        return places[1] - places[0], rays

    def usual_motion_m(self, pairs: Pairs, correction: Correction) -> float:
        return float(np.median(np.abs(self.motions(pairs, correction)[0])))


def _errors(sightings: Sightings, pairs: Pairs, values: Array, noise: _Noise) -> Array:
    """Each pair's motion along the line of sight and across it, in standard deviations.

    The noise shrinks with the ranges. Otherwise, the fit would gain by making all ranges shorter.
    """
    correction, ranges_m = Correction(*values), np.abs(pairs.rays)
    motions, rays = sightings.motions(pairs, correction)
    factors = correction.range_factor(ranges_m)
    stretches = factors + correction.range_scale_per_m * ranges_m
    if not noise.is_stretched:
        factors = stretches = factors.mean()
    along = (noise.along * (ranges_m + _NEAR_M) * stretches) ** 2
    across = (noise.across * (ranges_m + _NEAR_M) * factors) ** 2
    turns = np.angle(rays / rays[0])  # all is seen along the earlier ray
    cos, sin, motions = np.cos(turns), np.sin(turns), motions * np.abs(rays[0]) / rays[0]
    xx, yy = (along * cos**2 + across * sin**2).sum(0), (along * sin**2 + across * cos**2).sum(0)
    xy = ((along - across) * cos * sin).sum(0)
    rest = (motions.imag - xy / xx * motions.real) / np.sqrt(yy - xy**2 / xx)
    return np.array([motions.real / np.sqrt(xx), rest])


def fit_correction(sightings: Sightings, shows_delay: bool) -> Fit | None:
    """None if no cone is seen twice.

    The first fit is exact for noise that only grows with the range. A real camera can have stranger
    errors, and then that fit leaves the cones restless. The second fit is a little off, but sturdy.
    """
    exact, sturdy = (_fit(sightings, shows_delay, is_stretched) for is_stretched in (True, False))
    if exact is None or sturdy is None:
        return None
    moved_m = [
        sightings.usual_motion_m(fit.pairs, Correction(*fit.values)) for fit in (exact, sturdy)
    ]
    return exact if moved_m[0] < _RESTLESS * moved_m[1] else sturdy


def _fit(sightings: Sightings, shows_delay: bool, is_stretched: bool) -> Fit | None:
    values, free = _NO_CORRECTION, np.array([True, True, True, shows_delay])
    noise, nudges = _Noise(0.02, 0.01, is_stretched), 1e-5 * np.diag(_USUAL_ERRORS)
    for _ in range(_ROUNDS):
        pairs = sightings.pair(Correction(*values))
        if len(pairs.blocks) == 0:
            return None
        for _ in range(_STEPS):
            spread = 1.48 * np.median(np.abs(_errors(sightings, pairs, values, noise)), axis=1)
            along, across = np.maximum(spread * noise[:2], _LEAST_NOISE)
            noise = noise._replace(along=along, across=across)
            errors = _errors(sightings, pairs, values, noise)
            nudged = np.array([_errors(sightings, pairs, values + n, noise) for n in nudges])
            slopes = (nudged - errors) / 1e-5 * free[:, None, None]  # for each usual error
            weights = 1 / (1 + (errors**2).sum(0) / _OUTLIER**2)
            pulls = (slopes * errors * weights).sum(1)
            stiffness = np.einsum("iap,jap,p->ij", slopes, slopes, weights) + np.eye(len(values))
            total = pulls.sum(1) + (values - _NO_CORRECTION) / _USUAL_ERRORS
            values = values - np.linalg.solve(stiffness, total) * _USUAL_ERRORS
    # How the blocks disagree tells the uncertainty. An outlier adds less stiffness than its weight.
    by_block = np.array([np.bincount(pairs.blocks, pull) for pull in pulls])
    give = np.linalg.inv(
        np.einsum("iap,jap,p->ij", slopes, slopes, weights**2) + np.eye(len(values))
    )
    covariance = give @ (by_block @ by_block.T) @ give + give
    scales = np.outer(_USUAL_ERRORS, _USUAL_ERRORS)
    return Fit(values, covariance * scales, len(set(pairs.blocks.tolist())), pairs)
