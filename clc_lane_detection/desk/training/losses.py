"""Each loss returns its mean and its gradient with respect to the network's outputs."""

from __future__ import annotations

import numpy as np

from ...core.geometry.primitives import Array
from ...core.model.ranker import sigmoid
from ...core.race import guide

IOU_SHARPNESS = 50.0  # the paper's lambda, for which it reports that 10 to 150 work alike


def cross_entropy(
    logits: Array, targets: Array, weights: Array | float = 1.0
) -> tuple[float, Array]:
    losses = weights * (np.logaddexp(0, logits) - targets * logits)
    return float(losses.mean()), weights * (sigmoid(logits) - targets) / losses.size


def pairwise_ranking(scores: Array, ious: Array) -> tuple[float, Array]:
    """The paper's RankNet loss, over all pairs in each of (lists, candidates, 1) scores."""
    wanted = sigmoid(IOU_SHARPNESS * (ious[:, :, None] - ious[:, None, :]))
    value, slope = cross_entropy(scores - scores.transpose(0, 2, 1), wanted)
    return value, 2 * slope.sum(axis=2, keepdims=True)


def _softmax(logits: Array) -> tuple[Array, Array]:
    top = logits.max(axis=0)
    shares = np.exp(np.maximum(logits - top, -30))
    total = shares.sum(axis=0)
    return shares / total, top + np.log(total)


def step_likelihood(outputs: Array, targets: Array) -> tuple[float, Array]:
    """Negative log-likelihood of the guide's mixture. Targets are (reach, bend, unseen)."""
    outputs = np.ascontiguousarray(outputs.T)
    starts = (guide.MEAN_REACH, guide.MEAN_BEND, guide.SHARP_REACH, guide.SHARP_BEND, guide.SHEAR)
    blocks = [slice(start, start + guide.COMPONENTS) for start in starts]
    mean_reach, mean_bend, log_reach, log_bend, shear = (outputs[block] for block in blocks)
    reach, bend, unseen = targets.T
    choices = [*range(guide.WEIGHT, guide.WEIGHT + guide.COMPONENTS), guide.UNSEEN]

    sharp_reach, sharp_bend = np.exp(np.minimum(log_reach, 6)), np.exp(np.minimum(log_bend, 6))
    along, sideways = (reach - mean_reach) * sharp_reach, (bend - mean_bend) * sharp_bend
    across = sideways + shear * along
    joint = outputs[choices]
    prior, log_prior = _softmax(joint)
    joint[:-1] += log_reach + log_bend - (along**2 + across**2) / 2 - 1e6 * unseen
    joint[-1] -= 1e6 * (1 - unseen)
    posterior, log_joint = _softmax(joint)

    slope, share, pull = np.zeros_like(outputs), posterior[:-1], along + shear * across
    slope[choices] = prior - posterior
    parts = (
        -pull * sharp_reach,
        -across * sharp_bend,
        pull * along - 1,
        across * sideways - 1,
        across * along,
    )
    for block, part in zip(blocks, parts, strict=True):
        slope[block] = share * part
    return float((log_prior - log_joint).mean()), slope.T / len(targets)
