"""Examples for the step network: the search's own states, led along the true lane."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.detector.inputs import color_votes
from ...core.detector.parameters import Parameters, limits_of
from ...core.geometry.boundaries import VERTEX
from ...core.geometry.constraints import Limits
from ...core.geometry.points import Frame, Pose, clean_points
from ...core.geometry.primitives import LEFT, Array, Struct, as_complex, dot, norm
from ...core.race.beam import sees_behind
from ...core.race.growth import step_cosine
from ...core.race.guide import STEP_FEATURES, describe_context, describe_state, reach_of, seen_from
from ...core.race.ladder import (
    ORIGIN_M,
    Tree,
    advance,
    advance_unseen,
    allocate_tree,
    bend_of,
    plant,
    side_to_extend,
)
from ...core.tracking.cones import ConeTracker, Tracked
from ...core.tracking.hints import Prior
from ...core.tracking.motion import TimedPose
from ...core.tracking.warm_start import note_lane
from ...core.tracking.witness import Witness
from ...runtime.compiler.jit import allocating, helper
from ..sim.perception import Perception
from ..sim.runs import random_run
from ..sim.scenes import few_cones_view, random_scene, random_view
from ..sim.track import Track
from ..sim.views import View, order_ahead
from .plan import Job

_MAX_STEPS = 36
_BLUR = np.hanning(9) / np.hanning(9).sum()  # over a few metres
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
            if seen[j] >= 0 and norm(cones[j]) < _MAX_GAP_M and cones[j].real > 0.5 - ORIGIN_M:
                return j
            if norm(cones[j]) > _MAX_GAP_M and j > first:
                break
        elif norm(way) > _MAX_GAP_M or arc > 1.25 * norm(way):
            break
        elif (
            seen[j] >= 0 and norm(way) > 0.5 and dot(way, own["heading"]) > _MIN_COSINE * norm(way)
        ):
            return j
    return -1


@allocating
def _walk(
    tree: Tree,
    left: Array,
    right: Array,
    left_points: Array,
    right_points: Array,
    prior: Prior,
    points: Array,
    limits: Limits,
) -> tuple[Array, Array]:
    """`left_points` has the point that stands for each of the cones `left`, or -1."""
    features = np.zeros((_MAX_STEPS, STEP_FEATURES), np.float32)
    targets = np.zeros((_MAX_STEPS, 3), np.float32)
    pointers = np.zeros(2, np.int64)
    behind = sees_behind(points)
    plant(tree)
    index = kept = 0
    for step in range(_MAX_STEPS):
        side = side_to_extend(tree, index)
        own = tree.tips[index, side]
        cones, seen = (left, left_points) if side == LEFT else (right, right_points)
        while own["count"] > 0 and own["point"] < 0 and pointers[side] < len(cones):
            if dot(cones[pointers[side]] - own["at"], own["heading"]) > 0.6:
                break
            pointers[side] += 1  # an inferred point has overtaken this cone
        describe_state(tree, index, side, behind, features[step])
        describe_context(
            tree, index, side, prior.hints, prior.cells, prior.context[0], features[step]
        )
        j = _next_cone(own, cones, seen, pointers[side])
        if j >= 0:
            way = seen_from(own, side, cones[j] - own["at"])
            targets[step, 0], targets[step, 1] = reach_of(norm(way)), bend_of(way, norm(way))
            index = advance(tree, index, side, cones[j], seen[j])
            pointers[side], kept = j + 1, step + 1
        elif tree.nodes[index]["unseen"]:
            break
        else:
            targets[step, 2] = 1.0
            index = advance_unseen(tree, index, side, limits)
    return features[:kept], targets[:kept]


def _lead(tree: Tree, track: Track, pose: Pose, tracked: Tracked) -> list[tuple[Array, Array]]:
    """Along the points that stand for the track's cones. `pose` is the car's true one."""
    points = tracked.points.at
    if len(points) == 0:
        return []
    sides, owners = [], []
    for side in (track.left, track.right):
        ahead = order_ahead(side, track.closed, pose)
        if len(ahead) == 0:
            return []
        order = np.arange(ahead[0] - 1, ahead[0] + min(len(side) - 2, _MAX_STEPS))
        exists = (order >= 0) & (order < len(side)) | track.closed
        local = Frame.at(*pose).to_car(side[order % len(side)])
        apart = np.abs(local[:, None] - points)
        nearest = apart.argmin(axis=1)
        is_mutual = np.abs(local - local[apart.argmin(axis=0)[nearest]]) < 0.01
        within_m = _SAME_CONE_M + 2 * tracked.prior.hints["sigma_m"][nearest]
        seen = exists & is_mutual & (apart.min(axis=1) < np.minimum(within_m, 1.5))
        sides.append(np.where(seen, points[nearest], local))
        owners.append(np.where(seen, nearest, -1))
    limits = limits_of(replace(_DEFAULTS, **track.parameters))  # type: ignore[arg-type]
    return [_walk(tree, sides[0], sides[1], owners[0], owners[1], tracked.prior, points, limits)]


def _note_true_lane(track: Track, pose: Pose, tracked: Tracked) -> None:
    """Tell the tracker the lane beside the car, as a detector that is always right would."""
    sides = []
    for side in (track.left, track.right):
        local = Frame.at(*pose).to_car(side[order_ahead(side, track.closed, pose)[:5]])
        apart = np.abs(local[:, None] - np.append(tracked.points.at, np.inf))
        found = apart.argmin(axis=1)[apart.min(axis=1) < _SAME_CONE_M]
        vertices = np.zeros(len(found), VERTEX)
        vertices["at"], vertices["point"] = tracked.points.at[found], found
        vertices["trusted"] = True
        sides.append(vertices)
    note_lane(tracked.landmarks, tracked.landmark_of, *sides)


def _look(tracker: ConeTracker, witness: Witness, view: View) -> Tracked:
    frame, cones = Frame.at(*view.pose), as_complex(view.cones)
    points = clean_points(cones, color_votes(None, len(cones)), frame, _DEFAULTS.merge_radius_m)
    return tracker.update(
        witness.examine(points, TimedPose(view.pose, view.time_s), tracker.is_map)
    )


def _from_a_run(
    tree: Tree, tracker: ConeTracker, track: Track, rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    """The car is carried along the line that its driver aims at, and sees no false points."""
    track, course, sensors, driver = random_run(track, rng)
    course = course._replace(clutter=course.clutter[:0])
    sensors = sensors._replace(false=0.0, ghosts=0.0, fences=0.0, drift_m=0.0, repeats=0)
    if rng.random() < 0.3:  # or it would meet too few long gaps to learn where they end
        sensors = sensors._replace(missing=rng.uniform(0.08, 0.25))
    perception, center = Perception(course, sensors, rng), course.way.center[:52]
    offsets = [driver.offset_at(metre) for metre in range(len(center))]
    offsets += np.convolve(rng.normal(0, rng.choice([0.1, 0.4, 0.8]), len(center)), _BLUR, "same")
    line = center + 1j * np.gradient(center) / np.abs(np.gradient(center)) * offsets
    yaws = np.angle(np.gradient(line))
    askew = rng.choice([0.05, 0.15, 0.35])  # or the lane would follow a car that has gone astray
    yaws += np.convolve(rng.normal(0, 2 * askew, len(center)), _BLUR, "same")
    examples, witness = [], Witness()
    tracker.forget()
    for metre, (car, yaw) in enumerate(zip(line[: course.finish_m], yaws, strict=False)):
        view = perception.look(car, yaw, metre)._replace(time_s=metre * sensors.period_s)
        tracked, pose = _look(tracker, witness, view), (car.real, car.imag, yaw)
        if metre % 3 == 1:
            examples += _lead(tree, track, pose, tracked)
        _note_true_lane(track, pose, tracked)
    return examples


def step_examples(job: Job) -> tuple[Array, ...]:
    """From snapshots, and from a car that is carried along with its flawed perception."""
    rng, tree = np.random.default_rng(job.seed), allocate_tree(_MAX_STEPS + 1)
    tracker = ConeTracker("auto", _DEFAULTS.match_radius_m)
    examples = []
    for _ in range(3):
        scene = random_scene(job.track, rng)
        for view in (*(random_view(scene, rng) for _ in range(5)), few_cones_view(scene, rng)):
            tracker.forget()
            examples += _lead(tree, scene.track, view.pose, _look(tracker, Witness(), view))
        examples += _from_a_run(tree, tracker, job.track, rng)
    return tuple(np.concatenate(column) for column in zip(*examples, strict=True))
