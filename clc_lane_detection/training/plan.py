"""What both presets' training shares: the tracks, the amount of work, and seeded jobs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..evaluation.parallel import map_jobs
from ..geometry.primitives import Array
from ..sim.generator import generate_track
from ..sim.track import Track

_FIRST_TRACK = 1_000_000  # `clc evaluate`, the demo and the tests use seeds below this


class Job(NamedTuple):
    track: Track
    seed: tuple[int, ...]
    model: str


@dataclass(frozen=True)
class Plan:
    tracks: list[Track]
    seed: int
    effort: float  # scales the amount of data and the number of steps
    scratch: Path
    origin: str
    report: Callable[[str], None]

    def scaled(self, count: int) -> int:
        return max(round(count * self.effort), 2)

    def gather(
        self,
        work: Callable[[Job], tuple[Array, ...]],
        count: int,
        stage: int,
        model: Path | None = None,
    ) -> list[Array]:
        """Run `work` on `count` tracks, scaled by the effort, and join the results' columns."""
        order = np.random.default_rng([self.seed, stage]).permutation(len(self.tracks))
        jobs = [
            Job(self.tracks[order[i % len(order)]], (self.seed, stage, i), str(model or ""))
            for i in range(self.scaled(count))
        ]
        results = map_jobs(work, jobs, "making examples")
        return [np.concatenate(column) for column in zip(*results, strict=True)]


def generated_tracks(count: int, seed: int, tame: bool) -> list[Track]:
    first = _FIRST_TRACK * (seed + 1)
    return map_jobs(
        partial(generate_track, tame=tame), range(first, first + count), "generating tracks"
    )
