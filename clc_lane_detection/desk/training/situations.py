"""Random situations to learn from: a stretch of track, a car's sensors, and a way of driving.

When the detector fails somewhere, add that situation here, together with its harmless look-alikes.
"""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.detector.parameters import Parameters, limits_of
from ...core.geometry.constraints import Limits
from ...core.geometry.primitives import LEFT, RIGHT, Array
from ..sim import mishaps
from ..sim.clutter import scatter, structured_clutter
from ..sim.course import Course, course_of
from ..sim.mishaps import CONE, Ground
from ..sim.sensors import Sensors
from ..sim.track import Track
from ..sim.views import noisy_colors

_FIRST_M = 15  # of the way; the lane behind the car needs the metres before
_TEAMS_SHARE = 0.7  # of the runs have the team's sensors; the others keep the rest in practice
_GLANCE_SHARE = 0.25
# The chance of each in a run.
_MISHAPS = {
    mishaps.gap: 0.12,
    mishaps.one_side_gone: 0.12,
    mishaps.gate: 0.12,
    mishaps.orange_lane: 0.04,
    mishaps.swapped_colors: 0.06,
    mishaps.walker: 0.05,
    mishaps.fork: 0.02,
    mishaps.barrier: 0.06,
    mishaps.end_of_cones: 0.05,
}


class Subject(IntEnum):
    """The training reports on each kind of situation apart."""

    LIDAR = 0
    CAMERA = 1
    CLUTTER = 2
    FENCES = 3
    TEST_TRACK = 4
    FIRST_MAP = 5


class Situation(NamedTuple):
    ground: Ground
    sensors: Sensors
    limits: Limits
    subject: Subject
    start_m: int  # the car is led from here along the true way,
    lesson_m: int  # and from here on the network drives,
    last_m: int  # until here
    offsets_m: Array  # for each metre: how far left of the centre line the car aims


def sometimes(chance: float, low: float, high: float, rng: np.random.Generator) -> float:
    return rng.uniform(low, high) if rng.random() < chance else 0.0


def _with_a_camera(sensors: Sensors, rng: np.random.Generator) -> Sensors:
    """It sees colours, but not far or wide. It is poor at depth, and may be bent."""
    is_poor = rng.random() < 0.45
    return sensors._replace(
        reach_m=6.5 * 2.3 ** rng.random() if is_poor else rng.uniform(8, 18),
        fov_deg=rng.uniform(70, 105 if is_poor else 130),
        near_m=sometimes(0.3 + 0.5 * is_poor, 1.0, 3.2, rng),
        wrong_colors=0.35 * rng.random() ** 2 if rng.random() < 0.95 else None,
        mapped=rng.random() < (0.1 if is_poor else 0.45),
        noise_m=rng.uniform(0.03, 0.45 if is_poor else 0.35),
        misses=sometimes(0.6 * is_poor, 0.0, 0.4, rng),
        depth_noise_m=rng.uniform(0.2, 1.7) if is_poor else sometimes(0.5, 0.1, 0.8, rng),
        depth_bias_m=rng.normal(0.1, 0.6) * (rng.random() < 0.3 + 0.4 * is_poor),
        range_error=sometimes(0.6 * is_poor, -0.12, 0.25, rng),
        mount_error_deg=rng.normal(0, 2.5) * (rng.random() < 0.1 + 0.35 * is_poor),
        mount_ahead_m=rng.normal(0, 0.4) * (rng.random() < 0.35 * is_poor),
        odometry_error=sometimes(0.5 * is_poor, 0.0, 0.14, rng),
        stamp_error_s=rng.normal(0.03, 0.06) if is_poor else sensors.stamp_error_s,
        blind=sometimes(0.45, 0.0, 0.12, rng),
        half_blind_s=rng.uniform(0, 6) if rng.random() < 0.07 else sensors.half_blind_s,
    )


def random_sensors(rng: np.random.Generator) -> Sensors:
    """Flaws come alone, and on a bad day together."""
    has_camera = rng.random() < 0.38
    bad = rng.random() < (0.08 if has_camera else 0.5)
    sensors = Sensors(
        reach_m=11.0 * 4 ** rng.random() ** (1.3 + bad),
        fov_deg=(rng.uniform(100, 150), rng.uniform(150, 220), 360.0)[
            rng.choice(3, p=[0.2, 0.65, 0.15])
        ],
        wrong_colors=rng.uniform(0, 0.4) if rng.random() < 0.25 - 0.12 * bad else None,
        mapped=rng.random() < 0.75,
        noise_m=rng.uniform(0.02, 0.45),
        edge_misses=rng.uniform(0, 0.7),
        missing=sometimes(0.7, 0, 0.04, rng) + sometimes(0.12 + bad, 0.02 * bad, 0.12, rng),
        false=sometimes(0.8, 0, 0.2, rng) + sometimes(0.2 + bad, 0.1 * bad, 0.4, rng),
        ghosts=sometimes(0.7, 0, 4, rng) + sometimes(0.08 + 0.6 * bad, 0, 30, rng),
        ghost_life_s=0.08 * 15 ** rng.random(),
        twins=sometimes(0.15 + 0.5 * bad, 0.0, 0.2, rng),
        fences=sometimes(0.08 if has_camera else 0.5 - 0.3 * bad, 0.2, 0.9, rng),
        period_s=1 / rng.choice([5, 8, 10, 15, 20, 30], p=[0.1, 0.15, 0.43, 0.1, 0.2, 0.02]),
        delay_s=sometimes(0.35, 0.03, 0.25, rng),
        blind=sometimes(0.1, 0.0, 0.1, rng),
        flicker=sometimes(0.2, 0.0, 0.25, rng),
        stamp_error_s=rng.normal(0, 0.035) * (rng.random() < 0.5),
        pose_noise_m=sometimes(0.1, 0.0, 0.5, rng) ** 2,
        jitter_m=sometimes(0.15, 0.0, 0.07, rng),
    )
    sensors = _with_a_camera(sensors, rng) if has_camera else sensors
    if sensors.mapped:
        return sensors._replace(stamp_error_s=0.0, odometry_error=0.0, stored=rng.random() < 0.07)
    return sensors._replace(odometry_drift=sometimes(0.7, 0.0, 4.0, rng))


def _for_a_glance(sensors: Sensors, rng: np.random.Generator) -> Sensors:
    """Most first maps that matter are a SLAM's or a file's: wide, sharp, and without ghosts."""
    if rng.random() < 0.25:
        return sensors._replace(delay_s=0.0)
    return Sensors(
        reach_m=rng.uniform(15, 55),
        fov_deg=180.0 if rng.random() < 0.6 else rng.uniform(60, 360),
        wrong_colors=sensors.wrong_colors if rng.random() < 0.5 else None,
        noise_m=sometimes(0.4, 0.0, 0.12, rng),
        edge_misses=0.0,
        missing=sensors.missing * (rng.random() < 0.4),
        false=sometimes(0.8, 0.0, 0.72, rng),
        twins=sensors.twins * (rng.random() < 0.3),
        fences=sensors.fences * (rng.random() < 0.5),
        stored=rng.random() < 0.4,
    )


def _random_offsets(course: Course, rng: np.random.Generator) -> Array:
    """A racing line that cuts corners, a slow weave, and now and then a swerve off the track."""
    center, left_m, right_m = course.way
    metres, ways = np.arange(len(center)), np.gradient(center)
    bend = np.convolve(np.angle(ways[1:] / ways[:-1]), np.ones(9) / 9, "same")
    cut = sometimes(0.3, 3.0, 12.0, rng) * np.append(bend, 0.0)
    weave = sometimes(0.25, 0.2, 1.2, rng) * np.sin(metres / rng.uniform(3, 15) + rng.uniform(0, 7))
    offsets = np.clip(cut + weave, 0.7 - right_m, left_m - 0.7)
    if rng.random() < 0.08:
        swerve = np.sin(metres / rng.uniform(8, 16) + rng.uniform(0, 7)) ** 7
        offsets = offsets * (1 - np.abs(swerve)) + rng.uniform(1.0, 2.8) * swerve
    return offsets


def _random_ground(track: Track, rng: np.random.Generator) -> Ground:
    """The track from a random place on, as a map has it."""
    noise_m = sometimes(0.7, 0.0, 0.07, rng) + sometimes(0.08, 0.0, 0.2, rng)
    left, right = (side + scatter(len(side), noise_m, rng) for side in (track.left, track.right))
    mapped, length = replace(track, left=left, right=right), len(track.course[0])
    origin_m = int(rng.integers(length)) * track.closed
    course = course_of(mapped, 2, origin_m)._replace(clutter=structured_clutter(mapped, rng))
    cones = np.zeros(len(course.cones), CONE)
    cones["at"], cones["color"] = course.cones, course.colors
    cones["side"] = np.repeat([LEFT, RIGHT], [len(left), len(right)])
    cones["metre"] = np.round(track.cone_metres * len(mapped.course[0]) / length) - origin_m
    if (luck := rng.random()) < 0.08:
        cones["color"] = noisy_colors(
            track, 0.5 * rng.random() ** 2 if luck > 0.02 else 1.0, 0, rng
        )
    if rng.random() < 0.12:  # apexes lack cones, so that the rest turn sharply
        ways = [np.roll(side, -1) - side for side in (left, right)]
        turns = [np.angle(way / np.roll(way, 1)) for way in ways]
        cones = cones[(np.append(turns[0], -turns[1]) < 0.5) | (rng.random(len(cones)) > 0.35)]
    return Ground(course, cones) if track.closed else Ground(course, cones, length - 1)


def _limits_for(track: Track, rng: np.random.Generator) -> Limits:
    """A team may forget to set the limits for a test track, or leave them loose."""
    values = dict(track.parameters) if rng.random() < 0.7 else {}
    if values.get("max_width_m", 0.0) > 10.0:  # a team sets little more than it needs
        values["max_width_m"] = float(track.profile[1][2:].sum(axis=0).max()) + rng.uniform(0.3, 2)
    loose = {"min_width_m": (1.2, 2.6), "max_width_m": (6.4, 10.0), "max_spacing_m": (5.0, 10.0)}
    for name, (low, high) in loose.items():
        if name not in values and rng.random() < 0.02:
            values[name] = rng.uniform(low, high)
    return limits_of(Parameters.from_values(values))


def _subject_of(track: Track, sensors: Sensors) -> Subject:
    fitting = {
        Subject.TEST_TRACK: bool(track.parameters),
        Subject.CAMERA: sensors.reach_m < 18 and sensors.fov_deg < 130 and sensors.wrong_colors,
        Subject.CLUTTER: sensors.false > 0.25 or sensors.missing > 0.07,
        Subject.FENCES: sensors.fences > 0,
    }
    return next((subject for subject, fits in fitting.items() if fits), Subject.LIDAR)


def random_situation(track: Track, team: Sensors | None, rng: np.random.Generator) -> Situation:
    """Mostly a stretch from anywhere on the track; also a lap's end, and a first map alone."""
    ground = _random_ground(track, rng)
    is_teams, lap_m = team is not None and rng.random() < _TEAMS_SHARE, ground.course.lap_m
    sensors = team if team and is_teams else random_sensors(rng)
    way_m = len(ground.course.way.center)
    start_m = _FIRST_M if lap_m else int(rng.integers(max(way_m - 20, 1)))
    lesson_m = start_m + int(sometimes(0.55, 3, 30, rng))
    is_glance = rng.random() < _GLANCE_SHARE
    if is_glance:
        lesson_m, sensors = start_m, sensors if is_teams else _for_a_glance(sensors, rng)
    elif lap_m and rng.random() < 45 / lap_m:
        lesson_m = start_m + lap_m + int(rng.uniform(-45, 40))
        drift_m = sometimes(0.65 * (sensors.mapped and not sensors.stored), 0.3, 2.5, rng)
        sensors = sensors if is_teams else sensors._replace(drift_m=drift_m)
    last_m = min(lesson_m + int(rng.uniform(40, 110)), way_m - 5)
    for mishap, chance in _MISHAPS.items():
        metre = lesson_m + int(rng.uniform(6, 50) if rng.random() < 0.9 else rng.uniform(-14, 6))
        is_final = mishap in (mishaps.barrier, mishaps.end_of_cones)
        metre = max(metre, lesson_m + 5) if is_final else metre
        if rng.random() < chance and 0 <= metre < min(ground.end_m, way_m - 35):
            ground = mishap(ground, metre, rng)
    if is_glance and rng.random() < 0.05:  # there is no track at all
        ground = Ground(ground.course, ground.cones[:0], -1).with_clutter(
            rng.choice(ground.course.way.center, count := int(40 * 40 ** rng.random()))
            + scatter(count, 12.0, rng)
        )
    subject = Subject.FIRST_MAP if is_glance else _subject_of(track, sensors)
    limits, offsets_m = _limits_for(track, rng), _random_offsets(ground.course, rng)
    return Situation(ground, sensors, limits, subject, start_m, lesson_m, last_m, offsets_m)
