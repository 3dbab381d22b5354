"""Whether the ranker's risk means what it says, in each kind of situation."""

from __future__ import annotations

from itertools import pairwise

from ...core.model.file import Layers
from ...core.model.ranker import forward, sigmoid
from .examples import Examples, Situation
from .export import Normalization
from .losses import cross_entropy

_RISKS = (0.0, 0.02, 0.15, 0.5, 1.0)  # the edges of the table's columns


def calibration_table(examples: Examples, scaling: Normalization, layers: Layers) -> str:
    """For steps with a like risk: the mean predicted risk, and the share that left the track."""
    logits = forward(layers, scaling.apply(examples.features))[:, 1]
    risks, left, weights = sigmoid(logits), examples.labels[:, 1], examples.weights[:, 1]
    heads = "".join(f"{f'{low:.0%} to {high:.0%}':>15}" for low, high in pairwise(_RISKS))
    lines = ["Risk in per cent on new runs, predicted / observed", f"{'':<11}{'loss':>7}{heads}"]
    for situation in Situation:
        own = examples.situations == situation
        if not own.any():
            continue
        loss = cross_entropy(logits[own], left[own], weights[own] / weights[own].mean())[0]
        line = f"{situation.name.lower().replace('_', ' '):<11}{loss:7.4f}"
        for low, high in pairwise(_RISKS):
            part = weights * (own & (low <= risks) & (risks <= high))
            total = max(part.sum(), 1e-9) / 100
            line += f"{f'{part @ risks / total:.1f} / {part @ left / total:.1f}':>15}"
        lines.append(line)
    return "\n".join(lines)
