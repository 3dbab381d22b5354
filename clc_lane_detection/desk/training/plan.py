"""What both presets' training shares: the tracks, the amount of work, and seeded jobs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.geometry.primitives import Array
from ..evaluation.parallel import map_jobs
from ..files.output import replacing
from ..sim.generator import TrackKind, generate_track
from ..sim.track import Track

_FIRST_TRACK = 1_000_000  # `clc evaluate`, the demo and the tests use seeds below this
_MIXTURE = (
    *[TrackKind.USUAL] * 12,
    *[TrackKind.HUGGING] * 7,
    *[TrackKind.BY_HAND] * 6,
    *[TrackKind.SPARSE] * 2,
    *[TrackKind.NARROW] * 2,
    TrackKind.WIDE,
)


class Job(NamedTuple):
    track: Track
    seed: tuple[int, ...]
    model: str


@dataclass(frozen=True)
class Plan:
    tracks: list[Track]
    seed: int
    effort: float  # scales the amount of data and the number of steps
    scratch: Path  # each stage's result is kept here, and used again if it is there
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

        def make() -> list[Array]:
            results = map_jobs(work, jobs, "making examples")
            return [np.concatenate(column) for column in zip(*results, strict=True)]

        return self.kept(f"examples_{stage}", make)

    def kept(self, name: str, make: Callable[[], list[Array]]) -> list[Array]:
        """The arrays that an earlier run has kept under this name, or else new ones."""
        path = self.scratch / f"{name}.npz"
        if path.exists():
            self.report(f"using {path} again; delete it to make it anew")
            with np.load(path) as file:
                return [file[f"arr_{i}"] for i in range(len(file.files))]
        arrays = make()
        with replacing(path) as temporary, temporary.open("wb") as output:
            np.savez(output, *arrays)
        return arrays


def _training_track(seed: int, tame: bool) -> Track:
    return generate_track(seed, TrackKind.TAME if tame else _MIXTURE[seed % len(_MIXTURE)])


def generated_tracks(count: int, seed: int, tame: bool) -> list[Track]:
    first = _FIRST_TRACK * (seed + 1)
    work = partial(_training_track, tame=tame)
    return map_jobs(work, range(first, first + count), "generating tracks")
