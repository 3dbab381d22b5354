"""The one measure of how still the cones stand, and of what would make them move.

Two pictures show the same cones from two places. In the fixed frame, each cone must be in one place
in both. Every error of a sensor moves the cones in a way of its own, so their motion tells the
errors. The trust, the choice of a reading and `clc calibrate` all use this.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.points import Frame
from ..geometry.primitives import Array, Complexes, norm

# The errors, in the order of `displacements`. All are 0 for a right sensor.
RANGE = 0  # the share by which ranges are too long,
RANGE_PER_M = 1  # and its growth for each metre
ANGLE_RAD = 2  # by which the cones are turned towards the y axis
DELAY = 3  # seconds by which a picture is older than its stamp
AHEAD = 4  # metres by which the cones are shifted along the car's axis,
ASIDE = 5  # and towards its y axis
SPLIT = 6  # radians by which the two halves of the view are turned against each other
MIRROR = 7  # 1 if y is negated
ERRORS = 8
NEAREST = 24  # cones that stand for a picture, since far ones are the noisiest
_GATE_M = 2.0  # two places can be one cone if they are this near; a camera's depth can be that bad
_STANDING_SHARE = 1 / 3  # of the points. The others may be false, or new in the view
_NEAR_M = 3.0  # a sensor's noise is in proportion to the range plus this
_SPEED_S = 0.1  # the speed is measured from this long before a time to this long after it
_OUTLIER = 2.5  # in standard deviations; a pair that is this far apart counts half


class Scan(NamedTuple):
    """A picture, and the sensor's pose and motion at its stamp. Each may be one for each ray."""

    rays: Array
    sensor: Frame
    speed: Array | float
    turn_rate: Array | float


class PoseNoise(NamedTuple):
    yaw: float
    place_m: float


def _wobble(times: Array, values: Array) -> float:
    """The noise of `values`: how far every second one lies from the line between its neighbours.

    In a bend they all lie to the same side, so only the change from one to the next counts.
    """
    off = values[1::2] - np.interp(times[1::2], times[::2], values[::2])
    changes = np.sort(np.abs(off[1:] - off[:-1]))
    return float(changes[len(changes) // 2]) / math.sqrt(2) if len(changes) > 2 else 0.0


class Trajectory(NamedTuple):
    """The poses that the car has claimed. The yaws have no steps of a full turn."""

    times: Array
    places: Array
    yaws: Array

    def noise(self) -> PoseNoise:
        return PoseNoise(_wobble(self.times, self.yaws), _wobble(self.times, self.places))

    def scan(self, rays: Array, times: Array | float) -> Scan:
        """The `rays`, as seen from where the car was at these times."""
        around = np.add.outer((-_SPEED_S, 0.0, _SPEED_S), times).clip(self.times[0], self.times[-1])
        places, yaws = (np.interp(around, self.times, part) for part in self[1:])
        heading, span_s = np.exp(1j * yaws[1]), np.maximum(around[2] - around[0], 1e-3)
        speed = ((places[2] - places[0]) / heading).real / span_s
        return Scan(rays, Frame(places[1], heading), speed, (yaws[2] - yaws[0]) / span_s)


class Evidence(NamedTuple):
    """For each pair of sightings, along the line of sight and across it. All is scaled by noise."""

    motions: Array  # (2, pairs)
    slopes: Array  # (ERRORS, 2, pairs) how each error would change them
    shaken: Array  # (4, 2, pairs) the motions if either heading, or x or y, were off by one unit
    lagging: Array  # (2, pairs) the motions if the delay had grown by a second between the pictures

    @property
    def weights(self) -> Array:
        """(pairs,), low for an outlier."""
        return 1 / (1 + (self.motions**2).sum(axis=0) / _OUTLIER**2)

    def without_growth(self, growth_s: float) -> Evidence:
        return self._replace(motions=self.motions - growth_s * self.lagging)


@kernel
def pair_up(earlier: Complexes, later: Complexes) -> tuple[Array, Array, float]:
    """The indices of the points that are each other's nearest, and how far standing cones move."""
    partners, gaps = np.zeros(len(later), np.int64), np.full(len(later), np.inf)
    least, count = np.full(len(earlier), np.inf), 0
    for j in range(len(later)):
        for i in range(len(earlier)):
            gap = norm(later[j] - earlier[i])
            least[i] = min(least[i], gap)
            if gap < gaps[j]:
                partners[j], gaps[j] = i, gap
    paired, moved_m = np.empty(len(later), np.int64), np.inf
    for j in range(len(later)):
        stiller = 0
        for gap in gaps:
            stiller += gap <= gaps[j]
        if stiller >= _STANDING_SHARE * len(later):
            moved_m = min(moved_m, gaps[j])
        if gaps[j] < _GATE_M and gaps[j] == least[partners[j]]:
            partners[count], paired[count] = partners[j], j
            count += 1
    return partners[:count], paired[:count], moved_m


def displacements(rays: Array, speed: Array | float, turn_rate: Array | float) -> Array:
    """(ERRORS, rays): how far one unit of each error moves a cone, in the car's frame."""
    moves, turned = np.empty((ERRORS, len(rays)), complex), 1j * rays
    moves[RANGE], moves[RANGE_PER_M], moves[ANGLE_RAD] = rays, rays * np.abs(rays), turned
    moves[DELAY], moves[AHEAD], moves[ASIDE] = speed + turn_rate * turned, 1.0, 1.0j
    moves[SPLIT], moves[MIRROR] = turned * np.sign(rays.imag), 2j * rays.imag
    return moves


def corrected(scan: Scan, errors: Array) -> Array:
    """Its cones in the fixed frame, without these errors."""
    return scan.sensor.to_map(scan.rays - errors @ displacements(scan.rays, *scan[2:]))


def evidence_of(scans: tuple[Scan, Scan], motions: Array, noise: Array) -> Evidence:
    """The rays of both scans are paired. `motions` is how far each cone has moved between them.

    `noise` is along the line of sight and across it, as a share of the range.
    """
    # The errors are judged at each cone's best place. Its single sightings would bring their noise
    # into the slopes, and then the fit would gain by making all ranges shorter.
    early, late = ((np.abs(scan.rays) + _NEAR_M) ** 2 for scan in scans)
    places = [scan.sensor.to_map(scan.rays) for scan in scans]
    best = (late * places[0] + early * places[1]) / (early + late)
    moves = [
        scan.sensor.heading * displacements(scan.sensor.to_car(best), scan.speed, scan.turn_rate)
        for scan in scans
    ]
    sight = (best - scans[0].sensor.origin).conjugate()
    turned = [1j * (best - scan.sensor.origin) for scan in scans]
    shifted = np.outer((1, 1j), np.ones(len(best)))
    table = np.vstack([motions, moves[1] - moves[0], *turned, shifted, moves[1][DELAY]]) * sight
    table /= (np.abs(sight) + 1e-9) * np.sqrt(early + late)
    parts = np.stack([table.real, table.imag], axis=1) / noise[:, None]
    return Evidence(parts[0], parts[1:-5], parts[-5:-1], parts[-1])
