"""Looks for a delay that is far from the believed one. The filter follows only small changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.points import Frame
from ..geometry.primitives import Array
from .alignment import LEVER_M, distance_m, stillness
from .stillness import PoseNoise, Trajectory

JITTER_S = 0.06  # the delays of a right sensor's pictures differ by up to this
_STEP_S = 0.02
_DELAYS_S = np.arange(0.0, 0.61, _STEP_S)
_JITTERS_S = np.arange(0.0, JITTER_S + _STEP_S / 2, _STEP_S)
_CLEARLY = 7.0  # nats; with a poor camera, the best of all delays gains almost this much by chance
_LEAST_M = 0.8  # another delay must move the cones this far,
_BEYOND_NOISE = 6.0  # plus this many times the noise of the pose


class Stamped(NamedTuple):
    rays: Array
    time_s: float


def other_delays(
    first: Stamped, second: Stamped, way: Trajectory, noise: PoseNoise, believed_s: float
) -> tuple[float, float] | None:
    """The delays of both pictures, if others fit the cones clearly better than the believed one.

    Either only the second picture has another delay, or both have. Evenly spaced cones also fit
    when they are moved by a whole gap. So another delay must also fit better than any usual jitter.
    """
    same_s = np.full(len(_DELAYS_S), believed_s)
    jittered_s = np.r_[believed_s + _JITTERS_S, same_s[: len(_JITTERS_S)]]
    firsts_s = np.r_[jittered_s, same_s, _DELAYS_S]
    seconds_s = np.r_[jittered_s[::-1], _DELAYS_S, _DELAYS_S]
    before = way.scan(first.rays, first.time_s - firsts_s).sensor
    after = way.scan(second.rays, second.time_s - seconds_s).sensor
    places = [Frame(*place) for place in np.array(before.frame_to_car(after)).T.tolist()]
    nats = [stillness(second.rays, first.rays, *place) for place in places]
    best = int(np.argmax(nats))
    least_m = _LEAST_M + _BEYOND_NOISE * (noise.place_m + LEVER_M * noise.yaw)
    is_far = distance_m(places[best], places[0]) > least_m
    is_clear = nats[best] > max(nats[: len(jittered_s)]) + _CLEARLY
    return (firsts_s[best], seconds_s[best]) if is_far and is_clear else None
