"""Trains the paper's ranker: 8 -> 100 -> 1, on pairs of candidates labelled by IoU."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import trange

from ...core.paper.features import PAPER_FEATURES
from ..evaluation.parallel import map_jobs
from ..files.output import replacing
from ..sim.generator import TrackKind, generate_track
from ..sim.track import Track
from .export import paper_graph, write_model
from .paper_examples import ExampleJob, paper_examples
from .plan import FIRST_TRACK, Plan

_ROUNDS = (200, 500)  # the tracks of each
_HIDDEN = 100
_RATE = 0.008
_IOU_SHARPNESS = 50.0  # the paper's lambda, for which it reports that 10 to 150 work alike
_LOG_OFFSET = torch.tensor([1, 1, 1, 0.02, 0.05, 0.05, 0.003, 0.003])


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
        ExampleJob(tracks[order[i % len(order)]], (plan.seed, stage, i), str(model))
        for i in range(plan.scaled(_ROUNDS[stage]))
    ]
    columns = zip(*map_jobs(paper_examples, jobs, "making examples"), strict=True)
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
