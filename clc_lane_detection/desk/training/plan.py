"""What both presets' training shares: the tracks, and the amount of work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..sim.generator import TrackKind, generate_track
from ..sim.sensors import Sensors
from ..sim.track import Track

FIRST_TRACK = 1_000_000  # `clc evaluate`, the demo and the tests use seeds below this
_MIXTURE = (
    *[TrackKind.USUAL] * 9,
    *[TrackKind.TAME] * 3,
    *[TrackKind.HUGGING] * 8,
    *[TrackKind.BY_HAND] * 3,
    *[TrackKind.KINKED] * 4,
    *[TrackKind.SPARSE] * 3,
    TrackKind.NARROW,
    TrackKind.WIDE,
    TrackKind.FLARED,
)


@dataclass(frozen=True)
class Plan:
    tracks: list[Track]  # the team's own; if there are none, tracks are generated
    seed: int
    effort: float  # scales the amount of data and the number of steps
    folder: Path  # a training that was stopped goes on from what is kept here
    report: Callable[[str], None]
    minutes: float | None = None  # this and the rest are only for `race`
    start: Path | None = None  # a model to go on from
    team: Sensors | None = None

    def scaled(self, count: int) -> int:
        return max(round(count * self.effort), 2)

    @property
    def origin(self) -> str:
        tracks = f"{len(self.tracks)} labelled tracks" if self.tracks else "generated tracks"
        amount = f"{self.minutes:g} minutes" if self.minutes else f"effort {self.effort:g}"
        return f"{tracks}, seed {self.seed}, {amount}"


def training_track(number: int) -> Track:
    return generate_track(FIRST_TRACK + number, _MIXTURE[number % len(_MIXTURE)])
