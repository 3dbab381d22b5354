"""The learned score of a step, evaluated inside the compiled search.

A small network reads the ends of both sides and predicts where the next cone stands, as a mixture
of Gaussians over (root of distance, bend), and how likely the side is to have no cone at all.
It runs once a state; each neighbour then costs only a look-up in the mixture.

The bare numbers shift and scale the inputs to about -3 to 3. They are part of the model format.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import LEFT, Array, Struct, norm, outward, scaled
from ..tracking.coverage import looked_at
from .ladder import START_ADVANCE_M, Tree, bend_of

STEP_FEATURES = 52
COMPONENTS = 6  # normal distributions in the mixture that predicts the next cone
# Outputs, in blocks of COMPONENTS, then the logit of "no cone", then padding to a multiple of 8.
WEIGHT, MEAN_REACH, MEAN_BEND, SHARP_REACH, SHARP_BEND, SHEAR, _NO_CONE = (
    block * COMPONENTS for block in range(7)
)
STEP_OUTPUTS = 40
_LEAST_EXPONENT = -12.0  # below this, a component of the mixture counts as zero
_POSE_MATTERS_M = 24.0  # of advance beyond the car


class Guide(NamedTuple):
    weight0: Annotated[Array, np.float32, 2]
    bias0: Annotated[Array, np.float32]
    weight1: Annotated[Array, np.float32, 2]
    bias1: Annotated[Array, np.float32]
    weight2: Annotated[Array, np.float32, 2]
    bias2: Annotated[Array, np.float32]
    features: Annotated[Array, np.float32]  # scratch, one a layer
    hidden0: Annotated[Array, np.float32]
    hidden1: Annotated[Array, np.float32]
    mixture: Annotated[Array, np.float32]


def make_guide(layers: list[tuple[Array, Array]], inputs: int) -> Guide:
    sizes = [len(layers[0][0]) if layers else 0, *(len(bias) for _, bias in layers)]
    fits = len(layers) == 3 and sizes[0] == inputs and sizes[-1] == STEP_OUTPUTS
    if not fits or [weight.shape for weight, _ in layers] != list(pairwise(sizes)):
        raise ValueError("the model's step network does not have the race preset's shape")
    scratch = [np.zeros(size, np.float32) for size in (STEP_FEATURES, *sizes[1:])]
    return Guide._make([*(array for layer in layers for array in layer), *scratch])


@helper
def seen_from(own: Struct, side: int, way: complex) -> complex:
    """A direction in the frame of a side's last segment, mirrored so that the side is the left."""
    local = way * own["heading"].conjugate()
    return local if side == LEFT else local.conjugate()


@helper
def reach_of(length: float) -> float:
    """The mixture's first coordinate."""
    return 2.0 * math.sqrt(length) - 3.6


@helper
def _put(features: Array, at: int, value: complex, scale: float) -> None:
    features[at] = min(max(value.real * scale, -3.0), 3.0)
    features[at + 1] = min(max(value.imag * scale, -3.0), 3.0)


@helper
def _describe_side(tip: Struct, mirror: float, features: Array) -> None:
    features[0] = reach_of(tip["length"]) if tip["count"] > 1 else 0.0
    features[1] = reach_of(tip["last_length"]) if tip["count"] > 2 else 0.0
    features[2] = reach_of(tip["spacing"])
    features[3], features[4] = 2.0 * mirror * tip["bend"], 2.0 * mirror * tip["last_bend"]
    features[5], features[6] = tip["count"] == 0, tip["count"] == 1
    features[7] = tip["count"] > 0 and tip["point"] < 0
    features[8] = 1.0 / (1.0 + 0.3 * tip["count"])


@helper
def describe_state(tree: Tree, index: int, side: int, sees_behind: bool, features: Array) -> None:
    """The network's input, for extending `side`."""
    node, own, other = tree.nodes[index], tree.tips[index, side], tree.tips[index, 1 - side]
    mirror = 1.0 if side == LEFT else -1.0
    _describe_side(own, mirror, features[0:9])
    _describe_side(other, mirror, features[9:18])
    _put(features, 18, seen_from(own, side, other["at"] - own["at"]) + 3.5j, 0.5)
    _put(features, 20, seen_from(own, side, other["heading"]) - 1.0, 2.0)
    _put(features, 22, seen_from(own, side, other["before"] - own["at"]) + 3.5j, 0.5)
    opposite = other["at"] + scaled(outward(other["heading"], side), node["width"])
    way = seen_from(own, side, opposite - own["at"])
    _put(features, 24, complex(reach_of(norm(way)), 2.0 * bend_of(way, norm(way))), 1.0)
    features[26], features[27] = way.imag, node["width"] - 3.8
    features[28] = node["last_width"] - node["width"]
    features[29], features[30] = 8.0 * node["rough_bend"] - 1.5, 8.0 * node["rough_spacing"] - 1.5
    features[31], features[32] = 5.0 * node["rough_width"] - 1.2, 3.0 * node["skew"] - 1.0
    near = min(max(1.0 - (node["advance"] - START_ADVANCE_M) / _POSE_MATTERS_M, 0.0), 1.0)
    _put(features, 33, seen_from(own, side, -own["at"]), 0.3 * near)
    _put(features, 35, seen_from(own, side, 1.0 + 0.0j), near)
    features[37] = near if sees_behind else 0.0
    features[38], features[39] = node["unseen"], min(norm(own["at"]), 12.0) * near / 6


@helper
def describe_context(
    tree: Tree, index: int, side: int, hints: Array, cells: Array, context: Struct, features: Array
) -> None:
    """The rest of the input: the sensor's looks and noise, and what the track was like so far."""
    node, own, other = tree.nodes[index], tree.tips[index, side], tree.tips[index, 1 - side]
    stride, known = scaled(own["heading"], own["spacing"]), context["known"]
    places = (
        own["at"] + stride,
        own["at"] + stride + stride,
        other["at"] + scaled(outward(other["heading"], side), node["width"]),
        other["at"] + scaled(other["heading"], other["spacing"]),
    )
    for i in range(4):
        features[40 + i] = 1.0 - looked_at(cells, context, places[i])
    features[44], features[45] = known, known * (context["width_m"] - node["width"])
    features[46] = known * (reach_of(context["spacing_m"]) - reach_of(own["spacing"]))
    features[47] = 5.0 * context["gaps"]
    features[48] = 4.0 * min(hints[own["anchor"]]["sigma_m"], 0.7) if own["anchor"] >= 0 else 0.0
    features[49] = (
        4.0 * min(hints[other["anchor"]]["sigma_m"], 0.7) if other["anchor"] >= 0 else 0.0
    )
    features[50] = context["input_kind"]
    features[51] = own["anchor"] >= 0 and hints[own["anchor"]]["just_passed"]


@helper
def _layer(inputs: Array, rectified: bool, weight: Array, bias: Array, outputs: Array) -> None:
    for k in range(len(outputs)):
        outputs[k] = bias[k]
    for i in range(len(weight)):
        value = inputs[i]
        for k in range(len(outputs) if value > 0.0 or not rectified else 0):
            outputs[k] += value * weight[i, k]


@helper
def predict_step(guide: Guide) -> float:
    """Turn `guide.features` into `guide.mixture`; return the log-probability of "no cone"."""
    mixture = guide.mixture
    _layer(guide.features, False, guide.weight0, guide.bias0, guide.hidden0)
    _layer(guide.hidden0, True, guide.weight1, guide.bias1, guide.hidden1)
    _layer(guide.hidden1, True, guide.weight2, guide.bias2, mixture)
    top = mixture[_NO_CONE]
    for k in range(COMPONENTS):
        top = max(top, mixture[WEIGHT + k])
    total = math.exp(mixture[_NO_CONE] - top)
    for k in range(COMPONENTS):
        total += math.exp(mixture[WEIGHT + k] - top)
    log_total = top + math.log(total)
    for k in range(COMPONENTS):  # each weight becomes the logarithm of its component's peak
        mixture[WEIGHT + k] += mixture[SHARP_REACH + k] + mixture[SHARP_BEND + k] - log_total
        mixture[SHARP_REACH + k] = math.exp(mixture[SHARP_REACH + k])
        mixture[SHARP_BEND + k] = math.exp(mixture[SHARP_BEND + k])
    return mixture[_NO_CONE] - log_total


@helper
def cone_density(mixture: Array, way: complex, length: float) -> float:
    """Of the next cone standing at the end of `way`, for each square metre."""
    reach, bend, density = reach_of(length), bend_of(way, length), 0.0
    for k in range(COMPONENTS):
        along = (reach - mixture[MEAN_REACH + k]) * mixture[SHARP_REACH + k]
        across = (bend - mixture[MEAN_BEND + k]) * mixture[SHARP_BEND + k] + mixture[
            SHEAR + k
        ] * along
        exponent = mixture[WEIGHT + k] - (along * along + across * across) / 2
        density += math.exp(exponent) if exponent > _LEAST_EXPONENT else 0.0
    return density * (1.0 + bend * bend / 4) / (length * math.sqrt(length) * 2 * math.pi)
