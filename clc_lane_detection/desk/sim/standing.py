"""All that a sensor finds again and again: the cones, their twins, and false points."""

from __future__ import annotations

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .clutter import fence_posts, scatter
from .course import Course
from .sensors import Sensors
from .views import false_count

STANDING = np.dtype(
    [
        ("at", "c16"),
        ("color", "i8"),
        ("cone", "i8"),  # which of the course's cones it is, or -1
        ("from_m", "f8"),  # it is put there when the car has come this far
        ("hidden_until_m", "f8"),  # others hide it until the car is this near
        ("fades", "?"),  # when its colour is misread, it has none
        ("color_luck", "f8"),  # its colour is misread while this is low
        ("depth_error", "f8"),  # in standard deviations
    ],
    align=True,
)


def standing_points(course: Course, sensors: Sensors, rng: np.random.Generator) -> Array:
    cones = np.flatnonzero(rng.random(len(course.cones)) >= sensors.missing)
    twinned = cones[rng.random(len(cones)) < sensors.twins]
    apart_m = rng.uniform(0.3, rng.uniform(0.5, 1.3), len(twinned))
    twins = course.cones[twinned] + apart_m * np.exp(2j * np.pi * rng.random(len(twinned)))
    center = course.way.center[: course.lap_m or None]
    count, spread_m = false_count(len(cones), sensors.false), rng.uniform(3.0, 14.0)
    loose = rng.choice(center, count) + scatter(count, spread_m, rng)
    false = np.concatenate([course.clutter, loose, fence_posts(course, sensors.fences, rng)])
    is_painted = rng.random(len(false)) < rng.uniform(-0.3, 1.3)
    paints = rng.integers(Color.BLUE, Color.ORANGE + (rng.random() < 0.15), len(false))

    points = np.zeros(count := len(cones) + len(twins) + len(false), STANDING)
    points["at"] = np.concatenate([course.cones[cones], twins, false])
    points["color"] = np.append(course.colors[np.append(cones, twinned)], paints * is_painted)
    points["cone"] = np.append(cones, np.full(count - len(cones), -1))
    is_hidden = rng.random(count) < rng.uniform(-0.1, 0.1)
    points["hidden_until_m"] = np.where(is_hidden, rng.uniform(3, sensors.reach_m, count), np.inf)
    points["fades"] = rng.random(count) < rng.uniform(-0.1, 0.6)
    points["color_luck"], points["depth_error"] = rng.random(count), rng.normal(size=count)
    return points
