"""What a car sees of a track: the snapshots and laps of docs/evaluation.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.points import Frame, Pose
from ...core.geometry.primitives import Array, as_xy, nearest_on_chain
from .course import LAP_OVERRUN_M
from .track import Track

LAP_RANGE_M = 30.0
JITTER_M = 0.05
_MAX_WIDTH_M = 6.5


class View(NamedTuple):
    cones: Array  # (n, 2)
    pose: Pose
    truth: tuple[Array, Array] | None = None  # the true lane, as indices into each side
    colors: Array | None = None
    time_s: float | None = None


def poses_along(
    track: Track, rng: np.random.Generator, offset_m: float = 0.5, turn_deg: float = 10.0
) -> list[Pose]:
    """One every metre, moved sideways and turned at random."""
    center, heading = track.course
    at = center + 1j * np.exp(1j * heading) * rng.uniform(-offset_m, offset_m, len(center))
    yaw = heading + np.radians(rng.uniform(-turn_deg, turn_deg, len(center)))
    return list(zip(at.real.tolist(), at.imag.tolist(), yaw.tolist(), strict=True))


def in_view(points: Array, pose: Pose, range_m: float, angle: float = math.pi) -> Array:
    """Which points lie in the sector of `angle` radians ahead of the car."""
    local = Frame.at(*pose).to_car(points)
    distance = np.abs(local)
    return (distance <= range_m) & (local.real >= distance * math.cos(angle / 2))


def uniform_in_view(
    count: int, pose: Pose, range_m: float, rng: np.random.Generator, angle: float = math.pi
) -> Array:
    bearing = rng.uniform(-angle / 2, angle / 2, count)
    return Frame.at(*pose).to_map(range_m * np.sqrt(rng.random(count)) * np.exp(1j * bearing))


def false_count(true_count: int, rate: float) -> int:
    """How many false points make up the share `rate` of all."""
    return round(true_count * rate / (1 - rate))


def noisy_colors(track: Track, wrong: float, false: int, rng: np.random.Generator) -> Array:
    """Colours for the track's cones, the share `wrong` swapped in runs, and for `false` others."""
    is_left = np.arange(len(track.cones)) < len(track.left)
    run_of = np.cumsum(rng.random(len(is_left)) < 0.25)
    swapped = (rng.random(run_of[-1] + 1) < wrong)[run_of]
    true = np.where(is_left != swapped, Color.BLUE, Color.YELLOW)
    return np.append(true, rng.integers(0, 3, false))


def order_ahead(side: Array, closed: bool, pose: Pose) -> Array:
    """Indices of a side's cones in driving order, from the first one ahead of the car."""
    local = Frame.at(*pose).to_car(side)
    nearest = nearest_on_chain(0j, local, closed)[0]
    order = np.arange(nearest - 1, nearest - 1 + len(side))
    order = order % len(side) if closed else order[(order >= 0) & (order < len(side))]
    ahead = local[order[:5]].real >= 0
    ahead[:1] &= ahead[1:2].any()
    return order[ahead.argmax() :] if ahead.any() else order[:0]


def true_lane(track: Track, visible: Array, pose: Pose) -> tuple[Array, Array] | None:
    """Each side's unbroken run of visible cones, less ends that reach too far past the other."""
    sides, runs = (track.left, track.right), []
    for side, seen in zip(sides, np.split(visible, [len(track.left)]), strict=True):
        order = order_ahead(side, track.closed, pose)
        runs.append(order[: np.append(seen[order], False).argmin()])
    while min(map(len, runs)) >= 2:
        ends = [side[run[-1]] for side, run in zip(sides, runs, strict=True)]
        feet = [nearest_on_chain(ends[k], sides[1 - k][runs[1 - k]], False)[1] for k in range(2)]
        gaps = np.abs(np.subtract(ends, feet))
        if gaps.max() < _MAX_WIDTH_M:
            return runs[0], runs[1]
        runs[gaps.argmax()] = runs[gaps.argmax()][:-1]
    return None


def snapshot(
    track: Track,
    pose: Pose,
    range_m: float,
    false_rate: float,
    missing: float,
    rng: np.random.Generator,
) -> View | None:
    """The paper's experiment; None where the true lane has under two cones a side."""
    visible = in_view(track.cones, pose, range_m)
    truth = true_lane(track, visible, pose)
    if truth is None:
        return None
    cones = track.cones[visible & (rng.random(len(visible)) >= missing)]
    false = uniform_in_view(false_count(len(cones), false_rate), pose, range_m, rng)
    return View(as_xy(rng.permutation(np.concatenate([cones, false]))), pose, truth)


def clutter_along(
    poses: list[Pose], count: int, rng: np.random.Generator, range_m: float = LAP_RANGE_M
) -> Array:
    """Points uniform over the ground that is seen from any of `poses`."""
    places = np.array(poses)[:, :2]
    low, high = places.min(axis=0) - range_m, places.max(axis=0) + range_m
    found = np.empty(0, complex)
    while len(found) < count:
        points = rng.uniform(low, high, (2 * count, 2)) @ (1, 1j)
        seen = np.any([in_view(points, pose, range_m) for pose in poses], axis=0)
        found = np.append(found, points[seen])
    return found[:count]


@dataclass
class GrowingMap:
    """A SLAM map: it keeps all that was seen, and every point jitters in every frame."""

    points: Array
    rng: np.random.Generator
    colors: Array | None = None
    range_m: float = LAP_RANGE_M
    angle: float = math.pi

    def __post_init__(self) -> None:
        self.seen = np.zeros(len(self.points), bool)

    def look(self, pose: Pose) -> View:
        self.seen |= in_view(self.points, pose, self.range_m, self.angle)
        order = self.rng.permutation(np.flatnonzero(self.seen))
        cones = as_xy(self.points[order]) + self.rng.normal(0, JITTER_M, (len(order), 2))
        return View(cones, pose, colors=None if self.colors is None else self.colors[order])


def lap_poses(track: Track, rng: np.random.Generator) -> list[Pose]:
    """Round the track and 20 m more; along an open one, until 15 m before its end."""
    poses = poses_along(track, rng)
    return poses + poses_along(track, rng)[:LAP_OVERRUN_M] if track.closed else poses[:-15]


def lap_map(
    track: Track,
    poses: list[Pose],
    false_rate: float,
    missing: float,
    rng: np.random.Generator,
    range_m: float = LAP_RANGE_M,
) -> GrowingMap:
    cones = track.cones[rng.random(len(track.cones)) >= missing]
    added = clutter_along(poses, false_count(len(cones), false_rate), rng, range_m)
    return GrowingMap(np.concatenate([cones, track.clutter, added]), rng, range_m=range_m)
