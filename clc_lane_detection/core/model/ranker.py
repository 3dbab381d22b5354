"""One batched call that scores all candidates."""

from __future__ import annotations

import os
from collections.abc import Callable

import numpy as np

from ...runtime.dependencies import install_advice
from ..geometry.primitives import Array
from .file import Layers, Model


def forward(layers: Layers, values: Array) -> Array:
    for weight, bias in layers[:-1]:
        values = np.maximum(values @ weight + bias, 0)
    return values @ layers[-1][0] + layers[-1][1]


def sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


class Ranker:
    """(n, features) float32 to (n, outputs) float32. It pickles as its model."""

    def __init__(self, model: Model, backend: str) -> None:
        self._arguments = model, backend
        self._run = _numpy_ranker(model) if backend == "numpy" else _onnxruntime_ranker(model)

    def __call__(self, features: Array) -> Array:
        return self._run(features)

    def __reduce__(self) -> tuple[type, tuple[Model, str]]:
        return Ranker, self._arguments


def _numpy_ranker(model: Model) -> Callable[[Array], Array]:
    layers, weights = model.layers("ranker"), model.weights

    def rank(features: Array) -> Array:
        if "ranker.log_offset" in weights:
            features = np.log(features + weights["ranker.log_offset"])
        return forward(layers, (features - weights["ranker.mean"]) / weights["ranker.scale"])

    return rank


def _onnxruntime_ranker(model: Model) -> Callable[[Array], Array]:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it is read on import
    try:
        import onnxruntime
    except ImportError as error:
        raise ImportError(
            f"onnxruntime cannot be imported ({error}): {install_advice()}, or set the "
            "parameter backend to 'numpy', which runs the same weights"
        ) from error
    options = onnxruntime.SessionOptions()
    # With no count, ONNX Runtime pins a thread to every core, which fails in a restricted CPU set.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3  # it would warn of the step network's weights, which it skips
    session = onnxruntime.InferenceSession(model.content, options, ["CPUExecutionProvider"])
    return lambda features: session.run(["scores"], {"features": features})[0]
