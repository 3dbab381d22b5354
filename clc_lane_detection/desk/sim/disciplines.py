"""Courses for each mission, laid out as the rules describe them."""

from __future__ import annotations

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .course import Course, Way, course_of
from .track import Track


def _course(
    name: str,
    groups: list[tuple[Array, Color]],
    path: Array,
    half_m: float,
    finish_m: int,
    limit_m: int,
) -> Course:
    arc = np.append(0, np.cumsum(np.abs(np.diff(path))))
    center = np.interp(np.arange(0, arc[-1]), arc, path)
    room = np.full(len(center), half_m)
    cones = np.concatenate([points for points, _ in groups])
    colors = np.concatenate([np.full(len(points), color.value) for points, color in groups])
    return Course(name, cones, colors, cones[:0], Way(center, room, room), finish_m, 0, limit_m)


def _pairs(along: Array | list[float], half_m: float) -> Array:
    return (np.asarray(along)[:, None] + (1j * half_m, -1j * half_m)).ravel()


def skidpad(start_m: float = 15.0, radius_m: float = 9.125, entry_cones: bool = True) -> Course:
    """The crossing is at the origin, and the car enters along +x."""
    around = -1j * np.exp(2j * np.pi * np.arange(16) / 16)
    inner = 1j * radius_m + (radius_m - 1.5) * around
    outer = (1j * radius_m + (radius_m + 1.5) * around)[2:-1]
    lanes = np.append(_pairs([-14, -11, 11, 14, 17, 21], 1.5), 21)[: None if entry_cones else 0]
    groups = [
        (np.append(inner, outer.conj()), Color.BLUE),
        (np.append(inner.conj(), outer), Color.YELLOW),
        (_pairs([-1.2, 1.2], 2.0), Color.BIG_ORANGE),
        (lanes, Color.ORANGE),
    ]
    left = 1j * radius_m * (1 - np.exp(1j * np.linspace(0, 4 * np.pi, 400)))
    path, finish_m = np.r_[-start_m, left.conj(), left, 35], round(start_m + 8 * np.pi * radius_m)
    return _course("skidpad", groups, path, 1.5, finish_m, finish_m + 20)


def straight(width_m: float = 3.5, spacing_m: float = 5.0, closed_after_m: int = 25) -> Course:
    """75 m from a line at the origin along +x, and a row of cones that closes the lane."""
    half_m, end_m = width_m / 2, 75.0 + closed_after_m
    timed = _pairs(np.arange(spacing_m, 74, spacing_m), half_m)
    groups = [
        (timed[::2], Color.BLUE),
        (timed[1::2], Color.YELLOW),
        (_pairs([-0.3, 0.3, 74.7, 75.3], half_m), Color.BIG_ORANGE),
        (_pairs(np.arange(end_m, 77, -spacing_m), half_m), Color.ORANGE),
        (_pairs([end_m], half_m / 3), Color.ORANGE),
    ]
    return _course(
        "straight", groups, np.array([-2, end_m + 20 + 0j]), half_m, 77, 76 + closed_after_m
    )


def circuit(track: Track, laps: int) -> Course:
    """With big orange cones at a line 6 m ahead of the car, and 30 m to stop in."""
    course = course_of(track, laps)
    center, left_m, right_m = course.way
    way = (center[7] - center[5]) / abs(center[7] - center[5])
    gate = np.add.outer([-0.3, 0.3], [1j * (left_m[6] + 0.4), -1j * (right_m[6] + 0.4)]).ravel()
    return course._replace(
        cones=np.append(course.cones, center[6] + way * gate),
        colors=np.append(course.colors, [Color.BIG_ORANGE] * 4),
        finish_m=laps * course.lap_m + 6,
        limit_m=laps * course.lap_m + 36,
    )


def course_for(mission: str, track: Track, laps: int) -> Course:
    if mission in ("autocross", "trackdrive"):
        return circuit(track, laps)
    return (
        course_of(track) if mission == "free" else skidpad() if mission == "skidpad" else straight()
    )
