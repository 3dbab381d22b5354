"""A sensor and a SLAM, with the flaws that real ones have."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..detector.lane import Color
from ..geometry.points import Pose
from ..geometry.primitives import Array, as_xy
from .clutter import fence_posts, scatter
from .course import Course
from .views import View, false_count


class Sensors(NamedTuple):
    reach_m: float = 30.0
    fov_deg: float = 180.0
    wrong_colors: float | None = None  # at the edge of the reach; None: no colours at all
    mapped: bool = True  # else only each frame's detections come
    noise_m: float = 0.2  # of one detection at the edge of the reach
    edge_misses: float = 0.4  # the share of detections that fail there
    missing: float = 0.0  # the share of cones that is never seen
    false: float = 0.0  # the share of the standing points
    ghosts: float = 0.0  # false points a second that soon vanish
    ghost_life_s: float = 0.4
    twins: float = 0.0  # the share of cones that is mapped twice
    fences: float = 0.0  # the share of the outline that has posts behind it
    drift_m: float = 0.0  # in the first lap; the start is mapped twice until the loop closes
    period_s: float = 0.05


def _standing_points(
    course: Course, sensors: Sensors, rng: np.random.Generator
) -> tuple[Array, Array]:
    """All that is seen again and again, and its true colours."""
    seen = rng.random(len(course.cones)) >= sensors.missing
    twinned = seen & (rng.random(len(seen)) < sensors.twins)
    apart_m = rng.uniform(0.3, rng.uniform(0.5, 1.3), twinned.sum())
    twins = course.cones[twinned] + apart_m * np.exp(2j * np.pi * rng.random(len(apart_m)))
    center = course.way.center[: course.lap_m or None]
    count, spread_m = false_count(seen.sum(), sensors.false), rng.uniform(3.0, 14.0)
    loose = rng.choice(center, count) + scatter(count, spread_m, rng)
    false = np.concatenate([course.clutter, loose, fence_posts(course, sensors.fences, rng)])
    painted = rng.integers(1, 3, len(false)) * (rng.random(len(false)) < rng.uniform(-0.3, 1.3))
    return (
        np.concatenate([course.cones[seen], twins, false]),
        np.concatenate([course.colors[seen], course.colors[twinned], painted]),
    )


class Perception:
    """`look` gives the detector's input, in a frame that drifts away from the true one."""

    def __init__(self, course: Course, sensors: Sensors, rng: np.random.Generator) -> None:
        self._sensors, self._rng, self._lap_m = sensors, rng, course.lap_m or course.finish_m
        self._points, self._colors = _standing_points(course, sensors, rng)
        count = len(self._points)
        # A second half holds the copies that drift makes.
        self._sums, self._weights = np.zeros(2 * count, complex), np.zeros(2 * count)
        self._votes, self._hits = np.zeros(2 * count), np.zeros(2 * count, int)
        self._first_error = np.full(count, np.nan, complex)
        self._hidden_until_m = np.where(  # some are hidden by others until the car is near
            rng.random(count) < rng.uniform(-0.1, 0.1),
            rng.uniform(3, sensors.reach_m, count),
            np.inf,
        )
        self._ghosts, self._ghost_lives = np.empty(0, complex), np.empty(0)
        self._needed_hits, self._steepness = rng.integers(1, 4), rng.uniform(1.0, 3.0)
        self._drift = sensors.drift_m * np.exp(2j * np.pi * rng.random())
        self._closes_at_m = self._lap_m + rng.uniform(-3, 40) if sensors.mapped else np.inf
        self._gate_m = rng.uniform(0.4, 0.9)  # a cone that is off by more is taken for a new one

    def look(self, car: complex, yaw: float, metre: int) -> View:
        sensors, rng = self._sensors, self._rng
        if metre > self._closes_at_m:
            self._close_loop()
        error = self._drift * min(metre / self._lap_m, 2.0)
        local = (self._points - car) * np.exp(-1j * yaw)
        distance = np.abs(local)
        ahead = local.real >= distance * math.cos(math.radians(sensors.fov_deg / 2))
        rows = np.flatnonzero(
            ahead & (distance < np.minimum(sensors.reach_m, self._hidden_until_m))
        )
        far = (distance[rows] / sensors.reach_m) ** self._steepness
        found = rng.random(len(rows)) >= sensors.edge_misses * (0.1 + 0.9 * far)
        rows, far = rows[found], far[found]
        sigma_m = sensors.noise_m * (0.15 + 0.85 * far)
        places = self._points[rows] + error + sigma_m * scatter(len(rows), 1.0, rng)
        wrong = rng.random(len(rows)) < (sensors.wrong_colors or 0.0) * (0.2 + 0.8 * far)
        if sensors.mapped:
            rows, places, wrong = self._map(rows, places, wrong, error)
        colors = self._colors[rows]
        colors = np.where(wrong & (colors > 0) & (colors <= Color.YELLOW), 3 - colors, colors)
        ghosts = self._haunt(car + error, yaw)
        colors = np.append(colors, (ghosts.real * 1e3).astype(int) % 3)
        pose: Pose = (car + error).real, (car + error).imag, yaw
        given = None if sensors.wrong_colors is None else colors
        return View(as_xy(np.append(places, ghosts)), pose, colors=given)

    def _map(
        self, rows: Array, places: Array, wrong: Array, error: complex
    ) -> tuple[Array, Array, Array]:
        count = len(self._points)
        self._first_error[rows[np.isnan(self._first_error[rows])]] = error
        slots = rows + count * (np.abs(self._first_error[rows] - error) > self._gate_m)
        self._sums[slots] += places
        self._weights[slots] += 1.0
        self._votes[slots] += 2.0 * wrong - 1.0
        self._hits[slots] += 1
        slots = np.flatnonzero(self._hits >= self._needed_hits)
        return slots % count, self._sums[slots] / self._weights[slots], self._votes[slots] > 0

    def _close_loop(self) -> None:
        count, self._closes_at_m = len(self._points), np.inf
        if self._drift:
            self._drift, self._hits[count:] = 0j, 0
            self._sums[:count] = self._weights[:count] * (
                self._points + scatter(count, 0.05, self._rng)
            )
            self._first_error[:] = 0

    def _haunt(self, car: complex, yaw: float) -> Array:
        sensors, rng = self._sensors, self._rng
        count = rng.poisson(sensors.ghosts * sensors.period_s)
        self._ghost_lives -= sensors.period_s
        ghosts, lives = (
            self._ghosts[self._ghost_lives > 0],
            self._ghost_lives[self._ghost_lives > 0],
        )
        if count:
            bearing = yaw + math.radians(sensors.fov_deg) * rng.uniform(-0.5, 0.5, count)
            new = car + sensors.reach_m * rng.random(count) ** 0.6 * np.exp(1j * bearing)
            ghosts = np.append(ghosts, new)
            lives = np.append(lives, sensors.ghost_life_s * rng.gamma(2.0, 0.5, count))
        self._ghosts, self._ghost_lives = ghosts, lives
        return ghosts
