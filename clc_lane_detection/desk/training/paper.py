"""Trains the paper's ranker: 8 -> 100 -> 1, on pairs of candidates labelled by IoU."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.areas import outline
from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array
from ...core.model.file import Layers
from ...core.model.ranker import forward
from ...core.paper.features import PAPER_FEATURES
from ...core.paper.method import PaperRanking
from ..evaluation.probe import Probe, fresh_probe, paper_ious
from ..evaluation.scoring import Scorer
from ..sim.views import View, lap_map, lap_poses, poses_along, snapshot, true_lane
from .export import Normalization, write_model
from .losses import cross_entropy, pairwise_ranking
from .network import fit, random_layers
from .plan import Job, Plan

PAPER_TRACKS = 500
_LIST_SIZE = 32
_LOG_OFFSET = np.array([1, 1, 1, 0.02, 0.05, 0.05, 0.003, 0.003], np.float32)


def _candidate_list(
    probe: Probe, truth: Array, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Features and IoUs of the best candidates, those the current model likes best, and others."""
    ranking = probe.ranking
    if not isinstance(ranking, PaperRanking) or len(features := ranking.features) < 2:
        return None
    liked = np.argsort(-ranking.outputs[:, 0])
    pool = np.append(liked[:40], rng.choice(len(features), 200))
    ious = paper_ious(ranking.search.found, pool, ranking.search.graph.points, truth)
    best, share = np.argsort(-ious)[:30], _LIST_SIZE * 3 // 8
    chosen = [[0, best[0]], rng.choice(best, share - 1), rng.choice(min(len(liked), 40), share - 1)]
    rows = np.concatenate([*chosen, rng.choice(len(pool), _LIST_SIZE - 2 * share)])
    return features[pool[rows]], ious[rows]


def _examples(job: Job) -> tuple[Array, ...]:
    """Candidate lists from one track, and how the lane that was chosen from each fared."""
    rng, track = np.random.default_rng(job.seed), job.track
    probe, scorer = fresh_probe({"preset": "paper", "model": job.model}), Scorer(track)
    features, ious, fates = [], [], []

    def record(view: View, lane: Lane, truth: Array) -> None:
        listed = _candidate_list(probe, Frame.at(*view.pose).to_car(truth), rng)
        if listed is not None:
            horizon_m, leaves = scorer.horizon(lane.left, lane.right, lane.closed, view.pose)
            features.append(listed[0])
            ious.append(listed[1])
            fates.append((not leaves or horizon_m >= CRITICAL_M, not leaves))

    poses = poses_along(track, rng)
    for k in rng.integers(len(poses), size=40):
        view = snapshot(
            track, poses[k], rng.uniform(25, 55), max(rng.uniform(-0.05, 0.6), 0), 0, rng
        )
        if view is not None and view.truth is not None:
            probe.reset()
            truth = outline(track.left[view.truth[0]], track.right[view.truth[1]], False)
            record(view, probe.look(view), truth)
    probe.reset()
    poses = lap_poses(track, rng)[::8]
    growing = lap_map(track, poses, max(rng.uniform(-0.2, 0.4), 0), 0, rng)
    for number, view in enumerate(map(growing.look, poses)):
        lane, seen = probe.look(view), growing.seen[: len(track.cones)]
        runs = true_lane(track, seen, view.pose)
        if runs is not None and (number % 4 == 0 or seen.all()):
            truth = outline(track.left[runs[0]], track.right[runs[1]], False)
            record(view, lane, track.polygon if seen.all() else truth)
    return (
        np.array(features, np.float32).reshape(-1, _LIST_SIZE, PAPER_FEATURES),
        np.array(ious, np.float32).reshape(-1, _LIST_SIZE),
        np.array(fates, np.float32).reshape(-1, 2),
    )


def _with_confidence(layers: Layers, chosen: Array, fates: Array, plan: Plan) -> Layers:
    """Two more outputs on the frozen hidden layer: safe for 20 m, and on the track throughout."""
    rng = np.random.default_rng(plan.seed)
    hidden, head = np.maximum(forward(layers[:1], chosen), 0), random_layers([100, 2], rng)
    fit(
        head,
        hidden,
        lambda out, batch: cross_entropy(out, fates[batch]),
        rng,
        plan.scaled(4000),
        512,
    )
    return [layers[0], (np.hstack([layers[1][0], head[0][0]]), np.append(layers[1][1], head[0][1]))]


def _fit_round(features: Array, ious: Array, plan: Plan) -> tuple[Normalization, Layers]:
    rng, scaling = np.random.default_rng(plan.seed), Normalization.of(features, _LOG_OFFSET)
    layers = random_layers([PAPER_FEATURES, 100, 1], rng)
    inputs, steps = scaling.apply(features), plan.scaled(15_000)
    loss = fit(
        layers, inputs, lambda out, at: pairwise_ranking(out, ious[at]), rng, steps, 48, 0.008
    )
    plan.report(f"ranker: {len(features)} candidate lists, pairwise loss {loss:.3f}")
    return scaling, layers


def train_paper(plan: Plan, out: Path) -> None:
    """The first round's lists hold the longest lanes; the second's those that its ranker chose."""
    model = plan.scratch / "longest.onnx"
    scaling = Normalization(np.zeros(PAPER_FEATURES), np.ones(PAPER_FEATURES))
    longest = [(np.eye(PAPER_FEATURES, 3), np.zeros(3))]
    write_model(model, "paper", scaling, {"ranker": longest}, plan.origin)
    features, ious = (
        np.empty((0, _LIST_SIZE, PAPER_FEATURES), np.float32),
        np.empty((0, _LIST_SIZE)),
    )
    for stage, count in enumerate((200, 500)):
        new_features, new_ious, fates = plan.gather(_examples, count, stage, model)
        features, ious = np.concatenate([features, new_features]), np.concatenate([ious, new_ious])
        scaling, layers = _fit_round(features, ious.astype(np.float32), plan)
        layers = _with_confidence(layers, scaling.apply(new_features[:, 0]), fates, plan)
        model = out if stage else plan.scratch / "first.onnx"
        write_model(model, "paper", scaling, {"ranker": layers}, plan.origin)
