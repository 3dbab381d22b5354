"""What went wrong in a run, and when. Each event says what it points to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.geometry.doubt import Cause
from ...core.geometry.primitives import Array
from .hindsight import Hindsight, trusted_stretch
from .run_log import STALL_TRUST_M, RunLog

DECELERATION = 10.0  # m/s^2
_SAME_EVENT_S = 0.5
_BRIEF_S = 0.175  # a wrong lane that lasts less than this moves no car,
_HARMLESS_M = 10.0  # if it is this far beyond the stopping distance
_HALF_CAR_M = 0.8
_SLACK_M = 1.0  # of stopping distance: the speed is only estimated from the poses
_STANDING_SPEED = 0.5  # m/s; a slower car stands
_STALL_S = 1.0
_LAST_S = 0.35  # of a recording; they show where the car was heading
_SAME_CONE_M = 0.5
_MOVED_CONE_M = 2.5
_AROUND_M = 7.0  # the cones this near a fault are looked at
_MARKED_M = 4.5  # a lane is marked at a place if each side has cones this near it

_THE_CAR = (
    "Cones mark the lane there on both sides, so this points to your controller, or to a car "
    "that was too fast."
)
_CANNOT_TELL = (
    "The recording cannot tell whether the car left the track or this detector's lane was wrong. "
    "Look at the cones there."
)
_PERCEPTION = "This points to your perception or your SLAM: the detector did not have the cones."
_DETECTOR = "This points to this detector: it had the cones, and chose a wrong lane."
_TOO_FAST = (
    "This points to your speed planning: the car must be able to stop within the trusted length."
)
_STALL = "The car stood because it had no trusted lane. Look at the cones where trust ends."
_NO_LANE = "The status names the cause. The troubleshooting table in docs/car.md has the remedy."
_GAP = "This points to the node that publishes that input, or to a computer that was overloaded."
_JUMP = "This points to your SLAM or your odometry. The detector has taken the jump out."
_SENSOR = "This points to your sensor, its mount or its stamps, or to your pose."
_DOUBTS = {
    Cause.FROZEN_SENSOR: "This points to your sensor or its driver.",
    Cause.POSE_AND_MAP_APART: "This points to your SLAM: its pose and its map must move together.",
    Cause.MOVING_CONES: _SENSOR,
    Cause.MISREAD_CONES: _SENSOR,
    Cause.WRONG_LAYOUT: "This points to the selected mission, or to how the cones were laid out.",
    Cause.LOST_IN_LAYOUT: "This points to a node that was started or reset during the run.",
    Cause.TRACK_WIDTH: "This points to the limits of width in your parameters.",
    Cause.WAY_BACK: "This points to a spin, or to a car that was turned round without a reset.",
}


class Event(NamedTuple):
    kind: str
    start_s: float
    end_s: float
    cause: str
    frame: int  # the one to look at
    meaning: str  # what it points to


def _spells(flags: Array, times: Array) -> Iterator[Array]:
    """The flagged frames, in groups of neighbours."""
    frames = np.flatnonzero(flags)
    apart = (np.diff(times[frames]) > _SAME_EVENT_S) & (np.diff(frames) > 1)
    return iter(np.split(frames, np.flatnonzero(apart) + 1) if len(frames) else ())


def stopping_distances(seen: Hindsight, deceleration: float) -> Array:
    return seen.speed**2 / (2 * deceleration)


def _nearest(points: Array, others: Array) -> Array:
    return np.abs(points[:, None] - others).min(axis=1, initial=np.inf)


def _why_withdrawn(log: RunLog, seen: Hindsight, frame: int) -> tuple[str, str]:
    """Looks for the cones of the later lane, round where the two part, in the earlier map."""
    place, first = seen.parted_at[frame], int(np.searchsorted(seen.later_frames, frame))
    near = min(
        first + int(np.abs(seen.later.center[first:][:90] - place).argmin()),
        len(seen.later_frames) - 1,
    )
    later = max(min(int(seen.later_frames[max(near - 5, 0)]), len(log.entries) - 1), frame)
    while later + 1 < len(log.entries) and (
        seen.held[later] == 0 or log.entries[later].status != "ok"
    ):
        later += 1
    shapes = log.shapes(later)
    cones = log.points(
        later, np.vstack([side[side[:, 2] == 0] for side in (shapes.left, shapes.right)])
    )
    cones, now = cones[np.abs(cones - place) < _AROUND_M], log.points(later, shapes.cones)
    maps = [log.points(n, log.shapes(n).cones) for n in range(max(frame - 2, 0), frame + 1)]
    maps = [each[np.abs(each - place) < _AROUND_M + _MOVED_CONE_M] for each in maps]
    then = maps[-1]
    gone = then[_nearest(then, now[np.abs(now - place) < 2 * _AROUND_M]) > _SAME_CONE_M]
    has_moved = (_nearest(cones, then) > _SAME_CONE_M) & (_nearest(cones, gone) < _MOVED_CONE_M)
    # The detector remembers a cone that only this map lacks.
    is_missing = (_nearest(cones, np.concatenate(maps)) > _SAME_CONE_M) & ~has_moved
    moved, missing = int(has_moved.sum()), int(is_missing.sum())
    if not len(cones):
        return "the cones there were missing, and later too", _PERCEPTION
    if not moved and not missing:
        false = ", with false ones that later vanished" if len(gone) else ""
        return f"the cones there were in the map all along{false}", _DETECTOR
    count, what = (moved, "moved") if moved > missing else (missing, "were missing")
    return f"{count} of the {len(cones)} cones there {what}", _PERCEPTION


def _is_marked(log: RunLog, frame: int, place: complex) -> bool:
    """Whether that frame's lane rests on cones at `place`, and on no inferred point."""
    shapes = log.shapes(frame)
    for side in (shapes.left, shapes.right):
        distance, inferred = np.abs(log.points(frame, side) - place), side[:, 2] > 0
        room_m = distance.min(initial=np.inf) + _MARKED_M
        if (distance[~inferred] < room_m).sum() < 2 or (distance[inferred] < room_m).any():
            return False
    return True


def _who_left(log: RunLog, frames: Array, worst: int) -> str:
    """The car is blamed only if it left a marked lane, and no other marked lane held it then."""
    place = complex(*(log.entries[worst].pose or (0.0, 0.0))[:2])
    then = trusted_stretch(log, worst)
    is_held = then is not None and then.place(np.array([place]))[3][0] > 0.0
    was_marked = log.entries[frames[0]].status == "ok" and _is_marked(log, frames[0], place)
    return (
        _THE_CAR if was_marked and not (is_held and _is_marked(log, worst, place)) else _CANNOT_TELL
    )


def _leaving_at_the_end(seen: Hindsight, times: Array) -> str:
    """A team often stops recording at a crash, before the car is outside."""
    last = np.flatnonzero(np.isfinite(seen.inside_m) & (times > times[-1] - _LAST_S))
    if len(last) < 2 or seen.inside_m[last].min() < 0.0 or not np.ptp(times[last]):
        return ""
    inside_m, speed = seen.inside_m[last], seen.speed[last[-1]]
    later_m = inside_m[-1] + (inside_m[-1] - inside_m[0]) / np.ptp(times[last]) * _LAST_S
    if inside_m[-1] > _HALF_CAR_M or later_m > _HALF_CAR_M / 2 or not speed > _STANDING_SPEED:
        return ""
    return f"the recording ends {inside_m[-1]:.1f} m from the boundary, at {speed:.0f} m/s"


def _lane_events(
    log: RunLog, seen: Hindsight, deceleration: float | None
) -> Iterator[tuple[str, Array, str, int, str]]:
    entries = log.entries
    times, trusted = np.array([(entry.time_s, entry.trusted_m) for entry in entries]).T
    is_ok = np.array([entry.status == "ok" for entry in entries])
    over = np.array([entry.progress.arrived or entry.status == "finished" for entry in entries])

    for frames in _spells(seen.inside_m < 0.0, times):
        worst = frames[seen.inside_m[frames].argmin()]
        first = frames[0]
        while first and times[frames[0]] - times[first] < 1.0:  # it began with the first wheel
            if seen.inside_m[first - 1] > _HALF_CAR_M:
                break
            first -= 1
        frames = np.append(first, frames)
        side = "left" if seen.offset_m[worst] > 0 else "right"
        yield (
            "car_outside_lane",
            frames,
            f"up to {-seen.inside_m[worst]:.1f} m beyond the {side} boundary",
            worst,
            _who_left(log, frames, worst),
        )

    needed = stopping_distances(seen, deceleration or np.inf)
    for frames in _spells(seen.held == 0, times):
        pose = entries[frames[0]].pose or (0.0, 0.0)
        away_m = abs(seen.parted_at[frames[0]] - complex(*pose[:2]))
        is_brief = deceleration and np.ptp(times[frames]) < _BRIEF_S
        if is_brief and away_m > needed[frames[0]] + _HARMLESS_M:
            continue
        why, meaning = _why_withdrawn(log, seen, frames[0])
        yield "lane_withdrawn", frames, f"{away_m:.0f} m from the car; {why}", frames[0], meaning

    explained = np.array([bool(entry.doubts) for entry in entries])
    short = needed - trusted - np.nan_to_num(seen.lead_in_m)
    for frames in _spells(is_ok & ~over & ~explained & (short > _SLACK_M), times):
        worst = frames[short[frames].argmax()]
        figures = f"{seen.speed[worst]:.1f} m/s needs {needed[worst]:.0f} m to stop"
        figures += f", and {trusted[worst]:.0f} m were trusted"
        if len(frames) > 2:
            yield "beyond_trust", frames, figures, worst, _TOO_FAST

    if leaving := _leaving_at_the_end(seen, times):
        yield "car_outside_lane", np.array([len(times) - 1]), leaving, len(times) - 1, _CANNOT_TELL

    for cause, meaning in _DOUBTS.items():
        reasons = [{d.cause: d.reason for d in entry.doubts}.get(cause) for entry in entries]
        for frames in _spells(np.array(reasons, bool), times):
            yield cause.value, frames, str(reasons[frames[0]]), frames[0], meaning

    is_stuck = is_ok & ~over & (trusted < STALL_TRUST_M) & ~(seen.speed > _STANDING_SPEED)
    for frames in _spells(is_stuck, times):
        # A recording that ends so has a stall too, however short.
        if np.ptp(times[frames]) > _STALL_S or frames[-1] == len(entries) - 1:
            why = entries[frames[-1]].why or "Trust is too short to drive."
            yield "stall", frames, why.removesuffix("."), frames[-1], _STALL

    # A car that waits for its first lane is no event, if that comes.
    waiting = (np.cumsum(is_ok) == 0) & is_ok.any() & (np.cumsum(seen.speed > 1.0) < 3)
    for frames in _spells(~is_ok & ~over & ~waiting & ~explained, times):
        status = Counter(entries[n].status for n in frames).most_common(1)[0][0]
        frame = next(n for n in frames if entries[n].status == status)
        yield (
            "no_lane",
            frames,
            ": ".join(filter(None, [status, entries[frame].cause])),
            frame,
            _NO_LANE,
        )


def _gaps(name: str, arrivals: Sequence[float], times: Array) -> Iterator[Event]:
    """An input that came steadily, and then did not."""
    if len(arrivals) < 5:
        return
    moments = np.append(arrivals, max(times[-1], arrivals[-1]))
    usual_s = float(np.median(np.diff(np.unique(moments)))) if np.ptp(moments) else 0.0
    for i in np.flatnonzero(np.diff(moments) > max(4 * usual_s, 0.25)):
        start, end = moments[i : i + 2].tolist()
        cause = f"no new {name} for {end - start:.2f} s; they came every {1e3 * usual_s:.0f} ms"
        yield Event(
            "input_gap",
            start,
            end,
            cause,
            int(min(np.searchsorted(times, start), len(times) - 1)),
            _GAP,
        )


def find_events(
    log: RunLog,
    seen: Hindsight,
    arrivals: Mapping[str, Sequence[float]],
    deceleration: float | None,
) -> list[Event]:
    """In order of time. `deceleration` is None where the frames have no true times."""
    times = np.array([entry.time_s for entry in log.entries])
    events = [event for name, moments in arrivals.items() for event in _gaps(name, moments, times)]
    events += [
        Event("pose_jump", note.time_s, note.time_s, note.reason, note.frame, _JUMP)
        for note in log.timeline
        if note.kind == "restart"
    ]
    for kind, frames, cause, shown, meaning in _lane_events(log, seen, deceleration):
        events.append(
            Event(
                kind, float(times[frames[0]]), float(times[frames[-1]]), cause, int(shown), meaning
            )
        )
    return sorted(events, key=lambda event: event.start_s)
