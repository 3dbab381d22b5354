"""Where a lane meets the finish line, and the lane up to a given distance."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import VERTEX, Boundaries, Vertices, is_sound, positions_of
from ..geometry.centerline import distance_to_car, ladder_midpoints
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, chain_length, nearest_point, norm, scaled

_OVERLAP_M = 12.0  # a lap that is cut less than this before its end would run into its start
_LEVEL_M = 15.0  # a side is this much longer or shorter than the middle at most,
_LEVEL_SHARE = 0.3  # and this share of the middle's length
_SHORTEST_SIDE_M = 0.3  # a side that would be shorter keeps
_STUB_SHARE = 0.2  # this share of its first segment
_SAME_POINT_M = 0.05
_CUTS = 12  # that are tried, each a little nearer to the car


@kernel
def middle_of(left: Vertices, right: Vertices, closed: bool) -> Array:
    return ladder_midpoints(positions_of(left), positions_of(right), closed)


@helper
def _car_metre(middle: Array) -> float:
    """Negative if the lane starts ahead of the car."""
    metre = distance_to_car(middle, 0.0j)
    return metre if metre > 0.0 else -max(middle[0].real, 0.0)


@kernel
def distance_to_line(
    left: Vertices,
    right: Vertices,
    closed: bool,
    line: complex,
    way: complex,
    half_m: float,
    least_m: float,
) -> float:
    """Along the lane from the car to where it first crosses the line, after `least_m`; or inf."""
    middle = middle_of(left, right, closed)
    travelled = -_car_metre(middle)
    for i in range((len(middle) - 1) * (1 + closed)):
        a = (middle[i % (len(middle) - 1)] - line) * way.conjugate()
        b = (middle[i % (len(middle) - 1) + 1] - line) * way.conjugate()
        if a.real < 0.0 <= b.real and abs(b.imag) < half_m:
            distance = travelled + norm(b - a) * a.real / (a.real - b.real)
            if distance > max(least_m, -2.0):
                return distance
        travelled += norm(b - a)
    return np.inf


@helper
def _side_up_to(side: Array, closed: bool, end: complex, along_m: float) -> Array:
    """`side` up to its point nearest to `end`, which is about `along_m` from its start."""
    last, foot, travelled = 0, side[0]["at"], 0.0
    for i in range(len(side) - 1 + closed):
        a, b = side[i]["at"], side[(i + 1) % len(side)]["at"]
        near = nearest_point(end, a, b)
        if abs(travelled - along_m) < _LEVEL_M + _LEVEL_SHARE * along_m and (
            i == 0 or norm(near - end) < norm(foot - end)
        ):
            last, foot = i, near
        travelled += norm(b - a)
    if last == 0 and norm(foot - side[0]["at"]) < _SHORTEST_SIDE_M:
        foot = side[0]["at"] + scaled(side[1]["at"] - side[0]["at"], _STUB_SHARE)
    cut = np.empty(last + 1 + (norm(foot - side[last]["at"]) > _SAME_POINT_M), VERTEX)
    for i in range(len(cut)):
        cut[i] = side[i % len(side)]
    if norm(cut[-1]["at"] - foot) > _SAME_POINT_M:
        cut[-1]["at"], cut[-1]["point"] = foot, -1
    return cut


@kernel
def _cut(
    left: Vertices, right: Vertices, closed: bool, distance_m: float, limits: Limits
) -> tuple[Array, Array, bool]:
    """False if the lane is no longer than that. An end that breaks a limit is moved nearer."""
    middle = middle_of(left, right, closed)
    start = _car_metre(middle)
    if start + distance_m > chain_length(middle, False) - _OVERLAP_M * closed:
        return left, right, False
    for attempt in range(_CUTS):
        along = rest = max(start + distance_m - 0.5 * attempt, max(start, 0.0) + 0.5)
        i = 0
        while i + 2 < len(middle) and rest > norm(middle[i + 1] - middle[i]):
            rest, i = rest - norm(middle[i + 1] - middle[i]), i + 1
        end = middle[i] + scaled(middle[i + 1] - middle[i], rest / norm(middle[i + 1] - middle[i]))
        first = _side_up_to(left, closed, end, along)
        second = _side_up_to(right, closed, end, along)
        if is_sound(first, second, limits):
            return first, second, True
    return left, right, False


def cut_lane(lane: Boundaries, distance_m: float, limits: Limits) -> Boundaries:
    left, right, is_cut = _cut(lane.left, lane.right, lane.closed, distance_m, limits)
    return Boundaries(left, right, lane.closed and not is_cut, lane.risk)
