"""A sensor and a SLAM, with the flaws that real ones have."""

from __future__ import annotations

import cmath
import math
from collections import deque

import numpy as np

from ...core.detector.lane import Color
from ...core.geometry.points import Frame, Pose
from ...core.geometry.primitives import Array, as_xy
from .clutter import fence_posts, scatter
from .course import Course
from .odometry import Odometry
from .sensors import Sensors
from .slam import Slam
from .views import View, false_count

_BLIND_SPELL_S = 0.4  # on average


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
        self._sensors, self._rng = sensors, rng
        self._lap_m = course.lap_m or course.finish_m
        self._points, self._colors = _standing_points(course, sensors, rng)
        count = len(self._points)
        self._hidden_until_m = np.where(  # some are hidden by others until the car is near
            rng.random(count) < rng.uniform(-0.1, 0.1),
            rng.uniform(3, sensors.reach_m, count),
            np.inf,
        )
        self._ghosts, self._ghost_lives = np.empty(0, complex), np.empty(0)
        self._steepness = rng.uniform(1.0, 3.0)  # of the flaws' growth with range
        self._drift = sensors.drift_m * np.exp(2j * np.pi * rng.random())
        self._closes_at_m = self._lap_m + rng.uniform(-3, 40) if sensors.mapped else np.inf
        self._slam, self._odometry = Slam(count, rng), Odometry(sensors.odometry_drift, rng)
        self._depth_errors = rng.normal(size=count)  # in standard deviations
        self._depth_memory = rng.random()  # the share of such an error that lasts for 0.1 s
        self._color_luck = rng.random(count)  # a point's colour is misread while this is low
        self._misreading_s = 0.05 * 100 ** rng.random() ** 0.5  # for how long that luck lasts
        self._fades = rng.random(count) < rng.uniform(-0.1, 0.6)  # misread, it has no colour
        self._carries_repeats = rng.random() < 0.5  # along with the car's motion
        self._blind_s = 0.0
        self._messages = 0
        self._last_car: Frame | None = None
        self._picture = np.empty(0, complex), np.empty(0, int), Frame(0j, 1 + 0j)
        self._on_the_way: deque[tuple[Array, Array]] = deque()

    def look(self, car: complex, yaw: float, metre: int) -> View:
        sensors, truly = self._sensors, Frame(car, cmath.exp(1j * yaw))
        if metre > self._closes_at_m and self._drift:
            self._drift = 0j
            self._slam.close_loop(self._points)
        believed = self._odometry.move(car, yaw)
        error = self._drift * min(metre / self._lap_m, 2.0)
        believed = Frame(believed.origin + error, believed.heading)

        if self._messages % (sensors.repeats + 1) == 0:
            self._picture = *self._take_picture(truly, believed), believed
        places, colors, then = self._picture
        if not (sensors.mapped or self._carries_repeats):
            places = believed.to_map(then.to_car(places))
        self._messages += 1
        self._last_car = believed

        self._on_the_way.append((places, colors))
        if len(self._on_the_way) > round(sensors.delay_s / sensors.period_s):
            places, colors = self._on_the_way.popleft()
        else:
            places, colors = places[:0], colors[:0]
        pose: Pose = believed.origin.real, believed.origin.imag, cmath.phase(believed.heading)
        return View(as_xy(places), pose, colors=None if sensors.wrong_colors is None else colors)

    @property
    def _picture_s(self) -> float:
        return self._sensors.period_s * (self._sensors.repeats + 1)

    def _take_picture(self, truly: Frame, believed: Frame) -> tuple[Array, Array]:
        """The places and colours that the stack then has, in the believed frame."""
        sensors, rng = self._sensors, self._rng
        local = truly.to_car(self._points)
        rows, far = self._detect(local)
        places = self._stamped(believed).to_map(self._measure(local[rows], rows, far))
        wrong = self._misread(rows, far)
        if sensors.mapped:
            errors = believed.to_map(local[rows]) - self._points[rows]
            rows, places, wrong = self._slam.add(rows, places, wrong, errors)
        colors = self._colors[rows]
        misread = np.where(self._fades[rows], Color.UNKNOWN, Color.BLUE + Color.YELLOW - colors)
        colors = np.where(wrong & (colors > 0) & (colors <= Color.YELLOW), misread, colors)
        if sensors.flicker:
            drawn = rng.integers(len(Color), size=len(colors))
            colors = np.where(rng.random(len(colors)) < sensors.flicker, drawn, colors)
        ghosts = self._haunt(believed)
        return np.append(places, ghosts), np.append(colors, (ghosts.real * 1e3).astype(int) % 3)

    def _detect(self, local: Array) -> tuple[Array, Array]:
        """The points that this picture finds, and how near each is to the edge, from 0 to 1."""
        sensors, rng, distance = self._sensors, self._rng, np.abs(local)
        self._blind_s -= self._picture_s
        if sensors.blind and rng.random() < sensors.blind * self._picture_s / _BLIND_SPELL_S:
            self._blind_s = rng.exponential(_BLIND_SPELL_S)
        ahead = local.real >= distance * math.cos(math.radians(sensors.fov_deg / 2))
        near = distance < np.minimum(sensors.reach_m, self._hidden_until_m)
        rows = np.flatnonzero(ahead & near & (self._blind_s <= 0))
        far = (distance[rows] / sensors.reach_m) ** self._steepness
        found = rng.random(len(rows)) >= sensors.edge_misses * (0.1 + 0.9 * far)
        return rows[found], far[found]

    def _misread(self, rows: Array, far: Array) -> Array:
        """Whose colour is wrong. Glare and dirt last, so a mistake can repeat in many frames."""
        rng, luck = self._rng, self._color_luck
        changes = rng.random(len(luck)) < self._picture_s / self._misreading_s
        luck[changes] = rng.random(changes.sum())
        return luck[rows] < (self._sensors.wrong_colors or 0.0) * (0.2 + 0.8 * far)

    def _measure(self, local: Array, rows: Array, far: Array) -> Array:
        sensors, rng, growth = self._sensors, self._rng, 0.15 + 0.85 * far
        if sensors.depth_noise_m or sensors.depth_bias_m:
            kept = self._depth_memory ** (self._picture_s / 0.1)
            fresh = math.sqrt(1 - kept**2) * rng.normal(size=len(rows))
            self._depth_errors[rows] = kept * self._depth_errors[rows] + fresh
            error_m = sensors.depth_bias_m + sensors.depth_noise_m * self._depth_errors[rows]
            local = local * (1 + growth * error_m / np.maximum(np.abs(local), 1.0))
        return local + sensors.noise_m * growth * scatter(len(rows), 1.0, rng)

    def _stamped(self, believed: Frame) -> Frame:
        """The pose that a wrong stamp picks."""
        last, sensors = self._last_car, self._sensors
        if last is None or not sensors.stamp_error_s:
            return believed
        share = sensors.stamp_error_s * self._rng.normal(1.0, 0.5) / sensors.period_s
        turn = cmath.exp(1j * share * cmath.phase(believed.heading / last.heading))
        shift = share * (believed.origin - last.origin)
        return Frame(believed.origin + shift, believed.heading * turn)

    def _haunt(self, car: Frame) -> Array:
        sensors, rng = self._sensors, self._rng
        self._ghost_lives -= self._picture_s
        alive = self._ghost_lives > 0
        self._ghosts, self._ghost_lives = self._ghosts[alive], self._ghost_lives[alive]
        if count := rng.poisson(sensors.ghosts * self._picture_s):
            bearing = math.radians(sensors.fov_deg) * rng.uniform(-0.5, 0.5, count)
            new = car.to_map(sensors.reach_m * rng.random(count) ** 0.6 * np.exp(1j * bearing))
            lives = sensors.ghost_life_s * rng.gamma(2.0, 0.5, count)
            self._ghosts = np.append(self._ghosts, new)
            self._ghost_lives = np.append(self._ghost_lives, lives)
        return self._ghosts
