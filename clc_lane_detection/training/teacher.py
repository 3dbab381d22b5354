"""Examples for the step network: the search's own states, led along the true lane."""

from __future__ import annotations

import functools

import numpy as np

from ..detector.inputs import color_votes
from ..detector.parameters import Parameters, limits_of
from ..geometry.constraints import Limits
from ..geometry.jit import allocating, helper
from ..geometry.points import Frame, Pose, clean_points
from ..geometry.primitives import LEFT, Array, Struct, as_complex, dot, norm
from ..race.beam import sees_behind
from ..race.growth import step_cosine
from ..race.guide import STEP_FEATURES, describe_context, describe_state, reach_of, seen_from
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
from ..race.method import RaceMethod
from ..sim.perception import Perception
from ..sim.scenes import random_run, random_scene, random_view
from ..sim.track import Track
from ..sim.views import View, order_ahead
from ..tracking.cones import ConeTracker, Tracked
from ..tracking.driven import learn_from_passed
from .plan import Job

_MAX_STEPS = 36
_PASSED_CONES = 18
_SAME_CONE_M = 0.8
_DEFAULTS = Parameters()
_MAX_GAP_M = _DEFAULTS.max_gap_m
_MIN_COSINE = step_cosine(limits_of(_DEFAULTS))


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
    cells: Array,
    context: Array,
    points: Array,
    limits: Limits,
) -> tuple[Array, Array]:
    features = np.zeros((_MAX_STEPS, STEP_FEATURES), np.float32)
    targets = np.zeros((_MAX_STEPS, 3), np.float32)
    pointers = np.zeros(2, np.int64)
    behind = sees_behind(points)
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
        describe_context(tree, index, side, cells, context[0], features[step])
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


def _look(tracker: ConeTracker, view: View) -> Tracked:
    frame, cones = Frame.at(*view.pose), as_complex(view.cones)
    points = clean_points(cones, color_votes(None, len(cones)), frame, _DEFAULTS.merge_radius_m)
    return tracker.update(points, frame)


def _lead(
    tree: Tree, track: Track, pose: Pose, tracked: Tracked, passed_m: float
) -> list[tuple[Array, Array]]:
    """Along the points that stand for the track's cones, once the car has driven `passed_m`."""
    points, (hints, context, cells) = tracked.points.at, tracked.prior
    if len(points) == 0:
        return []
    sides, masks, passed = [], [], []
    for side in (track.left, track.right):
        ahead = order_ahead(side, track.closed, pose)
        if len(ahead) == 0:
            return []
        order = np.arange(ahead[0] - _PASSED_CONES, ahead[0] + min(len(side) - 2, _MAX_STEPS))
        known = (order >= 0) & (order < len(side)) | track.closed
        local = Frame.at(*pose).to_car(side[order % len(side)])
        apart = np.abs(local[:, None] - points)
        nearest, seen = apart.argmin(axis=1), (apart.min(axis=1) < _SAME_CONE_M) & known
        back_m = np.cumsum(np.abs(np.diff(local[_PASSED_CONES::-1])))[::-1]
        passed.append(nearest[:_PASSED_CONES][seen[:_PASSED_CONES] & (back_m < passed_m)])
        sides.append(np.where(seen, points[nearest], local)[_PASSED_CONES - 1 :])
        masks.append(seen[_PASSED_CONES - 1 :])
    learn_from_passed(passed[0], passed[1], points, hints, context)
    limits = limits_of(_DEFAULTS)
    return [_walk(tree, sides[0], sides[1], masks[0], masks[1], cells, context, points, limits)]


@functools.cache
def _tracker() -> ConeTracker:
    return ConeTracker("auto", _DEFAULTS.match_radius_m, RaceMethod.least_lasting)


def step_examples(job: Job) -> tuple[Array, ...]:
    """From snapshots, and from a car that is carried along with its flawed perception."""
    rng, tree, tracker = np.random.default_rng(job.seed), allocate_tree(_MAX_STEPS + 1), _tracker()
    examples = []
    for _ in range(4):
        scene = random_scene(job.track, rng)
        for view in (random_view(scene, rng) for _ in range(5)):
            tracker.forget()
            examples += _lead(tree, scene.track, view.pose, _look(tracker, view), 0.0)
    for _ in range(3):
        track, course, sensors = random_run(job.track, rng)
        course = course._replace(clutter=course.clutter[:0])
        sensors = sensors._replace(false=0.0, ghosts=0.0, fences=0.0, drift_m=0.0)
        if rng.random() < 0.3:  # or it would meet too few long gaps to learn where they end
            sensors = sensors._replace(missing=rng.uniform(0.08, 0.25))
        perception, center = Perception(course, sensors, rng), course.way.center
        tracker.forget()
        askew = rng.choice([0.08, 0.2, 0.4])  # or the lane would follow a car that has gone astray
        for metre in range(min(course.finish_m, 60)):
            yaw = float(np.angle(center[metre + 1] - center[metre])) + rng.normal(0, askew)
            view = perception.look(
                center[metre] + complex(*rng.normal(0, 0.15 + askew, 2)), yaw, metre
            )
            tracked = _look(tracker, view)
            if metre % 4 == 1:
                examples += _lead(tree, track, view.pose, tracked, metre)
    return tuple(np.concatenate(column) for column in zip(*examples, strict=True))
