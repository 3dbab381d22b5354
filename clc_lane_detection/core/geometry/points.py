"""The Clean stage: from the caller's cones to distinct points in the car's frame."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from .colors import VOTES
from .grid import add_to_grid, bucket_near, empty_grid
from .primitives import Array, Complexes, Floats, Ints, dot, scaled

Pose = tuple[float, float, float]  # x, y and yaw
MAX_RANGE_M = 1e8  # farther from the car than any map frame reaches; squares stay finite
NO_IDS = np.empty(0, np.int64)


class Frame(NamedTuple):
    """The car's frame. All searching happens in it, so large map coordinates cost no precision."""

    origin: complex
    heading: complex

    @classmethod
    def at(cls, x: float, y: float, yaw: float) -> Frame:
        return cls(complex(x, y), complex(math.cos(yaw), math.sin(yaw)))

    def to_car(self, points: Array) -> Array:
        return (points - self.origin) * self.heading.conjugate()

    def to_map(self, points: Array) -> Array:
        return points * self.heading + self.origin

    def frame_to_car(self, other: Frame) -> Frame:
        back = self.heading.conjugate()
        return Frame((other.origin - self.origin) * back, other.heading * back)

    def frame_to_map(self, other: Frame) -> Frame:
        return Frame(other.origin * self.heading + self.origin, other.heading * self.heading)


class GivenMap(NamedTuple):
    """The cones as the caller has them."""

    cones: Complexes = np.empty(0, np.complex128)  # in a fixed frame
    colors: Ints = np.empty(0, np.int64)  # of Color
    ids: Ints = NO_IDS


class Points(NamedTuple):
    """Distinct finite points, in an order that does not depend on the caller's."""

    at: Complexes  # in the car's frame
    rows: Ints  # the row of the caller's cones that each stands for
    colors: Ints  # of that row
    votes: Floats  # the mean for all cones that it stands for; see colors.py
    ids: Ints  # of that row, or NO_IDS
    dropped: int  # cones that were not finite


def clean_points(given: GivenMap, frame: Frame, merge_radius_m: float) -> Points:
    """Drop the cones that are not finite, and merge those that coincide."""
    order = given.cones.argsort(kind="stable")
    at, rows, votes, dropped = merge_cones(*given[:2], order, *frame, merge_radius_m)
    ids = given.ids[rows] if len(given.ids) else NO_IDS
    return Points(at, rows, given.colors[rows], votes, ids, dropped)


@kernel
def merge_cones(
    cones: Complexes, colors: Ints, order: Ints, origin: complex, heading: complex, radius: float
) -> tuple[Array, Array, Array, int]:
    """Cluster greedily round seeds. The member nearest to a cluster's mean stands for it."""
    size = len(cones)
    grid = empty_grid(size, radius)
    local, seeds, sums = np.empty_like(cones), np.empty_like(cones), np.zeros_like(cones)
    members, votes = np.zeros(size), np.zeros(size)
    cluster_of = np.full(size, -1)
    count = dropped = 0
    for row in order:
        point = local[row] = (cones[row] - origin) * heading.conjugate()
        if not dot(point, point) < MAX_RANGE_M**2:
            dropped += 1
            continue
        cluster = -1
        for cell in range(9):
            other = grid.first[bucket_near(grid, point, cell)]
            while other >= 0 and cluster < 0:
                if dot(point - seeds[other], point - seeds[other]) <= radius * radius:
                    cluster = other
                other = grid.following[other]
        if cluster < 0:
            cluster, seeds[count] = count, point
            add_to_grid(grid, count, point)
            count += 1
        cluster_of[row] = cluster
        sums[cluster] += point
        members[cluster] += 1.0
        votes[cluster] += VOTES[colors[row]]

    rows, least = np.zeros(count, np.int64), np.full(count, np.inf)
    for row in order:
        cluster = cluster_of[row]
        if cluster >= 0:
            offset = local[row] - scaled(sums[cluster], 1.0 / members[cluster])
            # The margin keeps rounding from deciding between the two members of a pair.
            if dot(offset, offset) < least[cluster] - 1e-7:
                rows[cluster], least[cluster], seeds[cluster] = row, dot(offset, offset), local[row]
    for cluster in range(count):
        votes[cluster] /= members[cluster]
    return seeds[:count], rows, votes[:count], dropped
