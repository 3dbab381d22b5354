"""Why a message cannot be read."""

from __future__ import annotations

from .headers import Header


class BadMessage(ValueError):
    """It keeps the header, if that could be read, so that the refusal can be stamped like it."""

    def __init__(self, cause: str, header: Header | None = None) -> None:
        super().__init__(cause)
        self.header = header or Header()


class TooLarge(BadMessage):
    pass


class NoMap(ValueError):
    """The message says nothing about cones, as one that only clears RViz's view."""

    def __init__(self) -> None:
        super().__init__("its markers draw no cones")
