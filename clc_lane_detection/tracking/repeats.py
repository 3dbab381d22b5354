"""Notices a frame that only repeats the last one's detections, and so is no new evidence."""

from __future__ import annotations

from ..geometry.jit import kernel
from ..geometry.points import Frame
from ..geometry.primitives import Array, norm

_LONGEST_S = 0.3  # no sensor is slower, so after this time the same points are a new frame
_SAME_M = 0.001  # only rounding moves a repeated point
_CARRIED_ALONG_M = 0.05  # the stack's own odometry differs a little from the pose
_MOST_POINTS = 300  # a larger input is a map


@kernel
def _are_alike(points: Array, others: Array, within_m: float) -> bool:
    for point in points:
        found = False
        for other in others:
            found = found or norm(point - other) < within_m
        if not found:
            return False
    return True


class RepeatFilter:
    def __init__(self) -> None:
        self._last: tuple[Array, Frame] | None = None

    def is_repeat(self, points: Array, frame: Frame, waited_s: float, is_map: bool) -> bool:
        """`points` are in the car's frame, and `waited_s` have passed since the last new frame."""
        if waited_s < _LONGEST_S and self._is_the_last(points, frame, is_map):
            return True
        self._last = points, frame
        return False

    def _is_the_last(self, points: Array, frame: Frame, is_map: bool) -> bool:
        """A stack repeats detections as they were, or carries them along with the car's motion."""
        if self._last is None or not 0 < len(points) == len(self._last[0]) <= _MOST_POINTS:
            return False
        last, then = self._last
        carried = frame.to_car(then.to_map(last))
        if _are_alike(points, carried, _SAME_M if is_map else _CARRIED_ALONG_M):
            return not is_map  # a map is meant to stay the same
        return _are_alike(points, last, _SAME_M)
