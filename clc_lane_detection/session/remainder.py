"""What is left of the last lane, for a car that drives on while no map comes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..detector.lane import Lane
from ..geometry.primitives import Array

_FARTHEST_M = 40.0  # the car is looked for on this much of the lane
_OFF_THE_LANE_M = 4.0


def _distances(points: Array, place: Array) -> Array:
    return np.hypot(*(points - place).T)


def rest_of(lane: Lane, car: tuple[float, float]) -> Lane | None:
    """`lane` from the car on. None if the car has left its trusted part."""
    if len(lane.center) < 3:
        return None
    step_m = lane.length / (len(lane.center) - 1 + lane.closed)
    apart_m = _distances(lane.center[: int(_FARTHEST_M / step_m)], np.array(car))
    passed = int(apart_m.argmin())
    passed_m = passed * step_m
    is_beside = passed > 0 and apart_m[passed] > _OFF_THE_LANE_M
    if is_beside or passed_m >= lane.trusted_length or passed > len(lane.center) - 3:
        return None

    def from_point(values: Array, first: int) -> Array:
        return np.roll(values, -first, axis=0) if lane.closed else values[first:]

    profile = ("center", "heading", "curvature", "left_width", "right_width")
    arrays = {name: from_point(getattr(lane, name), passed) for name in profile}
    for side in ("left", "right"):
        points = getattr(lane, side)
        within = 2 + int(np.searchsorted(np.cumsum(_distances(points[1:], points[:-1])), passed_m))
        first = max(int(_distances(points[:within], lane.center[passed]).argmin()) - 1, 0)
        arrays[side] = from_point(points, first)
        arrays[f"{side}_indices"] = from_point(getattr(lane, f"{side}_indices"), first)
    progress = replace(lane.progress, stop_distance=max(lane.progress.stop_distance - passed_m, 0))
    return replace(
        lane,
        **arrays,  # type: ignore[arg-type]
        length=lane.length if lane.closed else lane.length - passed_m,
        trusted_length=lane.trusted_length - passed_m,
        dropped_cones=0,
        progress=progress,
    )
