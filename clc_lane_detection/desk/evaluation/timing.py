"""Timing calls, and what every benchmark reports of their times."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Table = list[dict[str, Any]]


def timed(function: Callable[..., Any], times_ms: list[float]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments)
        times_ms.append(1e3 * (time.perf_counter() - start))
        return result

    return call


def spread(times_ms: Sequence[float]) -> dict[str, Any]:
    median, p99, most = np.percentile(times_ms, (50, 99, 100)).tolist()
    return {"median_ms": median, "p99_ms": p99, "max_ms": most}
