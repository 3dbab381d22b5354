"""Notices when two nodes publish one pose, each from an origin of its own."""

from __future__ import annotations

from collections import deque

from ..messages.headers import SECOND

_LEAST_JUMP_M = 0.8
_STAMP_ERROR_S = 0.03  # it makes a fast car seem to jump
_BASE = 2 * SECOND // 5  # the car's velocity is measured over this time
_JUMPS = 6  # to and fro, each as the one before; no noise does that
_ALIKE = 0.3  # as a share of a jump's length
_LASTS = 3 * SECOND // 2  # after the last jump


class Origins:
    def __init__(self) -> None:
        self._places: deque[tuple[int, complex]] = deque(maxlen=1000)
        self._jump, self._jumps, self._jumped = 0j, 0, 0

    def add(self, stamp: int, place: complex, now: int) -> None:
        places = self._places
        while len(places) > 2 and abs(stamp - places[1][0]) > _BASE:
            places.popleft()
        places.append((stamp, place))
        (first, start), (last, before) = places[0], places[max(len(places) - 2, 0)]
        if abs(place - before) < _LEAST_JUMP_M:
            return
        velocity = (before - start) / (last - first) * SECOND if last - first > _BASE // 2 else 0j
        jump = place - before - velocity * (stamp - last) / SECOND
        if abs(jump) > _LEAST_JUMP_M + _STAMP_ERROR_S * abs(velocity):
            is_back = abs(jump + self._jump) < _ALIKE * abs(jump) and now - self._jumped < _LASTS
            self._jumps = min(self._jumps + 1, 2 * _JUMPS) if is_back else self._jumps // 2
            self._jump, self._jumped = jump, now

    def apart_m(self, now: int) -> float:
        """Between the two origins, as seen at the car; 0 if there is only one."""
        return abs(self._jump) * (self._jumps >= _JUMPS and now - self._jumped < _LASTS)

    def is_jumping(self, now: int) -> bool:
        """It has just jumped back, so its jumps say nothing of how the cones are to be read."""
        return self._jumps > 0 and now - self._jumped < _LASTS
