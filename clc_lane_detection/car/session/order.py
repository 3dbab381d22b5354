"""Tells a message that has come late from time that has started again, as in a looping bag."""

from __future__ import annotations

from enum import Enum

from ..messages.headers import SECOND

JUMP = SECOND // 2  # stamps that differ by more are not neighbours in one stream
RESTART = 2 * SECOND  # a clock that goes back by less was only corrected
_PERSISTS = 3 * SECOND // 10  # time has gone back if only old stamps come for this long,
_PERSISTS_COUNT = 3  # and in this many messages


class Order(Enum):
    NEXT = "next"
    LATE = "late"
    RESTARTED = "restarted"


class StampOrder:
    """For one stream of messages. A stamp of 0 says nothing."""

    def __init__(self) -> None:
        self._newest = self._previous = 0
        self._late_count = self._late_since = 0

    def judge(self, stamp: int, now: int) -> Order:
        if stamp == 0:
            return Order.NEXT
        newest_was_wrong = 0 < self._previous <= stamp and self._newest - self._previous > JUMP
        if stamp >= self._newest or newest_was_wrong:
            self._previous = self._newest if stamp > self._newest else self._previous
            self._newest, self._late_count = stamp, 0
            return Order.NEXT
        self._late_since = self._late_since if self._late_count else now
        self._late_count += 1
        if self._late_count < _PERSISTS_COUNT or now - self._late_since < _PERSISTS:
            return Order.LATE
        has_restarted = self._newest - stamp > RESTART
        self._newest, self._previous, self._late_count = stamp, 0, 0
        return Order.RESTARTED if has_restarted else Order.NEXT
