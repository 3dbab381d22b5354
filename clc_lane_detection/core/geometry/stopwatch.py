"""How long each stage of one call takes."""

from __future__ import annotations

from time import perf_counter


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._last = perf_counter()

    def done(self, stage: str) -> None:
        """The time since the last stage counts for this one, which may run twice."""
        last, self._last = self._last, perf_counter()
        self.seconds[stage] = self.seconds.get(stage, 0.0) + self._last - last
