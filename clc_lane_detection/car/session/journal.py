"""Where a session writes its log."""

from __future__ import annotations

from collections.abc import Callable

_MOST_TEXTS = 100  # that are said once. A sender can cause any number of different ones


class Journal:
    def __init__(self, log: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self.log, self.warn = log, warn
        self._said: set[str] = set()

    def log_once(self, text: str) -> None:
        if self._is_new(text):
            self.log(text)

    def warn_once(self, text: str) -> None:
        if self._is_new(text):
            self.warn(text)

    def _is_new(self, text: str) -> bool:
        if text in self._said or len(self._said) >= _MOST_TEXTS:
            return False
        self._said.add(text)
        return True
