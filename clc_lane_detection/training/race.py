"""Trains the race preset: the step network, then the ranker on what the search makes of it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..evaluation.probe import Probe, fresh_probe
from ..geometry.areas import contains, overlap_area, signed_area
from ..geometry.boundaries import CRITICAL_M
from ..geometry.jit import allocating
from ..geometry.points import Frame
from ..geometry.primitives import Array, scaled
from ..model.file import Layers
from ..model.ranker import sigmoid
from ..race import guide
from ..race.features import RACE_FEATURES
from ..race.ladder import Tree
from ..sim.scenes import Scene, random_lap, random_scene, random_view
from ..sim.views import View
from .export import Normalization, write_model
from .losses import cross_entropy, step_likelihood
from .network import fit, random_layers
from .plan import Job, Plan
from .teacher import step_examples

RACE_TRACKS = 2000
_KEPT_SHARE = 0.06  # of the steps that the current ranker already gets right


@allocating
def _label_steps(tree: Tree, steps: Array, ground: Array) -> Array:
    """For each step: the share of its area that is track, and whether the lane has left that."""
    labels, triangle = np.zeros((len(steps), 2), np.float32), np.empty(3, np.complex128)
    for i in range(1, len(steps)):
        step, before = steps[i], steps[steps[i]["parent"]]
        off = labels[step["parent"], 1] > 0
        if step["distance"] > 0.0 and not off:
            halfway = scaled(step["middle"] + before["middle"], 0.5)
            off = not contains(ground, step["middle"])
            off |= before["distance"] > 0.0 and not contains(ground, halfway)
        labels[i, 1] = off
        if step["area"] > 1e-3 and not labels[step["parent"], 1]:
            side = tree.nodes[step["node"]]["side"]
            own, other = tree.tips[step["node"], side], tree.tips[step["node"], 1 - side]
            triangle[0], triangle[1], triangle[2] = own["before"], own["at"], other["at"]
            labels[i, 0] = min(
                max(overlap_area(triangle, ground) / signed_area(triangle), 0.0), 1.0
            )
    return labels


def _mine(
    probe: Probe, scene: Scene, view: View, rng: np.random.Generator, share: float
) -> tuple[Array, ...]:
    """One frame's steps: all that the ranker gets wrong, and a weighted sample of the rest.

    The weights undo the sampling, so that the outputs stay calibrated probabilities.
    """
    method = probe.ranking
    steps = method.steps
    labels = _label_steps(
        probe.search.tree, steps, Frame.at(*view.pose).to_car(scene.track.polygon)
    )
    error = np.abs(sigmoid(method.outputs) - labels)
    error[:, 0] *= steps["area"] > 1e-3
    stake = np.where(steps["distance"] < CRITICAL_M + 3, 2.0, 1.0) / (1 + steps["distance"] // 60)
    chance = np.minimum(_KEPT_SHARE + error.max(axis=1), 1) * np.minimum(stake, 1) * share
    kept = (rng.random(len(steps)) < chance) & (steps["distance"] > 0)
    weights = np.column_stack([np.minimum(steps["area"] / 6, 2), np.ones(len(steps))])
    weights *= (stake * share / chance)[:, None]
    return method.features[kept], labels[kept], weights[kept].astype(np.float32)


def _ranker_examples(job: Job, laps: bool, share: float) -> tuple[Array, ...]:
    rng = np.random.default_rng(job.seed)
    probe = fresh_probe({"preset": "race", "model": job.model})
    mined = []
    for _ in range(8):
        scene = random_scene(job.track, rng)
        for view in (random_view(scene, rng) for _ in range(8)):
            probe.reset()
            probe.look(view)
            mined += [_mine(probe, scene, view, rng, share)] if probe.ranking else []
    if laps and rng.random() < 0.5:
        probe.reset()
        scene = random_scene(job.track, rng)
        for view in random_lap(scene, rng, int(rng.integers(2, 5))):
            probe.look(view)
            mined += [_mine(probe, scene, view, rng, share / 2)] if probe.ranking else []
    return tuple(np.concatenate(column) for column in zip(*mined, strict=True))


def _cold_examples(job: Job) -> tuple[Array, ...]:
    return _ranker_examples(job, laps=False, share=0.4)


def _mixed_examples(job: Job) -> tuple[Array, ...]:
    return _ranker_examples(job, laps=True, share=1.0)


def train_step_network(plan: Plan) -> Layers:
    rng = np.random.default_rng(plan.seed)
    features, targets = plan.gather(step_examples, 4000, 0)
    layers = random_layers([guide.STEP_FEATURES, 64, 64, guide.STEP_OUTPUTS], rng)
    bias = layers[-1][1]
    bias[guide.MEAN_REACH : guide.MEAN_BEND] = np.linspace(-0.5, 1.5, guide.COMPONENTS)
    bias[guide.SHARP_REACH : guide.SHEAR] = 1.0
    steps = plan.scaled(60_000)
    loss = fit(
        layers, features, lambda out, at: step_likelihood(out, targets[at]), rng, steps, 1024
    )
    plan.report(f"step network: {len(features)} steps, loss {loss:.3f}")
    return layers


def _fit_ranker(examples: list[Array], steps: int, plan: Plan) -> tuple[Normalization, Layers]:
    features, labels, weights = examples
    rng, scaling = np.random.default_rng(plan.seed), Normalization.of(features)
    layers, weights = random_layers([RACE_FEATURES, 64, 48, 2], rng), weights / weights.mean()

    def loss(outputs: Array, batch: Array) -> tuple[float, Array]:
        return cross_entropy(outputs, labels[batch], weights[batch])

    value = fit(layers, scaling.apply(features), loss, rng, plan.scaled(steps), 1024)
    plan.report(f"ranker: {len(features)} steps, loss {value:.4f}")
    return scaling, layers


def train_ranker(plan: Plan, step_network: Layers, out: Path) -> None:
    """Laps need a ranker to drive with, and mining needs one to fail: so there are three rounds."""
    model = plan.scratch / "round0.onnx"
    scaling = Normalization(np.zeros(RACE_FEATURES), np.ones(RACE_FEATURES))
    layers = [(np.zeros((RACE_FEATURES, 2)), np.zeros(2))]
    rounds = (
        (_cold_examples, 200, 3000),
        (_mixed_examples, 400, 8000),
        (_mixed_examples, 3000, 70_000),
    )
    for stage, (work, count, steps) in enumerate(rounds, 1):
        write_model(model, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
        scaling, layers = _fit_ranker(plan.gather(work, count, stage, model), steps, plan)
        model = plan.scratch / f"round{stage}.onnx"
    write_model(out, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)


def train_race(plan: Plan, out: Path) -> None:
    train_ranker(plan, train_step_network(plan), out)
