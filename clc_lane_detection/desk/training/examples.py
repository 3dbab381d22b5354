"""Examples for the race ranker: the steps of the detector's own finalists, with the truth."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.points import Frame, Pose
from ...core.geometry.primitives import Array
from ...core.race.method import RaceRanking
from ...core.race.steps import RACE_FEATURES
from ..evaluation.probe import Probe, fresh_probe
from ..sim.course import Way, course_of
from ..sim.drive import Moment, drive
from ..sim.runs import Outing, random_run
from ..sim.scenes import few_cones_view, random_lap, random_scene, random_view, trackless_view
from ..sim.track import Track
from ..sim.views import View
from .labels import MAX_LABELLED_M, label_steps
from .plan import Job

_KEPT_SHARE = 0.06  # of the steps that the current ranker already gets right
_NEAR_M = 12.0  # a mistake nearer than this steers the car
_CREEPING_M = 5.0  # with less trust than this the car creeps, and runs are lost there
_EVERY_M = 1.5  # of a run, a frame is taken this often; and every half second while the car stands


class Situation(IntEnum):
    SNAPSHOT = 0
    FEW_CONES = 1
    NO_TRACK = 2
    MAP = 3
    DETECTIONS = 4
    CAMERA = 5
    CLUTTER = 6
    OFF_CENTRE = 7
    CREEPING = 8


class Examples(NamedTuple):
    features: Array
    labels: Array  # see labels.py
    weights: Array  # they undo the sampling, so that the outputs stay probabilities
    situations: Array


def joined(parts: list[Examples]) -> Examples:
    triples = np.empty((0, 3), np.float32)
    nothing = np.empty((0, RACE_FEATURES), np.float16), triples, triples, np.empty(0, np.int8)
    return Examples(*(np.concatenate(column) for column in zip(nothing, *parts, strict=True)))


def _sample(
    ranking: RaceRanking, labels: Array, situation: Situation, rng: np.random.Generator
) -> Examples:
    """All steps that the ranker gets wrong, and a weighted sample of the rest."""
    features, steps = ranking.features, ranking.steps
    error = np.abs(np.column_stack([steps["share"], steps["leaves"], steps["strays"]]) - labels)
    error[:, 0] *= 0.5 * (steps["area"] > 1e-3)
    error[:, 2] *= 0.25
    stake = np.where(steps["distance"] < CRITICAL_M + 3, 1.0, 0.5) / (1 + steps["distance"] // 45)
    stake *= np.where(steps["distance"] < _NEAR_M, 1.0, 0.6)
    least = 0.5 if situation == Situation.FEW_CONES else _KEPT_SHARE  # such a frame has few steps
    chance = np.minimum(least + error.max(axis=1), 1) * stake
    labelled = (steps["distance"] > 0) & (steps["distance"] < MAX_LABELLED_M)
    kept = np.flatnonzero((rng.random(len(steps)) < chance) & labelled)
    weights = np.tile([1.0, 1.0, 0.4], (len(kept), 1))
    weights[:, 0] = np.minimum(steps["area"][kept] / 8, 1.5)
    weights *= (stake / chance)[kept, None]
    situations = np.full(len(kept), situation, np.int8)
    return Examples(
        features[kept].astype(np.float16), labels[kept], weights.astype(np.float32), situations
    )


class _Miner:
    """Shows frames to a detector, and gathers examples from what it has ranked."""

    def __init__(self, probe: Probe, rng: np.random.Generator) -> None:
        self._probe, self._rng = probe, rng
        self.found: list[Examples] = []

    def snapshots(self, track: Track) -> None:
        scene, rng = random_scene(track, self._rng), self._rng
        way = course_of(scene.track, start_m=0).way
        for view in [random_view(scene, rng) for _ in range(6)]:
            self._probe.reset()
            self._probe.look(view._replace(time_s=0.0))
            if rng.random() < 0.12:  # the car has stood for a while before the same map
                for time_s in np.arange(
                    0.1, rng.choice([0.15, 0.6, 2.6], p=[0.55, 0.3, 0.15]), 0.1
                ):
                    self._probe.look(view._replace(time_s=time_s))
            self._mine_view(scene.track, way, view, Situation.SNAPSHOT)
        for view in [few_cones_view(scene, rng) for _ in range(3)]:
            self._probe.reset()
            self._probe.look(view)
            self._mine_view(scene.track, way, view, Situation.FEW_CONES)

    def no_track(self) -> None:
        self._probe.reset()
        self._probe.look(trackless_view(self._rng))
        for ranking in self._rankings():
            labels = np.tile(np.float32([0, 1, 1]), (len(ranking.steps), 1))  # type: ignore[arg-type]
            self.found.append(_sample(ranking, labels, Situation.NO_TRACK, self._rng))

    def carried_lap(self, track: Track) -> None:
        scene = random_scene(track, self._rng)
        way = course_of(scene.track, start_m=0).way
        self._probe.reset()
        for view in random_lap(scene, self._rng, 5):
            self._probe.look(view)
            self._mine_view(scene.track, way, view, Situation.MAP)

    def run(self, track: Track) -> None:
        """The detector steers the car itself, so it meets what its own mistakes lead to."""
        run, due_m = random_run(track, self._rng), 0.0
        self._probe.reset()
        for moment in drive(run.course, run.sensors, self._probe.look, self._rng, run.driver):
            due_m -= (moment.speed + 2 * _EVERY_M) * run.sensors.period_s
            if due_m <= 0:
                due_m, pose = _EVERY_M, (moment.car.real, moment.car.imag, moment.yaw)
                situation = _situation_of(run, moment)
                self._mine(run.track, run.course.way, pose, moment.metre, situation)

    def _rankings(self) -> list[RaceRanking]:
        return [each for each in self._probe.trace.rankings if isinstance(each, RaceRanking)]

    def _mine_view(self, track: Track, way: Way, view: View, situation: Situation) -> None:
        center, heading = track.course
        misfit_m = np.abs(center - complex(*view.pose[:2]))
        misfit_m += 3 * np.abs(np.exp(1j * heading) - np.exp(1j * view.pose[2]))
        self._mine(track, way, view.pose, int(misfit_m.argmin()), situation)

    def _mine(self, track: Track, way: Way, pose: Pose, metre: int, situation: Situation) -> None:
        frame = Frame.at(*pose)
        ground, local = frame.to_car(track.polygon), way._replace(center=frame.to_car(way.center))
        for ranking in self._rankings():
            labels = label_steps(ranking.search.tree, ranking.steps, ground, local, metre)
            self.found.append(_sample(ranking, labels, situation, self._rng))


def _situation_of(run: Outing, moment: Moment) -> Situation:
    if abs(run.driver.offset_at(moment.metre)) > 0.9:
        return Situation.OFF_CENTRE
    if moment.lane.trusted_length < _CREEPING_M:
        return Situation.CREEPING
    if run.sensors.depth_noise_m:
        return Situation.CAMERA
    if run.sensors.false > 0.25 or run.sensors.fences:
        return Situation.CLUTTER
    return Situation.MAP if run.sensors.mapped else Situation.DETECTIONS


def ranker_examples(job: Job) -> Examples:
    rng = np.random.default_rng(job.seed)
    miner = _Miner(fresh_probe({"model": job.model, **job.track.parameters}), rng)
    miner.run(job.track)
    for _ in range(3):
        miner.snapshots(job.track)
    miner.no_track()
    if rng.random() < 0.08:
        miner.carried_lap(job.track)
    return joined(miner.found)
