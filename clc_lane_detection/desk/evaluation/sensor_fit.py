"""Finds the correction under which the cones stand still while the car passes them.

Each cone is paired with itself a few metres of driving later. A robust least-squares fit then
makes the two places of each pair coincide. The car watches the same errors; see stillness.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...car.session.correction import Correction
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array
from ...core.tracking.stillness import ERRORS, SPLIT, Scan, corrected, evidence_of, pair_up
from .pictures import Drive

_APART_M = (1.5, 3.0, 5.0)  # of driving, between the two pictures of a pair
_ROUNDS = 9  # the cones are paired anew, as the fit draws them together
_FIRST_S = 0.5  # an earlier picture may have been taken before the first pose
_MOST_PAUSE_S = 5.0  # between the two pictures of a pair
_BLOCK_M = 8.0  # errors within this much driving are alike, so each such block counts once
_LEAST_NOISE = 1e-4  # as a share of the range
_DELAYS_S = (0.0, 0.15, -0.15, 0.3, -0.3, 0.45, -0.45)  # from which the fit may start
_MOST_M = 1.5  # a cone that is farther from every other has just not been found
# A fit's values are the fields of Correction, and then the two errors that nothing corrects.
_NO_CORRECTION = np.array([*Correction(), 0.0, 0.0])
_FOR_EACH_ERROR = np.array([-1.0, -1.0, -np.degrees(1.0), 1.0, -1.0, -1.0, 1.0, 1.0])
_USUAL_ERRORS = np.array([0.3, 0.03, 0.25, 0.3, 1.5, 0.5, 0.1, 0.0])  # they hold back the unknown


class Pairs(NamedTuple):
    sightings: Array  # (2, pairs): the numbers of the earlier ray and of the later one
    blocks: Array
    moved_m: Array  # for each couple of pictures: how far their standing cones have moved


class Fit(NamedTuple):
    values: Array
    covariance: Array
    blocks: int
    pairs: Pairs
    ranges_m: Array  # of the paired rays, as reported

    @property
    def correction(self) -> Correction:
        return Correction(*self.values[:SPLIT])


class Sightings:
    """All rays of all drives, numbered through."""

    def __init__(self, drives: Sequence[Drive]) -> None:
        self._drives = drives
        self.rays = np.concatenate([rays for drive in drives for rays in drive.rays])
        self._sizes = [len(rays) for drive in drives for rays in drive.rays]
        self._sensors = np.concatenate([drive.sensors for drive in drives])
        ends = np.cumsum(self._sizes).tolist()
        parts = [slice(end - size, end) for end, size in zip(ends, self._sizes, strict=True)]
        self._couples: list[tuple[slice, slice, int]] = []  # two pictures, and their block
        first = block = 0
        for drive in drives:
            way_m, times = drive.picture_metres, drive.picture_times
            for apart_m in _APART_M:
                for i, j in enumerate(np.searchsorted(way_m, way_m + apart_m).tolist()):
                    is_near = j < len(way_m) and way_m[j] - way_m[i] < 2 * apart_m + 1
                    if is_near and times[i] > _FIRST_S and 0 < times[j] - times[i] < _MOST_PAUSE_S:
                        own = block + int(way_m[i] / _BLOCK_M)
                        self._couples.append((parts[first + i], parts[first + j], own))
            first += len(way_m)
            block += int(way_m[-1] / _BLOCK_M) + 1

    def scan(self, correction: Correction) -> Scan:
        """It has a pose for each ray."""
        scans = [
            drive.trajectory.scan(self.rays, drive.picture_times - correction.stamp_delay_s)
            for drive in self._drives
        ]
        columns = zip(*((*scan.sensor, scan.speed, scan.turn_rate) for scan in scans), strict=True)
        origins, headings, speeds, turn_rates = map(np.concatenate, columns)
        origins = origins + headings * (self._sensors + correction.mount)
        poses: list[Any] = [
            np.repeat(part, self._sizes) for part in (origins, headings, speeds, turn_rates)
        ]
        return Scan(correction.rays(self.rays), Frame(*poses[:2]), *poses[2:])

    def places(self, correction: Correction) -> Array:
        return corrected(self.scan(correction), np.zeros(ERRORS))

    def pair(self, places: Array, every: int = 1) -> Pairs:
        found, moved_m = [np.empty((3, 0), int)], []
        for earlier, later, block in self._couples[::every]:
            i, j, own_m = pair_up(places[earlier], places[later])
            found.append(np.array([earlier.start + i, later.start + j, np.full(len(i), block)]))
            moved_m.append(min(own_m, _MOST_M))
        table = np.hstack(found)
        return Pairs(table[:2], table[2], np.array(moved_m or [_MOST_M]))

    def motions(self, pairs: Pairs, correction: Correction) -> Array:
        """How far each cone seems to move: away from the sensor, and across the line of sight."""
        scan, (i, j) = self.scan(correction), pairs.sightings
        places, sight = self.places(correction), (scan.rays * scan.sensor.heading)[i]
        return (places[j] - places[i]) * np.abs(sight) / sight

    def usual_motion_m(self, pairs: Pairs, correction: Correction) -> float:
        return float(np.median(np.abs(self.motions(pairs, correction))))


def _part_of(scan: Scan, rays: Array) -> Scan:
    poses: list[Any] = [np.take(part, rays) for part in (*scan.sensor, *scan[2:])]
    return Scan(scan.rays[rays], Frame(*poses[:2]), *poses[2:])


def _first_correction(sightings: Sightings) -> Correction:
    """A long delay moves the cones so far that they would not be paired."""
    starts = [Correction(stamp_delay_s=delay_s) for delay_s in _DELAYS_S]
    return min(starts, key=lambda each: sightings.pair(sightings.places(each), 3).moved_m.mean())


def fit_correction(sightings: Sightings, shows_delay: bool) -> Fit | None:
    """None if no cone is seen twice."""
    start = _first_correction(sightings) if shows_delay else Correction()
    values, noise = np.array([*start, 0.0, 0.0]), np.array([0.02, 0.01])
    usual = _USUAL_ERRORS * [
        name != "stamp_delay_s" or shows_delay for name in (*start._fields, 0, 0)
    ]
    units = np.where(usual > 0, usual * _FOR_EACH_ERROR, np.inf)
    for _ in range(_ROUNDS):
        scan = sightings.scan(Correction(*values[:SPLIT]))
        places = corrected(scan, values * (np.arange(ERRORS) >= SPLIT))
        pairs = sightings.pair(places)
        if len(pairs.blocks) == 0:
            return None
        i, j = pairs.sightings
        scans = _part_of(scan, i), _part_of(scan, j)
        evidence = evidence_of(scans, places[j] - places[i], noise)
        motions, slopes, weights = evidence.motions, evidence.slopes, evidence.weights
        slopes = slopes * usual[:, None, None]
        pulls = (slopes * motions * weights).sum(axis=1)
        stiffness = np.einsum("iap,jap,p->ij", slopes, slopes, weights) + np.eye(ERRORS)
        step = np.linalg.solve(stiffness, pulls.sum(axis=1) - (values - _NO_CORRECTION) / units)
        values = values + step * usual * _FOR_EACH_ERROR
        noise = np.maximum(noise * 1.48 * np.median(np.abs(motions), axis=1), _LEAST_NOISE)
    # How the blocks disagree tells the uncertainty. An outlier adds less stiffness than its weight.
    by_block = np.array([np.bincount(pairs.blocks, pull) for pull in pulls])
    give = np.linalg.inv(np.einsum("iap,jap,p->ij", slopes, slopes, weights**2) + np.eye(ERRORS))
    covariance = give @ (by_block @ by_block.T) @ give + give
    scales = np.outer(usual * _FOR_EACH_ERROR, usual * _FOR_EACH_ERROR)
    return Fit(
        values,
        covariance * scales,
        len(set(pairs.blocks.tolist())),
        pairs,
        np.abs(sightings.rays[pairs.sightings]),
    )
