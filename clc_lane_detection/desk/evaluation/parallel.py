"""Work spread over all cores, with a progress bar."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_jobs(work: Callable[[Item], Result], jobs: Sequence[Item], label: str) -> list[Result]:
    """`work` for each job, in order. Jobs carry their seeds, so the cores change no result."""
    workers = min(core_count(), len(jobs))
    if workers <= 1:
        return [work(job) for job in tqdm(jobs, label, leave=False, disable=None)]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(work, jobs, chunksize=max(len(jobs) // (50 * workers), 1))
        return list(tqdm(results, label, len(jobs), leave=False, disable=None))
