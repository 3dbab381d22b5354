"""An endless stream of examples, from one lesson after another."""

from __future__ import annotations

import atexit
import copy
import os
import signal
import time
from collections.abc import Iterator

import numpy as np
import torch
from torch.utils.data import IterableDataset, get_worker_info

from ...core.geometry.primitives import Array
from ...core.model.file import Model
from ...core.race.window import MOST_POINTS
from ..sim.track import Track
from .examples import ROW_SIZE, point_count
from .export import first_stage_graph
from .lessons import MOST_A_STEP, Lesson
from .network import SceneNetwork
from .plan import Plan, training_track
from .situations import random_situation

SIZES = (20, 36, MOST_POINTS)  # the examples are sorted by the most points that they have
CHUNK = 1024  # examples, at least
_KEPT_TRACKS = 100
_LESSONS_A_TRACK = 60  # making a track takes as long as about eight lessons
_LONGEST_REFRESH_S = 40.0  # between two updates of the driver; at first they come sooner


def _turned(track: Track, rng: np.random.Generator) -> Track:
    """Mirrored or driven backwards, it is another track."""
    left, right = track.left, track.right
    if rng.random() < 0.5:
        left, right = right.conj(), left.conj()
    if rng.random() < 0.5:
        left, right = (np.roll(side[::-1], int(track.closed)) for side in (right, left))
    return Track(track.name, left, right, track.closed, parameters=track.parameters)


def _by_size(rows: Array) -> list[torch.Tensor]:
    size_of, halves = np.searchsorted(SIZES, point_count(rows)), torch.from_numpy(rows).half()
    return [halves[size_of == k] for k in range(len(SIZES))]


class ExampleStream(IterableDataset[list[torch.Tensor]]):
    """The first stage of `driver` steers the cars. The training keeps changing its weights."""

    def __init__(self, driver: SceneNetwork, plan: Plan, seed: list[int]) -> None:
        self._driver, self._tracks, self._team, self._seed = driver, plan.tracks, plan.team, seed

    def _lessons(self, rng: np.random.Generator) -> Iterator[Lesson]:
        tracks = list(self._tracks)
        while True:
            if not self._tracks:
                track = training_track(int(rng.integers(2**40)))
                tracks = [*tracks[4 - 4 * _KEPT_TRACKS :], *(_turned(track, rng) for _ in range(4))]
            for k in rng.integers(len(tracks), size=min(len(tracks), _LESSONS_A_TRACK)):
                yield Lesson(random_situation(tracks[k], self._team, rng), rng)

    def _drivers(self) -> Iterator[Model]:
        began = time.monotonic()
        while True:
            graph = first_stage_graph(copy.deepcopy(self._driver))
            model, now = Model(graph.SerializeToString()), time.monotonic()
            until = now + min(5.0 + (now - began) / 4, _LONGEST_REFRESH_S)
            while time.monotonic() < until:
                yield model

    def __iter__(self) -> Iterator[list[torch.Tensor]]:
        if worker := get_worker_info():
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process saves, and then ends us
            # Otherwise Python's clean-up aborts in a chunk that is being sent.
            atexit.register(os._exit, 0)
        lessons = self._lessons(np.random.default_rng([*self._seed, worker.id if worker else 0]))
        rows, count = np.zeros((CHUNK + MOST_A_STEP, ROW_SIZE), np.float32), 0
        for lesson, driver in zip(lessons, self._drivers(), strict=True):
            for new in lesson.examples(driver):
                rows[count : count + len(new)] = new
                count += len(new)
                if count >= CHUNK:
                    yield _by_size(rows[:count])
                    count = 0
