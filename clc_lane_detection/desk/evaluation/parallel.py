"""Work spread over all cores, with a progress bar."""

from __future__ import annotations

import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def map_jobs(work: Callable[[Item], Result], jobs: Sequence[Item], label: str) -> list[Result]:
    """`work` for each job, in order. Jobs carry their seeds, so the cores change no result."""
    with ProcessPoolExecutor(core_count(), multiprocessing.get_context("spawn")) as pool:
        return list(tqdm(pool.map(work, jobs), label, len(jobs), leave=False, disable=None))
