"""A SLAM's map: it averages the detections, and keeps every point that it has seen."""

from __future__ import annotations

import numpy as np

from ...core.geometry.primitives import Array
from .clutter import scatter


class Slam:
    """Each standing point has two slots. The second holds the copy that drift makes."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self._count, self._rng = count, rng
        self._sums = np.zeros(2 * count, complex)
        self._votes = np.zeros(2 * count)
        self._hits = np.zeros(2 * count, int)
        self._first_error = np.full(count, np.nan, complex)
        self._needed_hits = rng.integers(1, 4)
        self._gate_m = rng.uniform(0.4, 0.9)  # a cone that is off by more is taken for a new one

    def add(
        self, rows: Array, places: Array, wrong: Array, errors: Array
    ) -> tuple[Array, Array, Array]:
        """Add detections, with the drift at each. Return the whole map in the same form."""
        is_new = np.isnan(self._first_error[rows])
        self._first_error[rows[is_new]] = errors[is_new]
        slots = rows + self._count * (np.abs(self._first_error[rows] - errors) > self._gate_m)
        self._sums[slots] += places
        self._votes[slots] += 2.0 * wrong - 1.0
        self._hits[slots] += 1
        slots = np.flatnonzero(self._hits >= self._needed_hits)
        return slots % self._count, self._sums[slots] / self._hits[slots], self._votes[slots] > 0

    def close_loop(self, truth: Array) -> None:
        """Every point moves to its true place, and the copies go."""
        count = self._count
        self._hits[count:] = self._sums[count:] = self._first_error[:] = 0
        self._sums[:count] = self._hits[:count] * (truth + scatter(count, 0.05, self._rng))
