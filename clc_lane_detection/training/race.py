"""Trains the race preset: the step network, then the ranker on what the detector meets."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..geometry.primitives import Array
from ..model.file import Layers, load_model
from ..race import guide
from ..race.steps import RACE_FEATURES
from .calibration import calibration_table
from .examples import Examples, joined, ranker_examples
from .export import Normalization, write_model
from .losses import cross_entropy, step_likelihood
from .network import fit, random_layers
from .plan import Plan
from .teacher import step_examples

RACE_TRACKS = 1500
_RANKER_LAYERS = [RACE_FEATURES, 160, 64, 3]
_ROUNDS = ((900, 12_000), (3000, 50_000), (2500, 80_000))  # tracks to drive on, steps of fitting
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


def _shipped_ranker() -> tuple[Normalization, Layers]:
    """It ignores features that were added since its training. New outputs repeat its last."""
    model = load_model("", "race")
    (first, first_bias), *middle, (last, last_bias) = model.layers("ranker")
    more = (0, RACE_FEATURES - len(first))
    mean = np.pad(model.weights["ranker.mean"], more)
    scale = np.pad(model.weights["ranker.scale"], more, constant_values=1.0)
    outputs = np.minimum(np.arange(_RANKER_LAYERS[-1]), len(last_bias) - 1)
    layers = [(np.pad(first, (more, (0, 0))), first_bias), *middle]
    return Normalization(mean, scale), [*layers, (last[:, outputs], last_bias[outputs])]


def fit_ranker(examples: Examples, steps: int, plan: Plan) -> tuple[Normalization, Layers]:
    rng, scaling = np.random.default_rng(plan.seed), Normalization.of(examples.features)
    layers, weights = random_layers(_RANKER_LAYERS, rng), examples.weights / examples.weights.mean()

    def loss(outputs: Array, batch: Array) -> tuple[float, Array]:
        return cross_entropy(outputs, examples.labels[batch], weights[batch])

    value = fit(layers, scaling.apply(examples.features), loss, rng, plan.scaled(steps), _BATCH)
    plan.report(f"ranker: {len(weights)} steps, loss {value:.4f}")
    return scaling, layers


def train_race(plan: Plan, out: Path) -> None:
    """Runs need a ranker to drive with, so there are rounds. The shipped one drives the first.

    Each round fits a new ranker to the examples of all rounds so far.
    """
    step_network, (scaling, layers) = train_step_network(plan), _shipped_ranker()
    examples = joined([])
    for stage, (count, steps) in enumerate(_ROUNDS, 1):
        driver = plan.scratch / f"driver_{stage}.onnx"
        write_model(driver, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
        examples = joined([examples, Examples(*plan.gather(ranker_examples, count, stage, driver))])
        scaling, layers = fit_ranker(examples, steps, plan)
    write_model(out, "race", scaling, {"ranker": layers, "step": step_network}, plan.origin)
    unseen = Examples(*plan.gather(ranker_examples, _TEST_TRACKS, len(_ROUNDS) + 1, out))
    plan.report(calibration_table(unseen, scaling, layers))
