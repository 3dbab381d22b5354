"""Trains the race preset: the step network, then the ranker on what the detector meets."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.geometry.primitives import Array
from ...core.model.file import Layers, load_model
from ...core.race import guide
from ...core.race.steps import RACE_FEATURES
from .calibration import calibration_table
from .examples import Examples, joined, ranker_examples
from .export import Normalization, write_model
from .losses import cross_entropy, step_likelihood
from .network import Loss, fit, random_layers
from .plan import Plan
from .teacher import step_examples

RACE_TRACKS = 1500
_RANKER_LAYERS = [RACE_FEATURES, 160, 64, 3]
# Of each round: the tracks to drive on, the steps of fitting, and their rate.
_ROUNDS = ((2400, 25_000, 0.004), (2400, 50_000, 0.003), (1500, 30_000, 0.001))
_TEST_TRACKS = 200
_BATCH = 2048


def train_step_network(plan: Plan) -> Layers:
    def make() -> list[Array]:
        rng = np.random.default_rng(plan.seed)
        features, targets = plan.gather(step_examples, 2500, 0)
        layers = random_layers([guide.STEP_FEATURES, 64, 64, guide.STEP_OUTPUTS], rng)
        bias = layers[-1][1]
        bias[guide.MEAN_REACH : guide.MEAN_BEND] = np.linspace(-0.5, 1.5, guide.COMPONENTS)
        bias[guide.SHARP_REACH : guide.SHEAR] = 1.0
        steps = plan.scaled(60_000)
        loss = fit(
            layers, features, lambda out, at: step_likelihood(out, targets[at]), rng, steps, 1024
        )
        plan.report(f"step network: {len(features)} steps, loss {loss:.3f}")
        return [array for layer in layers for array in layer]

    arrays = plan.kept("step_network", make)
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def _loss_on(examples: Examples) -> Loss:
    weights = examples.weights / examples.weights.mean()
    return lambda outputs, batch: cross_entropy(outputs, examples.labels[batch], weights[batch])


def train_race(plan: Plan, out: Path) -> None:
    """Runs need a ranker to drive with, so there are rounds. The shipped one drives the first.

    The new ranker starts from random weights, and each round fits it to all examples so far.
    """
    step_network, shipped = train_step_network(plan), load_model("", "race")
    scaling = Normalization(shipped.weights["ranker.mean"], shipped.weights["ranker.scale"])
    layers = shipped.layers("ranker")
    rng, examples = np.random.default_rng(plan.seed), joined([])
    for stage, (count, steps, rate) in enumerate(_ROUNDS, 1):
        driver = plan.scratch / f"driver_{stage}.onnx"
        write_model(driver, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
        examples = joined([examples, Examples(*plan.gather(ranker_examples, count, stage, driver))])
        if stage == 1:
            scaling, layers = (
                Normalization.of(examples.features),
                random_layers(_RANKER_LAYERS, rng),
            )
        inputs, loss = scaling.apply(examples.features), _loss_on(examples)
        value = fit(layers, inputs, loss, rng, plan.scaled(steps), _BATCH, rate)
        plan.report(f"ranker: {len(inputs)} steps, loss {value:.4f}")
    write_model(out, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
    unseen = Examples(*plan.gather(ranker_examples, _TEST_TRACKS, len(_ROUNDS) + 1, out))
    plan.report(calibration_table(unseen, scaling, layers))
