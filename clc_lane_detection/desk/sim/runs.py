"""Random runs for training: a stretch of track, a car's sensors, and a way of driving."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry.primitives import Array
from .course import Course, course_of
from .drive import Driver
from .scenes import noisy_colors, random_scene, sometimes
from .sensors import Sensors
from .track import Track


class Outing(NamedTuple):
    track: Track  # with the mapping error applied
    course: Course
    sensors: Sensors
    driver: Driver


def _with_a_camera(sensors: Sensors, rng: np.random.Generator) -> Sensors:
    """It sees colours, but not far or wide, and it is poor at depth."""
    return sensors._replace(
        reach_m=rng.uniform(7, 18),
        fov_deg=rng.uniform(70, 130),
        wrong_colors=rng.uniform(0, 0.35) if rng.random() < 0.9 else None,
        mapped=rng.random() < 0.3,
        noise_m=rng.uniform(0.03, 0.35),
        depth_noise_m=sometimes(0.75, 0.1, 1.2, rng),
        depth_bias_m=rng.normal(0, 0.45) * (rng.random() < 0.6),
        blind=sometimes(0.45, 0.0, 0.12, rng),
    )


def random_sensors(rng: np.random.Generator) -> Sensors:
    """Flaws come alone, and on a bad day together."""
    has_camera = rng.random() < 0.36
    bad = rng.random() < (0.12 if has_camera else 0.5)
    sensors = Sensors(
        reach_m=11.0 * 4 ** rng.random() ** (1.3 + bad),
        fov_deg=rng.choice(
            [rng.uniform(100, 150), rng.uniform(150, 220), 360], p=[0.25, 0.6, 0.15]
        ),
        wrong_colors=rng.uniform(0, 0.4) if rng.random() < 0.25 - 0.12 * bad else None,
        mapped=rng.random() < 0.75,
        noise_m=rng.uniform(0.02, 0.45),
        edge_misses=rng.uniform(0, 0.7),
        missing=rng.uniform(0, 0.04) + sometimes(0.2 + bad, 0.03 * bad, 0.15, rng),
        false=sometimes(0.8, 0, 0.2, rng) + sometimes(0.2 + bad, 0.1 * bad, 0.4, rng),
        ghosts=sometimes(0.8, 0, 4, rng) + sometimes(0.15 + 0.55 * bad, 0, 30, rng),
        ghost_life_s=0.08 * 15 ** rng.random(),
        twins=sometimes(0.2 + 0.45 * bad, 0.0, 0.2, rng),
        fences=sometimes(0.1 if has_camera else 0.35 - 0.2 * bad, 0.2, 0.9, rng),
        period_s=1 / rng.choice([5, 8, 10, 15, 20, 30], p=[0.12, 0.18, 0.44, 0.1, 0.14, 0.02]),
        delay_s=sometimes(0.4, 0.03, 0.25, rng),
        blind=sometimes(0.1, 0.0, 0.1, rng),
        flicker=sometimes(0.25, 0.0, 0.25, rng),
    )
    sensors = _with_a_camera(sensors, rng) if has_camera else sensors
    if sensors.mapped:
        return sensors
    return sensors._replace(
        stamp_error_s=rng.normal(0, 0.035) * (rng.random() < 0.5),
        repeats=int(rng.integers(1, 3)) * (sensors.period_s < 0.07 and rng.random() < 0.3),
        odometry_drift=sometimes(0.7, 0.0, 4.0, rng),
    )


def _random_offsets(course: Course, rng: np.random.Generator) -> Array:
    """A racing line that cuts corners, a slow weave, and now and then a swerve off the track."""
    center, left_m, right_m = course.way
    metres, ways = np.arange(len(center)), np.gradient(center)
    bend = np.convolve(np.angle(ways[1:] / ways[:-1]), np.ones(9) / 9, "same")
    cut = sometimes(0.3, 3.0, 12.0, rng) * np.append(bend, 0.0)
    weave = sometimes(0.3, 0.2, 1.2, rng) * np.sin(metres / rng.uniform(3, 15) + rng.uniform(0, 7))
    offsets = np.clip(cut + weave, 0.5 - right_m, left_m - 0.5)
    for place in rng.uniform(10, course.finish_m + 10, rng.poisson(1.5) * (rng.random() < 0.25)):
        swerve = np.exp(-(((metres - place) / rng.uniform(4, 12)) ** 2))
        offsets += (rng.choice((-1, 1)) * rng.uniform(1.0, 3.0) - offsets) * swerve
    return offsets


def random_run(track: Track, rng: np.random.Generator) -> Outing:
    """Mostly a stretch from anywhere on the track; now and then a lap and more, with drift."""
    scene, sensors = random_scene(track, rng), random_sensors(rng)
    course = course_of(scene.track, 2, int(rng.integers(len(track.course[0]))) * track.closed)
    colors, luck = course.colors, rng.random()
    if luck < 0.12:
        colors = noisy_colors(track, 0.5 * rng.random() ** 2 if luck > 0.02 else 1.0, 0, rng)
    kept = scene.mapped | (rng.random() < 0.6)
    top_speed, finish_m = 20.0, rng.uniform(35, 130)
    if rng.random() < 0.07:  # a slow first test
        top_speed = rng.uniform(1.0, 5.0)
        finish_m = 10.0 * top_speed
    elif track.closed and rng.random() < 14 / course.lap_m:
        finish_m = course.lap_m + rng.uniform(10, 70)
        sensors = sensors._replace(drift_m=sometimes(0.6 * sensors.mapped, 0.3, 2.5, rng))
    course = course._replace(
        cones=course.cones[kept],
        colors=colors[kept],
        clutter=scene.clutter,
        finish_m=min(int(finish_m), course.finish_m),
    )
    lag_s = 0.5 * sometimes(0.4, 0.0, 1.0, rng) ** 2
    return Outing(
        scene.track,
        course,
        sensors,
        Driver(top_speed, lag_s, _random_offsets(course, rng), rescued=True),
    )
