"""The line of least curvature in a corridor.

The cost is the sum of the squared turns, and a little for the length. Each turn depends on three
stations, so a Gauss-Newton step solves a matrix with five diagonals. A barrier keeps the line off
its limits, and fades from step to step (a primal-dual interior-point method).
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.primitives import Array, Complexes, Floats, angle_between, cross, dot, norm, scaled

_STEPS = 14
_FIRST_BARRIER = 1e-3
_FADING = 0.5
_TO_THE_LIMIT = 0.95  # a step goes at most this share of the way to a limit
_SLACK_M = 1e-4  # the limits are widened by this, so that a pinned station has an inside
_LENGTH_COST = 0.002  # 1/m^2. The least curvature alone takes long bends on their slow outside


@helper
def _add_costs(points: Array, normals: Array, bands: Array, slopes: Array) -> None:
    """`bands[i, k]` is the second derivative by the stations i and i - k."""
    for i in range(1, len(points) - 1):
        into, out = points[i] - points[i - 1], points[i + 1] - points[i]
        into_m, out_m = norm(into) + 1e-6, norm(out) + 1e-6
        first = cross(into, normals[i - 1]) / into_m**2
        last = cross(out, normals[i + 1]) / out_m**2
        own = -cross(into, normals[i]) / into_m**2 - cross(out, normals[i]) / out_m**2
        weight, turn = 2.0 / (into_m + out_m), angle_between(into, out)
        slopes[i - 1] += weight * turn * first
        slopes[i] += weight * turn * own
        slopes[i + 1] += weight * turn * last
        slopes[i] += _LENGTH_COST * (dot(into, normals[i]) / into_m - dot(out, normals[i]) / out_m)
        bands[i - 1, 0] += weight * first * first
        bands[i, 0] += weight * (own * own + 2 * _LENGTH_COST)
        bands[i + 1, 0] += weight * last * last
        bands[i, 1] += weight * (first * own - _LENGTH_COST * (i > 1))
        bands[i + 1, 1] += weight * own * last
        bands[i + 1, 2] += weight * first * last


@helper
def _solve(bands: Array, values: Array) -> None:
    """By Cholesky's method. `values` becomes the solution, and `bands` the factor."""
    count = len(values)
    for i in range(count):
        if i > 1:
            bands[i, 2] /= bands[i - 2, 0]
            bands[i, 1] -= bands[i, 2] * bands[i - 1, 1]
            values[i] -= bands[i, 2] * values[i - 2]
        if i > 0:
            bands[i, 1] /= bands[i - 1, 0]
            values[i] -= bands[i, 1] * values[i - 1]
        rest = bands[i, 0] - bands[i, 1] * bands[i, 1] - bands[i, 2] * bands[i, 2]
        bands[i, 0] = math.sqrt(max(rest, 1e-12))
        values[i] /= bands[i, 0]
    for i in range(count - 1, -1, -1):
        for k in range(1, min(3, count - i)):
            values[i] -= bands[i + k, k] * values[i + k]
        values[i] /= bands[i, 0]


@kernel
def smoothest(middles: Complexes, normals: Complexes, low: Floats, high: Floats) -> Array:
    """The line's points, one for each station."""
    count, barrier = len(middles), _FIRST_BARRIER
    points, bands, steps = np.empty(count, np.complex128), np.empty((count, 3)), np.empty(count)
    gaps, forces = np.empty((count, 2)), np.empty((count, 2))  # of the low and the high limit
    for i in range(count):
        points[i] = middles[i] + scaled(normals[i], (low[i] + high[i]) / 2)
        gaps[i, 0] = gaps[i, 1] = (high[i] - low[i]) / 2 + _SLACK_M
        forces[i, 0] = forces[i, 1] = barrier / gaps[i, 0]
    for _ in range(_STEPS):
        for i in range(count):
            bands[i, 0] = forces[i, 0] / gaps[i, 0] + forces[i, 1] / gaps[i, 1]
            bands[i, 1] = bands[i, 2] = 0.0
            steps[i] = barrier / gaps[i, 1] - barrier / gaps[i, 0]
        _add_costs(points, normals, bands, steps)
        _solve(bands, steps)
        share = 1.0
        for i in range(count):
            gap = gaps[i, 0] if steps[i] > 0.0 else gaps[i, 1]
            share = min(share, _TO_THE_LIMIT * gap / (abs(steps[i]) + 1e-15))
        for i in range(count):
            points[i] -= scaled(normals[i], share * steps[i])
            for side in range(2):
                change = steps[i] * (2 * side - 1)
                force = (barrier - forces[i, side] * change) / gaps[i, side]
                forces[i, side] = max(force, (1 - _TO_THE_LIMIT) * forces[i, side])
                gaps[i, side] += share * change
        barrier *= _FADING
    return points
