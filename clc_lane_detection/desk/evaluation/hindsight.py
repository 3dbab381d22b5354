"""What later frames know better: where the lane really was, and where the car was in it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geometry.primitives import Array
from .run_log import UNIT_M, RunLog

_JUDGED_M = 40.0  # of a trusted stretch
_JUMP_M = 0.7  # a pose this far from where its motion leads has jumped
_WELL_INSIDE_M = 0.5
_LEAD_IN_M = 3.0
_FAR_OFF_M = 4.0  # a car that is farther outside a stretch has nothing to do with it
_SPEED_BASE_S = 0.15


class Stretch(NamedTuple):
    """A centre line, with the room to its left and right."""

    center: Array
    left_m: Array
    right_m: Array

    def place(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """For each point: the segment, how far past the stretch's ends it is, its offset to the
        left, and how far it is inside the boundary.
        """
        ways = np.diff(self.center)
        lengths = np.maximum(np.abs(ways), 1e-9)
        local = (points[:, None] - self.center[:-1]) * ways.conj() / lengths
        beyond = local.real - local.real.clip(0, lengths)
        k = (np.abs(beyond + 1j * local.imag) + 1e9 * (lengths < 1e-6)).argmin(axis=1)
        beyond, across = (values[np.arange(len(k)), k] for values in (beyond, local.imag))
        at_end = ((k == 0) & (beyond < 0)) | ((k == len(ways) - 1) & (beyond > 0))
        offset = np.where(at_end, across, np.copysign(np.hypot(beyond, across), across))
        inside = np.where(offset > 0, self.left_m[k], self.right_m[k]) - np.abs(offset)
        return k, beyond * at_end, offset, inside


class _Car(NamedTuple):
    """Where the car is in a stretch."""

    stretch: Stretch
    segment: int
    beyond_m: float
    offset_m: float
    inside_m: float

    @classmethod
    def within(cls, stretch: Stretch, car: complex) -> _Car:
        return cls(stretch, *(values[0] for values in stretch.place(np.array([car]))))


Section = tuple[int, complex, float, float]  # the frame, the middle, and the room on both sides


class Hindsight(NamedTuple):
    """One value a frame; NaN where it is not known."""

    speed: Array
    offset_m: Array  # of the car, to the left of the centre line
    inside_m: Array  # of the car, from the nearer boundary
    lead_in_m: Array  # from the car to the start of its lane
    held: Array  # 1 if the trusted stretch lies in the later lane, else 0
    parted_at: Array  # where it does not: the place
    later: Stretch  # the lane as the car found it, a point every metre or so
    later_frames: Array  # in which each of those points was passed


def trusted_stretch(log: RunLog, number: int) -> Stretch | None:
    entry = log.entries[number]
    if entry.trusted_m < 1.0:
        return None
    rows = log.shapes(number).center
    step_m = entry.length_m / (len(rows) - 1 + entry.closed)
    rows = rows[
        : max(int(min(entry.trusted_m, _JUDGED_M) / step_m), 1) + 1 : max(int(1 / step_m), 1)
    ]
    return (
        Stretch(log.points(number, rows), rows[:, 2] * UNIT_M, rows[:, 3] * UNIT_M)
        if len(rows) > 1
        else None
    )


def _motion(log: RunLog) -> tuple[Array, Array]:
    """Each frame's speed, and whether the pose has jumped there."""
    speed, jumps = np.full(len(log.entries), np.nan), np.zeros(len(log.entries), bool)
    rows = [(n, e.pose_time_s, complex(*e.pose[:2])) for n, e in enumerate(log.entries) if e.pose]
    rows = [
        row
        for before, row in zip([None, *rows], rows, strict=False)
        if not before or row[1] != before[1]
    ]
    if len(rows) < 3:
        return speed, jumps
    numbers, times, places = map(np.array, zip(*rows, strict=True))
    steps, pauses = np.diff(places), np.diff(times)
    half = int(np.clip(_SPEED_BASE_S / max(np.median(pauses), 1e-3), 1, 10))
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(steps / pauses, half, "edge"), 2 * half + 1
    )
    velocity = np.median(windows.real, axis=1) + 1j * np.median(windows.imag, axis=1)
    jumps[numbers[1:]] = np.abs(steps - velocity * pauses) > _JUMP_M + 0.5 * np.abs(
        velocity * pauses
    )
    has_pose = np.array([entry.pose is not None for entry in log.entries])
    speed[has_pose] = np.interp(np.flatnonzero(has_pose), numbers[1:], np.abs(velocity))
    return speed, jumps


def _follow_car(log: RunLog, jumps: Array) -> tuple[Array, list[Section]]:
    """Offset, room and lead-in of each frame; and the lane's cross-sections as the car passed them.

    The car is judged against the last lane that held it, since a detector may follow it out.
    """
    figures, last = np.full((3, len(log.entries)), np.nan), -1
    passed: list[Section] = []
    held: _Car | None = None
    for number, entry in enumerate(log.entries):
        if entry.pose is None:
            continue
        car, stretch = complex(*entry.pose[:2]), trusted_stretch(log, number)
        now = stretch and _Car.within(stretch, car)
        if now:
            figures[2, number] = max(-now.beyond_m, 0.0)
            now = now if abs(now.beyond_m) < _LEAD_IN_M and now.inside_m > -_FAR_OFF_M else None
        if held and (not now or held.inside_m < 0.0 or now.inside_m < _WELL_INSIDE_M):
            before = _Car.within(held.stretch, car)
            carried = jumps[number] and now and now.inside_m > 0.0  # along with the map
            has_left = before.inside_m < 0.0 and not carried
            is_beside = -_LEAD_IN_M < before.beyond_m < 0.5 and before.inside_m > -_FAR_OFF_M
            if is_beside and (has_left or not now):
                now = before
        if not now:
            continue
        held, last, figures[:2, number] = now, number, (now.offset_m, now.inside_m)
        (center, left_m, right_m), k = now.stretch, now.segment
        way = center[k + 1] - center[k]
        foot = car - 1j * way / max(abs(way), 1e-9) * now.offset_m
        if not passed or abs(foot - passed[-1][1]) > 0.7:
            passed.append((number, foot, left_m[k], right_m[k]))
    if held:  # the last lane is all that is known of the rest
        rest = (part[held.segment + 2 :] for part in held.stretch)
        passed += [(last + 1, *section) for section in zip(*rest, strict=True)]  # type: ignore[misc]
    return figures, passed


def look_back(log: RunLog) -> Hindsight:
    speed, jumps = _motion(log)
    (offset_m, inside_m, lead_in_m), passed = _follow_car(log, jumps)
    frames, *columns = (
        (np.array(column) for column in zip(*passed, strict=True)) if passed else np.empty((4, 0))
    )
    later = Stretch(*columns)
    held, parted_at = np.full(len(speed), np.nan), np.full(len(speed), np.nan, complex)
    # Points are comparable only within a piece that has no gap, and no jump of the frame.
    epochs = np.append(np.cumsum(jumps), jumps.sum())
    breaks = (np.abs(np.diff(later.center)) > 5.0) | (np.diff(epochs[frames.astype(int)]) != 0)
    ends = np.append(np.flatnonzero(breaks) + 1, len(frames))
    for number in range(len(speed)):
        first = max(int(np.searchsorted(frames, number, "right")) - 1, 0)
        stop = min(ends[np.searchsorted(ends, first, "right").clip(max=len(ends) - 1)], first + 90)
        promised = trusted_stretch(log, number)
        if promised is None or stop - first < 3 or epochs[int(frames[first])] != epochs[number]:
            continue
        known = Stretch(*(part[first:stop] for part in later))
        covered_m = (
            np.abs(np.diff(known.center)).sum() - abs(promised.center[0] - known.center[0]) - 1.0
        )
        points = promised.center[1:][np.cumsum(np.abs(np.diff(promised.center))) < covered_m]
        if len(points):
            _, beyond, _, inside = known.place(points)
            outside = (inside < 0.0) & (beyond == 0.0) | (np.abs(beyond) > 3.0)
            held[number] = not outside.any()
            parted_at[number] = points[outside.argmax()] if outside.any() else math.nan
    return Hindsight(speed, offset_m, inside_m, lead_in_m, held, parted_at, later, frames)
