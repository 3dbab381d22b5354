"""What the decoder has read of one message."""

from __future__ import annotations

import numpy as np

from ...core.geometry.primitives import Array


class Values:
    """The fields of one message. A path through an array gives one value for each element."""

    def __init__(self, raw: bytes, values: Array, ends: list[int], slots: dict[str, int]) -> None:
        self._raw, self._values, self._ends, self._slots = raw, values, [0, *ends], slots

    def __getitem__(self, path: str) -> Array:
        slot = self._slots[path]
        return self._values[self._ends[slot] : self._ends[slot + 1]]

    def rows(self, paths: list[str]) -> Array:
        """(n, len(paths)), for fields that were asked for together and in this order."""
        first = self._slots[paths[0]]
        block = self._values[self._ends[first] : self._ends[first + len(paths)]]
        return block.reshape(len(paths), -1).T

    def blobs(self, path: str) -> list[bytes]:
        edges = self[path].astype(np.int64).tolist()
        return [self._raw[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)]

    def texts(self, path: str) -> list[str]:
        return [blob.rstrip(b"\0").decode(errors="replace") for blob in self.blobs(path)]
