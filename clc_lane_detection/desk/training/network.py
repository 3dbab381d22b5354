"""Small ReLU networks, fitted with Adam. They are too small to be worth a framework's install."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from tqdm import trange

from ...core.geometry.primitives import Array
from ...core.model.file import Layers

# (outputs, the batch's indices) -> the mean loss, and its gradient with respect to the outputs
Loss = Callable[[Array, Array], tuple[float, Array]]


def random_layers(sizes: list[int], rng: np.random.Generator) -> Layers:
    layers = [
        (rng.normal(0, math.sqrt(1.5 / m), (m, n)).astype(np.float32), np.zeros(n, np.float32))
        for m, n in pairwise(sizes)
    ]
    layers[-1][0][:] *= 0.1
    return layers


def gradients(layers: Layers, inputs: Array, batch: Array, loss: Loss) -> tuple[float, list[Array]]:
    """The loss on `inputs[batch]`, and its gradient for each weight and bias in turn."""
    chosen = inputs[batch]
    values = [chosen.reshape(-1, chosen.shape[-1])]
    for weight, bias in layers[:-1]:
        hidden = values[-1] @ weight
        hidden += bias
        values.append(np.maximum(hidden, 0, out=hidden))
    outputs = values[-1] @ layers[-1][0] + layers[-1][1]
    value, slope = loss(outputs.reshape(*chosen.shape[:-1], -1), batch)
    slope = slope.reshape(outputs.shape).astype(outputs.dtype)
    found: list[Array] = []
    for depth in reversed(range(len(layers))):
        found[:0] = values[depth].T @ slope, slope.sum(axis=0)
        if depth:
            slope = (slope @ layers[depth][0].T) * (values[depth] > 0)
    return value, found


def fit(
    layers: Layers,
    inputs: Array,
    loss: Loss,
    rng: np.random.Generator,
    steps: int,
    batch_size: int,
    rate: float = 0.004,
) -> float:
    """Train `layers` in place, with a cosine schedule; return the running loss at the end."""
    arrays = [array for layer in layers for array in layer]
    means, squares = ([np.zeros_like(array) for array in arrays] for _ in range(2))
    running = 0.0
    for step in trange(1, steps + 1, desc="fitting", leave=False, disable=None):
        value, slopes = gradients(layers, inputs, rng.integers(len(inputs), size=batch_size), loss)
        running += (value - running) * max(1 / step, 0.002)
        pace = rate * min(step / 100, 1) * (0.505 + 0.495 * math.cos(math.pi * step / steps))
        pace *= math.sqrt(1 - 0.995**step) / (1 - 0.9**step)
        clip = min(1.0, 5.0 / (1e-9 + math.sqrt(sum(float(np.vdot(s, s)) for s in slopes))))
        for array, slope, mean, square in zip(arrays, slopes, means, squares, strict=True):
            # The weight decay also keeps the moments from underflowing.
            slope = slope * clip + 1e-6 * array
            mean += 0.1 * (slope - mean)
            square += 0.005 * (slope * slope + 1e-20 - square)
            array -= pace * mean / (np.sqrt(square) + 1e-8)
            array[np.abs(array) < 1e-7] = 1e-7  # denormal numbers would slow every product
    return running
