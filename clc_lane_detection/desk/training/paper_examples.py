"""Lists of the paper's candidates, labelled by IoU. The workers that make them need no torch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.areas import outline
from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array
from ...core.paper.features import PAPER_FEATURES
from ...core.paper.method import PaperRanking
from ..evaluation.candidates import paper_ious
from ..evaluation.probe import Probe, fresh_probe
from ..evaluation.scoring import Scorer
from ..sim.track import Track
from ..sim.views import View, lap_map, lap_poses, poses_along, snapshot, true_lane

_LIST_SIZE = 32


class ExampleJob(NamedTuple):
    track: Track
    seed: tuple[int, ...]
    model: str


def _candidate_list(
    probe: Probe, truth: Array, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Features and IoUs of the best candidates, those the current model likes best, and others."""
    ranking = probe.trace.ranking
    if not isinstance(ranking, PaperRanking) or len(features := ranking.features) < 2:
        return None
    liked = np.argsort(-ranking.outputs[:, 0])
    pool = np.append(liked[:40], rng.choice(len(features), 200))
    ious = paper_ious(ranking.search.found, pool, ranking.search.graph.points, truth)
    best, share = np.argsort(-ious)[:30], _LIST_SIZE * 3 // 8
    chosen = [[0, best[0]], rng.choice(best, share - 1), rng.choice(min(len(liked), 40), share - 1)]
    rows = np.concatenate([*chosen, rng.choice(len(pool), _LIST_SIZE - 2 * share)])
    return features[pool[rows]], ious[rows]


def paper_examples(job: ExampleJob) -> tuple[Array, ...]:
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
