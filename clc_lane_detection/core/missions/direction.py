"""A run has one direction. After a spin, the lane that leads back looks as good as any."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.boundaries import Boundaries
from ..geometry.doubt import Cause, Doubt
from ..geometry.primitives import Complexes, dot, nearest_on_chain, norm, unit
from ..tracking.motion import Motion
from .cutting import middle_of

_STEP_M = 1.0  # between two points of the driven way
_POINTS = 40  # of that way; older ones may have drifted into another section of the track
_LANE_POINTS = 6  # of each side, so about 15 m
_SAME_LANE_M = 1.3  # no other section's middle comes this near to the driven way
_OPPOSITE = -0.5  # the cosine of two directions that are opposite
_AGAINST_M = 3.0  # a lane that runs against the driven way for this long is the way back
_TURNED = 2.0  # radians; a car that points this far from its lane cannot follow it
_DOUBT = Doubt(
    Cause.WAY_BACK,
    "the car faces against the direction of its run, as after a spin, so no lane is trusted. "
    "Turn the car round, or reset",
    0.0,
)


@kernel
def metres_against(middle: Complexes, way: Complexes) -> float:
    """How much more of the lane's `middle` runs against the driven `way` than along it."""
    total = 0.0
    for i in range(1, len(middle)):
        step = middle[i] - middle[i - 1]
        segment, foot = nearest_on_chain(middle[i], way, False)
        if norm(foot - middle[i]) < _SAME_LANE_M:
            cosine = dot(unit(step), unit(way[segment + 1] - way[segment]))
            total += norm(step) * (int(cosine < _OPPOSITE) - int(cosine > -_OPPOSITE))
    return total


class DrivenWay:
    """The last metres that the car has driven forwards, in the steady frame."""

    def __init__(self) -> None:
        self._places: deque[complex] = deque(maxlen=_POINTS)
        self._way_m = -np.inf  # driven at the last of them

    def check(self, lane: Boundaries | None, motion: Motion) -> Doubt | None:
        """The car's place is added to the way, unless the car has turned round."""
        if lane is not None and self._is_turned(lane, motion):
            return _DOUBT
        if motion.way_m > self._way_m + _STEP_M:
            self._places.append(motion.car.origin)
            self._way_m = motion.way_m
        return None

    def _is_turned(self, lane: Boundaries, motion: Motion) -> bool:
        if len(lane.middle) > 1:  # a layout's lane always leads forwards, wherever the car points
            return bool(abs(np.angle(lane.middle[1] - lane.middle[0])) > _TURNED)
        if len(self._places) < 2:
            return False
        middle = middle_of(lane.left[:_LANE_POINTS], lane.right[:_LANE_POINTS], False)
        return metres_against(middle, motion.car.to_car(np.array(self._places))) > _AGAINST_M
