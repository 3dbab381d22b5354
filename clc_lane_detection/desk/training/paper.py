"""Trains the paper's ranker: 8 -> 100 -> 1, on pairs of candidates labelled by IoU."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import trange

from ...core.detector.lane import Lane
from ...core.geometry.areas import outline
from ...core.geometry.boundaries import CRITICAL_M
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array
from ...core.paper.features import PAPER_FEATURES
from ...core.paper.method import PaperRanking
from ..evaluation.candidates import paper_ious
from ..evaluation.parallel import map_jobs
from ..evaluation.probe import Probe, fresh_probe
from ..evaluation.scoring import Scorer
from ..files.output import replacing
from ..sim.generator import TrackKind, generate_track
from ..sim.track import Track
from ..sim.views import View, lap_map, lap_poses, poses_along, snapshot, true_lane
from .export import paper_graph, write_model
from .plan import FIRST_TRACK, Plan

_ROUNDS = (200, 500)  # the tracks of each
_LIST_SIZE = 32
_HIDDEN = 100
_RATE = 0.008
_IOU_SHARPNESS = 50.0  # the paper's lambda, for which it reports that 10 to 150 work alike
_LOG_OFFSET = torch.tensor([1, 1, 1, 0.02, 0.05, 0.05, 0.003, 0.003])


class _Job(NamedTuple):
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


def _examples(job: _Job) -> tuple[Array, ...]:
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


class _Ranker(nn.Module):
    """Its outputs are the score, and two logits: safe for 20 m, and on the track throughout."""

    def __init__(self, features: Tensor) -> None:
        super().__init__()
        logs = (features.flatten(0, 1) + _LOG_OFFSET).log()
        self.mean, self.scale = logs.mean(0), logs.std(0).clamp(min=0.1)
        self.hidden = nn.Linear(PAPER_FEATURES, _HIDDEN)
        self.score, self.fate = nn.Linear(_HIDDEN, 1), nn.Linear(_HIDDEN, 2)

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.hidden(((features + _LOG_OFFSET).log() - self.mean) / self.scale).relu()
        return torch.cat([self.score(hidden), self.fate(hidden)], -1)


class _Longest(nn.Module):
    """It prefers the longest lane, and so drives before there is a ranker."""

    def forward(self, features: Tensor) -> Tensor:
        return features[:, :3] * 1.0


def _fit(weights: Iterable[Tensor], loss: Callable[[], Tensor], steps: int) -> float:
    """Returns the mean loss of the last tenth of the steps."""
    optimizer, values = torch.optim.Adam(weights, _RATE, weight_decay=1e-6), []
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in trange(steps, desc="fitting", leave=False, disable=None):
        optimizer.zero_grad()
        (value := loss()).backward()
        optimizer.step()
        schedule.step()
        values.append(value.item())
    return float(np.mean(values[-1 - steps // 10 :]))


def _fitted_ranker(features: Tensor, ious: Tensor, fates: Tensor, plan: Plan) -> nn.Module:
    """`fates` belong to the first candidates of the last lists."""
    ranker, chosen = _Ranker(features), features[-len(fates) :, 0]

    def pairwise_loss() -> Tensor:
        lists = torch.randint(len(features), (48,))
        scores, truth = ranker(features[lists])[..., :1], ious[lists, :, None]
        wanted = (_IOU_SHARPNESS * (truth - truth.mT)).sigmoid()
        return binary_cross_entropy_with_logits(scores - scores.mT, wanted)

    def fate_loss() -> Tensor:
        lanes = torch.randint(len(fates), (512,))
        return binary_cross_entropy_with_logits(ranker(chosen[lanes])[:, 1:], fates[lanes])

    loss = _fit(ranker.parameters(), pairwise_loss, plan.scaled(15_000))
    plan.report(f"ranker: {len(features)} candidate lists, pairwise loss {loss:.3f}")
    _fit(ranker.fate.parameters(), fate_loss, plan.scaled(4000))
    return ranker


def _gather(plan: Plan, tracks: list[Track], stage: int, model: Path) -> list[Tensor]:
    """One round's examples. Those of a training that was stopped are used again."""
    path = plan.folder / f"examples_{stage}.pt"
    if path.exists():
        plan.report(f"using {path} again; delete it to make it anew")
        return torch.load(path)
    order = np.random.default_rng([plan.seed, stage]).permutation(len(tracks))
    jobs = [
        _Job(tracks[order[i % len(order)]], (plan.seed, stage, i), str(model))
        for i in range(plan.scaled(_ROUNDS[stage]))
    ]
    columns = zip(*map_jobs(_examples, jobs, "making examples"), strict=True)
    examples = [torch.from_numpy(np.concatenate(column)) for column in columns]
    with replacing(path) as temporary:
        torch.save(examples, temporary)
    return examples


def train(plan: Plan, out: Path) -> None:
    """The first round's lists hold the longest lanes; the second's those that its ranker chose."""
    torch.manual_seed(plan.seed)
    seeds = FIRST_TRACK * (plan.seed + 1) + np.arange(plan.scaled(_ROUNDS[-1]))
    generate = partial(generate_track, kind=TrackKind.TAME)
    tracks = plan.tracks or map_jobs(generate, seeds.tolist(), "generating tracks")
    ranker: nn.Module = _Longest()
    rounds = []
    for stage in range(len(_ROUNDS)):
        driver = plan.folder / f"driver_{stage}.onnx"
        write_model(driver, paper_graph(ranker, PAPER_FEATURES), "paper", plan.origin)
        rounds.append(_gather(plan, tracks, stage, driver))
        features, ious, _ = map(torch.cat, zip(*rounds, strict=True))
        ranker = _fitted_ranker(features, ious, rounds[-1][-1], plan)
    write_model(out, paper_graph(ranker, PAPER_FEATURES), "paper", plan.origin)
