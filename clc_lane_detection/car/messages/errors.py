"""Why a message cannot be read."""

from __future__ import annotations

from .headers import Header


class BadMessage(ValueError):
    """The reader adds the header, if that could be read, so that the refusal has its stamp."""

    header = Header()


class TooLarge(BadMessage):
    pass


class NoMap(ValueError):
    """The message says nothing about cones, as one that only clears RViz's view."""

    def __init__(self) -> None:
        super().__init__("its markers draw no cones")
