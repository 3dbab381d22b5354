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


class SteadyTime:
    """The poses' time, without the step that it takes when their clock is set back.

    Messages are then dropped as late for a while, and only their arrival tells for how long.
    """

    def __init__(self) -> None:
        self._last: tuple[float, int] | None = None  # how far the stamps led, and the late count
        self._shift_s = 0.0

    def of(self, time_s: float | None, now: int, late_messages: int) -> float | None:
        if time_s is None:
            return None
        lead_s = time_s - now / SECOND
        if self._last and late_messages >= self._last[1] + _PERSISTS_COUNT:
            self._shift_s += max(self._last[0] - lead_s, 0.0)
        self._last = lead_s, late_messages
        return time_s + self._shift_s
