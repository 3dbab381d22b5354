"""Hard and varied conditions for training: noise, lost cones, clumps, fences and wrong colours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Color
from ...core.geometry.points import Frame, Pose
from ...core.geometry.primitives import Array, as_xy
from .clutter import fence_posts, scatter, structured_clutter
from .course import course_of
from .track import Track
from .views import (
    GrowingMap,
    View,
    clutter_along,
    false_count,
    in_view,
    lap_poses,
    uniform_in_view,
)


class Scene(NamedTuple):
    track: Track  # with the mapping error applied
    mapped: Array  # which of its cones the map ever gets
    clutter: Array


def sometimes(chance: float, low: float, high: float, rng: np.random.Generator) -> float:
    return rng.uniform(low, high) if rng.random() < chance else 0.0


def random_scene(track: Track, rng: np.random.Generator) -> Scene:
    noise_m = rng.uniform(0.01, 0.07) if rng.random() < 0.88 else rng.uniform(0.07, 0.3)
    noisy = replace(
        track,
        left=track.left + scatter(len(track.left), noise_m, rng),
        right=track.right + scatter(len(track.right), noise_m, rng),
    )
    mapped = rng.random(len(track.cones)) >= rng.uniform(0, 0.2) * (rng.random() < 0.3)
    if rng.random() < 0.2:  # apexes with few cones, so that the rest turn sharply
        ways = [np.roll(side, -1) - side for side in (track.left, track.right)]
        inward = np.append(
            *(s * np.angle(w / np.roll(w, 1)) for s, w in zip((1, -1), ways, strict=True))
        )
        mapped &= (inward < 0.5) | (rng.random(len(mapped)) > 0.35)
    center = track.course[0]
    for _ in range(rng.poisson(2) * (rng.random() < 0.25)):
        if rng.random() < 0.5:  # both sides are lost, as at a start gate
            mapped &= np.abs(track.cones - rng.choice(center)) > rng.uniform(2.5, 4.2)
        else:
            first = rng.integers(len(mapped))
            mapped[first : first + rng.integers(2, 12)] = False
    fences = fence_posts(course_of(track), sometimes(0.15, 0.2, 1.0, rng), rng)
    clutter = np.append(structured_clutter(track, rng), fences)
    return Scene(noisy, mapped, clutter)


def random_pose(track: Track, rng: np.random.Generator) -> Pose:
    center, heading = track.course
    k, luck = rng.integers(len(center)), rng.random()
    offset_m, turn = (0.5, 0.18) if luck < 0.7 else (1.1, 0.35) if luck < 0.92 else (2.8, 0.5)
    at = center[k] + 1j * np.exp(1j * heading[k]) * rng.uniform(-offset_m, offset_m)
    if not track.closed and rng.random() < 0.2:
        at -= np.exp(1j * heading[k]) * rng.uniform(0, 6) * (k < 5)
    return at.real, at.imag, heading[k] + rng.uniform(-turn, turn)


class Viewing(NamedTuple):
    range_m: float
    angle: float
    behind_m: float  # the map also holds all within this distance

    def covers(self, points: Array, pose: Pose) -> Array:
        near = np.abs(points - complex(*pose[:2])) < self.behind_m
        return in_view(points, pose, self.range_m, self.angle) | near


def random_viewing(rng: np.random.Generator) -> Viewing:
    luck = rng.random()
    if luck < 0.6:
        return Viewing(rng.uniform(20, 55), math.pi, 0.0)
    if luck < 0.8:
        return Viewing(15 * 8 ** rng.random(), math.tau, 0.0)
    return Viewing(
        rng.uniform(12, 35), rng.uniform(1.0, 2.6), rng.uniform(4, 8) * (rng.random() < 0.7)
    )


def noisy_colors(track: Track, wrong: float, false: int, rng: np.random.Generator) -> Array:
    """Colours for the track's cones, the share `wrong` swapped in runs, and for `false` others."""
    is_left = np.arange(len(track.cones)) < len(track.left)
    run_of = np.cumsum(rng.random(len(is_left)) < 0.25)
    swapped = (rng.random(run_of[-1] + 1) < wrong)[run_of]
    true = np.where(is_left != swapped, Color.BLUE, Color.YELLOW)
    return np.append(true, rng.integers(0, 3, false))


def _random_colors(track: Track, false: int, rng: np.random.Generator) -> Array:
    if rng.random() < 0.8:
        return np.zeros(len(track.cones) + false, int)
    colors = noisy_colors(track, rng.uniform(0, 0.35), false, rng)
    return colors * (rng.random(len(colors)) > rng.uniform(-0.5, 0.7))


def _random_false_rate(rng: np.random.Generator) -> float:
    return 0.0 if rng.random() < 0.15 else rng.uniform(0, 0.75)


def random_view(scene: Scene, rng: np.random.Generator) -> View:
    pose, sight = random_pose(scene.track, rng), random_viewing(rng)
    seen = sight.covers(scene.track.cones, pose) & scene.mapped
    if rng.random() < 0.03:  # one side is hidden from some point on
        hidden = (np.arange(len(seen)) < len(scene.track.left)) == (rng.random() < 0.5)
        seen &= ~hidden | (
            np.abs(Frame.at(*pose).to_car(scene.track.cones) + 5) < rng.uniform(0, 15)
        )
    count = false_count(seen.sum(), _random_false_rate(rng))
    uniform = uniform_in_view(count, pose, sight.range_m, rng, sight.angle)
    false = np.append(scene.clutter[sight.covers(scene.clutter, pose)], uniform)
    colors = _random_colors(scene.track, len(false), rng)[
        np.append(seen, np.ones(len(false), bool))
    ]
    return View(as_xy(np.append(scene.track.cones[seen], false)), pose, colors=colors)


def few_cones_view(scene: Scene, rng: np.random.Generator) -> View:
    """A camera's first frame: the few nearest cones, mostly with their colours."""
    pose, cones = random_pose(scene.track, rng), scene.track.cones
    distance = np.abs(cones - complex(*pose[:2]))
    seen = in_view(cones, pose, 20.0, rng.uniform(1.0, 2.2)) & (distance > rng.uniform(1, 3.5))
    rows = np.flatnonzero(seen & scene.mapped)
    rows = rows[np.argsort(distance[rows])][: rng.integers(2, 8)]
    false = uniform_in_view(rng.poisson(0.2), pose, 10.0, rng, 1.5)
    colors = noisy_colors(scene.track, 0.1 * rng.random(), len(false), rng)
    colors = np.append(colors[rows], colors[len(cones) :]) * (rng.random() < 0.75)
    return View(as_xy(np.append(cones[rows], false)), pose, colors=colors)


def trackless_view(rng: np.random.Generator) -> View:
    """Points that are no track, evenly spread or in clumps, as in a pit or a field of stubble."""
    pose, sight = (0.0, 0.0, 0.0), random_viewing(rng)
    range_m = min(sight.range_m, 40.0)
    count = int(0.004 * 50 ** rng.random() * range_m**2 * sight.angle / 2) + 3
    points = uniform_in_view(count, pose, range_m, rng, sight.angle)
    if rng.random() < 0.2:
        points = rng.choice(points[: 1 + count // 6], count) + scatter(count, 2.0, rng)
    return View(as_xy(points), pose, colors=rng.integers(0, 3, count) * (rng.random() < 0.2))


def random_lap(scene: Scene, rng: np.random.Generator, stride: int) -> Iterator[View]:
    """A lap with a frame every `stride` metres."""
    poses = lap_poses(scene.track, rng)[::stride]
    count = false_count(scene.mapped.sum(), _random_false_rate(rng))
    false = np.append(scene.clutter, clutter_along(poses, count, rng))
    kept = np.append(scene.mapped, np.ones(len(false), bool))
    points, colors = (
        np.append(scene.track.cones, false),
        _random_colors(scene.track, len(false), rng),
    )
    angle = math.pi if rng.random() < 0.7 else rng.uniform(1.5, 4)
    return map(GrowingMap(points[kept], rng, colors[kept], rng.uniform(18, 40), angle).look, poses)
