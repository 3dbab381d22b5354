"""The newest examples. Batches are drawn from them, so that each mixes many lessons.

Windows with few points are kept apart from those with many, which saves the work on unused rows.
A window that the network is unsure of is drawn more often. That does not bend the probabilities,
because it depends only on the network's input, and not on the truth.
"""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from .examples import ROW_SIZE
from .stream import SIZES

_MOST_USES = 4  # of an example, on average; the training waits for new ones
_FRESH_USES = 0.9
_USED_INTEREST = 1e-4
_FIRST_BATCHES = 30  # it begins when it has examples for this many
_LEAST_INTEREST = 0.12  # in a window that the network is sure of; a new one has 1


class _Shelf:
    """A ring of examples of one size."""

    def __init__(self, length: int, device: torch.device) -> None:
        self.rows = torch.empty(length, ROW_SIZE, dtype=torch.half, device=device)
        self.interest = torch.zeros(length, device=device)
        self.made = 0

    def add(self, rows: Tensor) -> None:
        places = torch.arange(self.made, self.made + len(rows), device=self.rows.device)
        places %= len(self.rows)
        self.rows[places] = rows.to(self.rows.device, non_blocking=True)
        self.interest.index_fill_(0, places, 1.0)
        self.made += len(rows)

    def pick(self, count: int) -> Tensor:
        total = self.interest[: self.made].cumsum(0, dtype=torch.float64)
        luck = torch.rand(count, dtype=torch.float64, device=total.device)
        return torch.searchsorted(total, luck * total[-1])


class Memory:
    def __init__(
        self, chunks: Iterator[list[Tensor]], length: int, device: torch.device, repeats: bool
    ) -> None:
        """Without `repeats`, hardly any example is drawn twice, so none is learned by heart."""
        self._uses = _MOST_USES if repeats else _FRESH_USES
        self._interests = (_LEAST_INTEREST, 1.0) if repeats else (_USED_INTEREST, _USED_INTEREST)
        self._chunks, self._shelves = chunks, [_Shelf(length // len(SIZES), device) for _ in SIZES]
        self._picked: list[Tensor] = []
        self._used = 0

    @property
    def made(self) -> int:
        return sum(shelf.made for shelf in self._shelves)

    def draw(self, batch: Tensor) -> None:
        """Fill `batch`, which has as many rows for each of the SIZES."""
        count = batch.shape[1]
        self._used += len(SIZES) * count
        needed = self._used / self._uses + _FIRST_BATCHES * len(SIZES) * count
        while self.made < needed or not all(shelf.made for shelf in self._shelves):
            for shelf, rows in zip(self._shelves, next(self._chunks), strict=True):
                shelf.add(rows)
        self._picked = [shelf.pick(count) for shelf in self._shelves]
        for part, shelf, picked in zip(batch, self._shelves, self._picked, strict=True):
            part.copy_(shelf.rows[picked])

    def note_doubt(self, doubt: Tensor) -> None:
        """For each row of the last batch, from 0 to 1."""
        for shelf, picked, own in zip(self._shelves, self._picked, doubt, strict=True):
            shelf.interest[picked] = own.nan_to_num().clamp(*self._interests)
