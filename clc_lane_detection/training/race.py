"""Trains the race preset: the step network, then the ranker on what the detector meets."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..evaluation.probe import Probe, fresh_probe
from ..geometry.boundaries import CRITICAL_M
from ..geometry.points import Frame, Pose
from ..geometry.primitives import Array
from ..model.file import Layers
from ..model.ranker import sigmoid
from ..race import guide
from ..race.method import RaceRanking
from ..race.steps import RACE_FEATURES
from ..sim.course import Way, course_of
from ..sim.drive import drive
from ..sim.scenes import random_lap, random_run, random_scene, random_view
from ..sim.track import Track
from .export import Normalization, write_model
from .labels import MAX_LABELLED_M, label_steps
from .losses import cross_entropy, step_likelihood
from .network import fit, random_layers
from .plan import Job, Plan
from .teacher import step_examples

RACE_TRACKS = 2000
_KEPT_SHARE = 0.08  # of the steps that the current ranker already gets right
_NEAR_M = 12.0  # a mistake nearer than this steers the car
_RANKER_LAYERS = [RACE_FEATURES, 96, 48, 2]
Examples = tuple[Array, ...]  # features, labels and weights


def _mine(
    probe: Probe, track: Track, way: Way, pose: Pose, metre: int, rng: np.random.Generator
) -> list[Examples]:
    frame = Frame.at(*pose)
    ground, local = frame.to_car(track.polygon), way._replace(center=frame.to_car(way.center))
    return [
        _sample(ranking, label_steps(search.tree, ranking.steps, ground, local, metre), rng)
        for search, ranking in probe.ranked.values()
    ]


def _sample(ranking: RaceRanking, labels: Array, rng: np.random.Generator) -> Examples:
    """All steps that the ranker gets wrong, and a weighted sample of the rest.

    The weights undo the sampling, so that the outputs stay calibrated probabilities.
    """
    _, features, outputs, steps = ranking
    error = np.abs(sigmoid(outputs) - labels)
    error[:, 0] *= 0.5 * (steps["area"] > 1e-3)
    stake = np.where(steps["distance"] < CRITICAL_M + 3, 1.0, 0.5) / (1 + steps["distance"] // 45)
    stake *= np.where(steps["distance"] < _NEAR_M, 1.0, 0.6)
    chance = np.minimum(_KEPT_SHARE + error.max(axis=1), 1) * stake
    labelled = (steps["distance"] > 0) & (steps["distance"] < MAX_LABELLED_M)
    kept = np.flatnonzero((rng.random(len(steps)) < chance) & labelled)
    weights = np.column_stack([np.minimum(steps["area"][kept] / 8, 1.5), np.ones(len(kept))])
    weights *= (stake / chance)[kept, None]
    return features[kept].astype(np.float16), labels[kept], weights.astype(np.float32)


def _from_views(probe: Probe, track: Track, warm: bool, rng: np.random.Generator) -> list[Examples]:
    """Snapshots, or a part of a lap along which the car is carried."""
    scene, mined = random_scene(track, rng), []
    way = course_of(scene.track, start_m=0).way
    views = random_lap(scene, rng, 5) if warm else (random_view(scene, rng) for _ in range(8))
    probe.reset()
    for view in views:
        probe.look(view)
        lap = way.center[: len(scene.track.course[0])]
        fit_m = np.abs(lap - complex(*view.pose[:2]))
        fit_m += 3 * np.abs(np.exp(1j * scene.track.course[1]) - np.exp(1j * view.pose[2]))
        mined += _mine(probe, scene.track, way, view.pose, int(fit_m.argmin()), rng)
        if not warm:
            probe.reset()
    return mined


def _from_a_run(probe: Probe, track: Track, rng: np.random.Generator) -> list[Examples]:
    """The detector steers the car itself, so it meets what its own mistakes lead to."""
    track, course, sensors = random_run(track, rng)
    probe.reset()
    mined, due_m = [], 0.0
    for moment in drive(course, sensors, probe.look, rng, rescue=True):
        due_m -= (moment.speed + 3.0) * sensors.period_s
        if due_m <= 0:
            due_m, pose = 1.5, (moment.car.real, moment.car.imag, moment.view.pose[2])
            mined += _mine(probe, track, course.way, pose, moment.metre, rng)
    return mined


def _joined(mined: list[Examples]) -> Examples:
    nothing = np.empty((0, RACE_FEATURES), np.float16), *np.empty((2, 0, 2), np.float32)
    return tuple(np.concatenate(column) for column in zip(nothing, *mined, strict=True))


def _cold_examples(job: Job) -> Examples:
    rng, probe = np.random.default_rng(job.seed), fresh_probe({"model": job.model})
    return _joined(_from_views(probe, job.track, False, rng))


def _mixed_examples(job: Job) -> Examples:
    rng, probe = np.random.default_rng(job.seed), fresh_probe({"model": job.model})
    mined = _from_a_run(probe, job.track, rng)
    for warm in (False, False, False, True)[: 4 if rng.random() < 0.15 else 3]:
        mined += _from_views(probe, job.track, warm, rng)
    return _joined(mined)


def train_step_network(plan: Plan) -> Layers:
    rng = np.random.default_rng(plan.seed)
    features, targets = plan.gather(step_examples, 4000, 0)
    layers = random_layers([guide.STEP_FEATURES, 64, 64, guide.STEP_OUTPUTS], rng)
    bias = layers[-1][1]
    bias[guide.MEAN_REACH : guide.MEAN_BEND] = np.linspace(-0.5, 1.5, guide.COMPONENTS)
    bias[guide.SHARP_REACH : guide.SHEAR] = 1.0
    steps = plan.scaled(80_000)
    loss = fit(
        layers, features, lambda out, at: step_likelihood(out, targets[at]), rng, steps, 1024
    )
    plan.report(f"step network: {len(features)} steps, loss {loss:.3f}")
    return layers


def _fit_ranker(examples: Examples, steps: int, plan: Plan) -> tuple[Normalization, Layers]:
    features, labels, weights = examples
    rng, scaling = np.random.default_rng(plan.seed), Normalization.of(features)
    layers, weights = random_layers(_RANKER_LAYERS, rng), weights / weights.mean()

    def loss(outputs: Array, batch: Array) -> tuple[float, Array]:
        return cross_entropy(outputs, labels[batch], weights[batch])

    value = fit(layers, scaling.apply(features), loss, rng, plan.scaled(steps), 1024)
    plan.report(f"ranker: {len(features)} steps, loss {value:.4f}")
    return scaling, layers


def train_ranker(plan: Plan, step_network: Layers, out: Path) -> None:
    """Runs need a ranker to drive with, and mining needs one to fail: so there are rounds.

    The last learns from the round before it too.
    """
    scaling = Normalization(np.zeros(RACE_FEATURES), np.ones(RACE_FEATURES))
    layers = [(np.zeros((RACE_FEATURES, 2)), np.zeros(2))]
    rounds = (
        (_cold_examples, 600, 3000),
        (_mixed_examples, 300, 8000),
        (_mixed_examples, 1000, 30_000),
        (_mixed_examples, 3000, 120_000),
    )
    gathered: list[Examples] = []
    for stage, (work, count, steps) in enumerate(rounds, 1):
        model = plan.scratch / f"round{stage}.onnx"
        write_model(model, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
        earlier = gathered[-1:] if stage == len(rounds) else []
        gathered = [*earlier, tuple(plan.gather(work, count, stage, model))]
        scaling, layers = _fit_ranker(_joined(gathered), steps, plan)
    write_model(out, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)


def train_race(plan: Plan, out: Path) -> None:
    train_ranker(plan, train_step_network(plan), out)
