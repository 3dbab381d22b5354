"""Runs snapshots and laps, one track a trial."""

from __future__ import annotations

import time
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...core.detector.lane import Lane, trusted_line
from ...core.geometry.areas import outline
from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.points import Frame
from ...core.geometry.primitives import as_complex
from ..sim.course import course_of
from ..sim.drive import FINISHED, OFF, Moment, drive
from ..sim.sensors import Sensors
from ..sim.track import Track
from ..sim.views import View, lap_map, lap_poses, noisy_colors, poses_along, snapshot
from .candidates import diagnose
from .probe import Probe, fresh_probe
from .scoring import Scorer

WORST_COUNT = 12
_FRAMES_BEFORE_OFF = 12
_MISLED_M = 25.0


@dataclass(frozen=True)
class Trial:
    track: Track
    false_rate: float = 0.0
    missing: float = 0.0
    ranges_m: tuple[float, ...] = (30.0, 50.0)
    seed: int = 0
    stride: int = 1  # snapshots use every Nth pose
    wrong_colors: float | None = None  # None: no colours at all
    sensors: Sensors = Sensors()  # for driving; the fields above take precedence
    settings: dict[str, Any] = field(default_factory=dict)

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(self.track.name.encode()), stream])


class Failure(NamedTuple):
    badness: float
    title: str
    track: Track
    view: View
    lane: Lane
    earlier: Sequence[View] = ()  # since the detector's reset


class Outcome(NamedTuple):
    frames: list[dict[str, Any]]
    worst: list[Failure]
    closed: bool = False


def worst_of(failures: list[Failure]) -> list[Failure]:
    return sorted(failures, key=lambda failure: -failure.badness)[:WORST_COUNT]


def snapshot_views(trial: Trial) -> Iterator[View]:
    rng, color_rng, track = trial.rng(0), trial.rng(2), trial.track
    for pose in poses_along(track, rng)[:: trial.stride]:
        for range_m in trial.ranges_m:
            view = snapshot(track, pose, range_m, trial.false_rate, trial.missing, rng)
            if view is not None and trial.wrong_colors is not None:
                points = as_complex(view.cones)
                palette = noisy_colors(track, trial.wrong_colors, len(points), color_rng)
                matches = points[:, None] == track.cones
                own = np.where(
                    matches.any(1), matches.argmax(1), len(track.cones) + np.arange(len(points))
                )
                view = view._replace(colors=palette[own])
            if view is not None:
                yield view


def lap_views(trial: Trial) -> Iterator[View]:
    rng = trial.rng(1)
    poses = lap_poses(trial.track, rng)
    growing = lap_map(trial.track, poses, trial.false_rate, trial.missing, rng, trial.ranges_m[0])
    if trial.wrong_colors is not None:
        palette = noisy_colors(trial.track, trial.wrong_colors, len(growing.points), trial.rng(2))
        kept = np.isin(trial.track.cones, growing.points)
        growing.colors = np.append(palette[: len(kept)][kept], palette[len(kept) :])
    return map(growing.look, poses)


def _timed_look(probe: Probe, view: View) -> tuple[Lane, dict[str, Any]]:
    start = time.perf_counter()
    lane = probe.look(view)
    time_ms = 1e3 * (time.perf_counter() - start)
    return lane, {
        "time_ms": time_ms,
        "confidence": lane.confidence,
        "trusted_m": lane.trusted_length,
    }


def run_snapshots(trial: Trial) -> Outcome:
    probe, scorer = fresh_probe(trial.settings), Scorer(trial.track)
    frames, failures = [], []
    for number, view in enumerate(snapshot_views(trial)):
        assert view.truth is not None
        probe.reset()
        lane, frame = _timed_look(probe, view)
        score = scorer.score(lane.left, lane.right, lane.closed, view.pose, view.truth)
        frame |= score._asdict() | {"leaves": score.category in ("critical", "diverging")}
        if probe.parameters.preset == "paper":
            truth = outline(
                trial.track.left[view.truth[0]], trial.track.right[view.truth[1]], False
            )
            frame |= diagnose(probe.trace.ranking, Frame.at(*view.pose).to_car(truth))
        frames.append(frame)
        badness = 100 * (score.category == "critical") + 100 - score.on_track_iou
        title = f"{trial.track.name} #{number}: {score.category}, IoU {score.on_track_iou:.0f}"
        failures.append(Failure(badness, title, trial.track, view, lane))
    return Outcome(frames, worst_of(failures))


def run_lap(trial: Trial) -> Outcome:
    probe, scorer = fresh_probe(trial.settings), Scorer(trial.track)
    frames, failures, closed = [], [], False
    for number, view in enumerate(views := list(lap_views(trial))):
        lane, frame = _timed_look(probe, view)
        horizon_m, leaves = scorer.horizon(lane.left, lane.right, lane.closed, view.pose)
        category = "near" if not leaves else "critical" if horizon_m < CRITICAL_M else "diverging"
        frames.append(frame | {"category": category, "horizon_m": horizon_m, "leaves": leaves})
        title = f"{trial.track.name} #{number}: {category}, horizon {horizon_m:.0f} m"
        badness = 100 * (category == "critical") + 30 - min(horizon_m, 30)
        failures.append(Failure(badness, title, trial.track, view, lane, views[:number]))
    if frames and lane.closed:
        closed = scorer.lap_iou(lane.left, lane.right) >= 95
    if frames and trial.track.closed and not closed:
        title = f"{trial.track.name}: lap not closed"
        failures.append(Failure(200.0, title, trial.track, view, lane, views[:-1]))
    return Outcome(frames, worst_of(failures)[:2], closed)


def _is_misled(moment: Moment, scorer: Scorer) -> bool:
    """Whether the trusted part of the lane leaves the track within _MISLED_M."""
    line = as_complex(trusted_line(moment.lane)[0])
    line = line[: 1 + np.searchsorted(np.cumsum(np.abs(np.diff(line))), _MISLED_M)]
    truly = Frame.at(moment.car.real, moment.car.imag, moment.yaw)
    return not scorer.is_on_track(truly.to_map(Frame.at(*moment.view.pose).to_car(line))).all()


def run_drive(trial: Trial) -> tuple[dict[str, Any], list[Failure]]:
    """A row of results; and if the run failed, the frame that led to it."""
    sensors = trial.sensors._replace(
        reach_m=trial.ranges_m[0],
        false=trial.false_rate,
        missing=trial.missing,
        wrong_colors=trial.wrong_colors,
    )
    course = course_of(trial.track, laps=2 if sensors.drift_m or sensors.odometry_drift else 1)
    moments = list(drive(course, sensors, fresh_probe(trial.settings).look, trial.rng(3)))
    last, scorer = moments[-1], Scorer(trial.track)
    row = {
        "track": trial.track.name,
        "false": trial.false_rate,
        "seed": trial.seed,
        "outcome": last.outcome,
        "finished": last.outcome == FINISHED,
        "time_s": last.time_s,
        "frames": len(moments),
        "misled": sum(_is_misled(moment, scorer) for moment in moments),
        "clearance_m": min(moment.clearance_m for moment in moments),
        "top_speed": max(moment.speed for moment in moments),
    }
    if last.outcome == FINISHED:
        return row, []
    shown = moments[max(len(moments) - _FRAMES_BEFORE_OFF, 0)] if last.outcome == OFF else last
    title = f"{trial.track.name}, seed {trial.seed}: {last.outcome} at {last.time_s:.1f} s"
    truly = Frame.at(shown.car.real, shown.car.imag, shown.yaw)
    left, right = (  # in the drifted frame
        Frame.at(*shown.view.pose).to_map(truly.to_car(side))
        for side in (trial.track.left, trial.track.right)
    )
    track = replace(trial.track, left=left, right=right)
    earlier = [moment.view for moment in moments if moment.time_s < shown.time_s]
    badness = 1.0 + (last.outcome == OFF)
    return row, [Failure(badness, title, track, shown.view, shown.lane, earlier)]
