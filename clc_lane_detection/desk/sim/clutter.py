"""False positives that stand still and look like something: fences, clumps, spare cones."""

from __future__ import annotations

import numpy as np

from ...core.geometry.areas import contains
from ...core.geometry.primitives import Array
from .course import Course
from .track import Track


def scatter(count: int, sigma_m: float, rng: np.random.Generator) -> Array:
    return rng.normal(0, sigma_m, 2 * count).view(complex)


def fence_posts(course: Course, share: float, rng: np.random.Generator) -> Array:
    """Rows that follow the boundaries a few metres out, along about `share` of their length."""
    center, left_m, right_m = (array[: course.lap_m or None] for array in course.way)
    normal, rows = 1j * np.gradient(center) / np.abs(np.gradient(center)), [center[:0]]
    for room_m in (left_m, -right_m) if share else ():
        start = 0
        while start < len(center):
            part = slice(start, start := start + int(rng.uniform(12, 70)))
            if rng.random() >= share or len(center[part]) < 3:
                continue
            first_m, last_m = rng.uniform(1.0, 4.5) + rng.normal(0, 0.3, 2)
            behind_m = np.linspace(first_m, last_m, len(center[part]))
            across = room_m[part] if rng.random() < 0.6 else room_m[part].mean()
            line = center[part] + normal[part] * (across + np.sign(room_m[0]) * behind_m)
            arc = np.append(0, np.cumsum(np.abs(np.diff(line))))
            spacing_m = 0.7 * 7 ** rng.random() ** 0.6  # often like that of cones
            along = np.arange(0, arc[-1], spacing_m)
            along += rng.normal(0, rng.uniform(0, 0.15) * spacing_m, len(along))
            rows.append(
                np.interp(along, arc, line) + scatter(len(along), rng.uniform(0, 0.15), rng)
            )
    posts = np.concatenate(rows)
    inside_m = np.maximum(left_m, right_m) - np.abs(posts[:, None] - center)
    return posts[inside_m.max(axis=1, initial=-np.inf) < -0.6]


def structured_clutter(track: Track, rng: np.random.Generator) -> Array:
    """Clumps, rows such as fences, and spare cones beside the boundary."""
    center, heading = track.course
    groups = [track.clutter]
    for _ in range(rng.poisson(8) * (rng.random() < 0.35)):
        k, side = rng.integers(len(center)), rng.choice((-1j, 1j))
        way = np.exp(1j * heading[k])
        place = center[k] + side * way * (3.5 + rng.exponential(6))
        if rng.random() < 0.5:
            group = place + scatter(int(rng.integers(3, 14)), rng.uniform(0.5, 2.5), rng)
        else:
            along = np.cumsum(rng.uniform(0.6, 4) * rng.uniform(0.7, 1.3, rng.integers(5, 30)))
            way *= np.exp(1j * rng.normal(0, 0.25))
            group = (
                place + way * (along - along.mean()) + scatter(len(along), rng.uniform(0, 0.4), rng)
            )
        groups.append(group[[not contains(track.polygon, point) for point in group]])
    spares = rng.choice(track.cones, rng.poisson(5) * (rng.random() < 0.3))
    return np.concatenate([*groups, spares + scatter(len(spares), 0.6, rng)])
