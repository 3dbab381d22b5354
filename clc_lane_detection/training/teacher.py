"""Examples for the step network: the search's own states, led along the true lane."""

from __future__ import annotations

import numpy as np

from ..detector.lane_detector import limits_of
from ..detector.parameters import Parameters
from ..geometry.constraints import Limits
from ..geometry.jit import allocating, helper
from ..geometry.points import Frame
from ..geometry.primitives import LEFT, Array, Struct, dot, norm
from ..race.beam import sees_behind, step_cosine
from ..race.guide import STEP_FEATURES, describe_state, reach_of, seen_from
from ..race.ladder import (
    ORIGIN_M,
    Tree,
    advance,
    advance_unseen,
    allocate_tree,
    bend_of,
    plant,
    side_to_extend,
)
from ..sim.scenes import random_pose, random_scene, random_sight
from ..sim.views import order_ahead
from .plan import Job

_MAX_STEPS = 36
_MAX_GAP_M = Parameters().max_gap_m
_MIN_COSINE = step_cosine(limits_of(Parameters()))


@helper
def _next_cone(own: Struct, cones: Array, seen: Array, first: int) -> int:
    """The first seen cone from `first` on that one step can reach, or -1."""
    arc = 0.0
    for j in range(first, len(cones)):
        way = cones[j] - own["at"]
        arc += norm(cones[j] - cones[j - 1]) if j > first else norm(way)
        if own["count"] == 0:
            if seen[j] and norm(cones[j]) < _MAX_GAP_M and cones[j].real > 0.5 - ORIGIN_M:
                return j
            if norm(cones[j]) > _MAX_GAP_M and j > first:
                break
        elif norm(way) > _MAX_GAP_M or arc > 1.25 * norm(way):
            break
        elif seen[j] and norm(way) > 0.5 and dot(way, own["heading"]) > _MIN_COSINE * norm(way):
            return j
    return -1


@allocating
def _walk(
    tree: Tree,
    left: Array,
    right: Array,
    seen_left: Array,
    seen_right: Array,
    behind: bool,
    limits: Limits,
) -> tuple[Array, Array]:
    features = np.zeros((_MAX_STEPS, STEP_FEATURES), np.float32)
    targets = np.zeros((_MAX_STEPS, 3), np.float32)
    pointers = np.zeros(2, np.int64)
    plant(tree)
    index = kept = 0
    for step in range(_MAX_STEPS):
        side = side_to_extend(tree, index)
        own = tree.tips[index, side]
        cones, seen = (left, seen_left) if side == LEFT else (right, seen_right)
        while own["count"] > 0 and own["point"] < 0 and pointers[side] < len(cones):
            if dot(cones[pointers[side]] - own["at"], own["heading"]) > 0.6:
                break
            pointers[side] += 1  # an inferred point has overtaken this cone
        describe_state(tree, index, side, behind, features[step])
        j = _next_cone(own, cones, seen, pointers[side])
        if j >= 0:
            way = seen_from(own, side, cones[j] - own["at"])
            targets[step, 0], targets[step, 1] = reach_of(norm(way)), bend_of(way, norm(way))
            index, pointers[side], kept = advance(tree, index, side, cones[j], j), j + 1, step + 1
        elif tree.nodes[index]["unseen"]:
            break
        else:
            targets[step, 2] = 1.0
            index = advance_unseen(tree, index, side, limits)
    return features[:kept], targets[:kept]


def step_examples(job: Job) -> tuple[Array, ...]:
    rng = np.random.default_rng(job.seed)
    tree, limits = allocate_tree(_MAX_STEPS + 1), limits_of(Parameters())
    examples = []
    for _ in range(8):
        track, mapped, _ = random_scene(job.track, rng)
        for _ in range(5):
            pose = random_pose(track, rng)
            local = Frame.at(*pose).to_car(track.cones)
            seen = random_sight(rng).covers(track.cones, pose) & mapped
            if rng.random() < 0.03:  # one side is hidden from some point on
                hidden = (np.arange(len(seen)) < len(track.left)) == (rng.random() < 0.5)
                seen &= ~hidden | (np.abs(local + 5) < rng.uniform(0, 15))
            orders = []
            for side, offset in ((track.left, 0), (track.right, len(track.left))):
                ahead = order_ahead(side, track.closed, pose)
                behind = ahead[:1] - 1 if track.closed else ahead[:1][ahead[:1] > 0] - 1
                orders.append(np.append(behind % len(side), ahead[:-1]) + offset)
            sides, masks = [local[order] for order in orders], [seen[order] for order in orders]
            behind_car = sees_behind(local[seen])
            examples.append(_walk(tree, sides[0], sides[1], masks[0], masks[1], behind_car, limits))
    return tuple(np.concatenate(column) for column in zip(*examples, strict=True))
