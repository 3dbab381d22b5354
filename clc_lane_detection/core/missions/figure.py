"""The way through a fitted layout, how far the plausible fits share it, and its lane."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import VERTEX, is_sound
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, Complexes, FloatRows, Floats, dot, norm, scaled, unit
from .fitting import COVARIANCE, fill_slope
from .shapes import (
    FIT_SIZE,
    HALF_WIDTH,
    INNER,
    OUTER,
    SKIDPAD_LAPS,
    STRAIGHT,
    TO_CENTER,
    X,
    Y,
    rotation_of,
)

_STEP_M = 0.5
_SIGMAS = 2.3  # two-sided, that leaves 2%
_CLEARANCE_M = 0.55  # the trusted line stays this far inside the lane of every plausible fit
_LEAST_HALF_WIDTH_M = 1.5  # by the rules; a rival that seems narrower has a false point on its edge
_BEHIND_M = 1.0
_JOINT_M = 8.0  # circles that do not quite touch are joined over this way
_LEAST_ROOM_M = 0.3  # by which plausible fits may always differ
_ALONG_M = 3.0  # another fit's way passes the same place within this many metres of ours
_SNAPS_M = (0.35, 0.15, 0.0)  # a cone this near the edge is on the lane; tried in turn
_LEVEL_M = 0.65 * _STEP_M  # a cone this near along the edge is level with a sample; they overlap
_INWARDS_M = 0.05
_BEND_SPACING = 0.8  # of the longest spacing, since chords cut a circle's lane
_BARE_SPACING = 0.6  # of that, for a lane with no cones on it


@helper
def lap_length(fit: Array) -> float:
    return math.pi * (fit[INNER] + fit[OUTER])


@helper
def _half_width(shape: int, fit: Array) -> float:
    return fit[HALF_WIDTH] if shape == STRAIGHT else (fit[OUTER] - fit[INNER]) / 2


@helper
def _way_at(shape: int, fit: Array, metre: float) -> tuple[complex, complex]:
    """The place and direction in the layout's frame. A skidpad is right twice, then left twice."""
    lap, radius = lap_length(fit), (fit[INNER] + fit[OUTER]) / 2
    if shape == STRAIGHT or metre <= 0.0 or metre >= SKIDPAD_LAPS * lap:
        return complex(
            metre if shape == STRAIGHT or metre <= 0.0 else metre - SKIDPAD_LAPS * lap
        ), 1.0 + 0.0j
    side, angle = -1.0 if metre < 2 * lap else 1.0, metre / radius
    # Circles that do not quite touch are joined smoothly.
    from_joint = min(metre % (2 * lap), 2 * lap - metre % (2 * lap))
    share = min(from_joint / _JOINT_M, 1.0)
    centre = radius + (fit[TO_CENTER] - radius) * share * share * (3.0 - 2.0 * share)
    at = complex(radius * math.sin(angle), side * (centre - radius * math.cos(angle)))
    return at, complex(math.cos(angle), side * math.sin(angle))


@helper
def _in_start_frame(shape: int, fit: Array, metre: float) -> complex:
    return _way_at(shape, fit, metre)[0] * rotation_of(fit) + complex(fit[X], fit[Y])


@kernel
def locate(shape: int, fit: Floats, car: complex, first: float, last: float) -> tuple[float, float]:
    """The metre between `first` and `last` that is nearest to `car`, and how near."""
    car = (car - complex(fit[X], fit[Y])) * rotation_of(fit).conjugate()
    found, least = first, np.inf
    for k in range(int(last - first) + 2):
        at, way = _way_at(shape, fit, first + k)
        if norm(car - at) < least:
            found, least = first + k + min(max(dot(car - at, way), -1.0), 1.0), norm(car - at)
    return found, norm(car - _way_at(shape, fit, found)[0])


@kernel
def shared_length(shape: int, fits: FloatRows, start_m: float, length_m: float) -> float:
    """How far from `start_m` the best fit's way lies within the lane of every plausible one."""
    best, slope, half = fits[0], np.empty(FIT_SIZE), _half_width(shape, fits[0])
    room = max(half - _CLEARANCE_M, _LEAST_ROOM_M)
    for step in range(int(length_m) + 2):
        metre = start_m + step
        at, way = _way_at(shape, best, metre)
        on_circle = abs(at.imag) > 1e-9
        fill_slope(best, at, 1.0j * way, -1, slope)
        if on_circle:
            slope[TO_CENTER], slope[INNER], slope[OUTER] = way.real, -0.5, -0.5
        variance = 0.0
        for i in range(FIT_SIZE):
            for j in range(FIT_SIZE):
                variance += slope[i] * best[COVARIANCE + FIT_SIZE * i + j] * slope[j]
        spread, place = _SIGMAS * math.sqrt(max(variance, 0.0)), _in_start_frame(shape, best, metre)
        for k in range(1, len(fits)):
            own = metre + best[X] - fits[k, X]
            off_m = locate(shape, fits[k], place, own - _ALONG_M, own + _ALONG_M)[1]
            # A wider lane, such as one that ends at a fence, has more room for this way.
            rival_half = max(_half_width(shape, fits[k]), min(half, _LEAST_HALF_WIDTH_M))
            spread = max(spread, off_m - (rival_half - half))
        # Past the earliest place where the crossing could be, the fits' ways part.
        early = metre + _SIGMAS * math.sqrt(best[COVARIANCE])
        if shape != STRAIGHT and metre < 0.0 < early:
            spread = max(spread, early * early / (best[INNER] + best[OUTER]))
        if spread > room:
            return max(step - 1.0, 0.0)
    return length_m


@helper
def _side(edge: Array, points: Array, snap_m: float, spacing_m: float) -> Array:
    """Vertices along a finely sampled `edge`: its cones, and inferred points between them."""
    owner, middle = np.full(len(edge), -1), scaled(edge[0] + edge[-1], 0.5)
    for point in range(len(points) if snap_m else 0):
        k = 1 if norm(points[point] - middle) < _STEP_M * len(edge) else len(edge)
        while k < len(edge) - 1:
            apart = (points[point] - edge[k]) * unit(edge[k + 1] - edge[k - 1]).conjugate()
            if abs(apart.imag) < snap_m and abs(apart.real) < _LEVEL_M:
                owner[k] = point
                break
            k += max(int(norm(apart) / (2 * _LEVEL_M)), 1)
    side, count, last = np.zeros(len(edge), VERTEX), 0, 0
    for k in range(len(edge)):
        is_end = k == 0 or k == len(edge) - 1
        if is_end or (owner[k] >= 0 and k - last > 1 and k < len(edge) - 2):
            span = norm(edge[min(last + 1, k)] - edge[last]) * (k - last)
            pieces = min(int(span / spacing_m) + 1, max(k - last, 1))
            for piece in range(1, pieces + 1):
                side[count]["at"] = edge[last + (k - last) * piece // pieces]
                side[count]["point"] = -1
                count += 1
            if owner[k] >= 0:
                side[count - 1]["at"], side[count - 1]["point"] = points[owner[k]], owner[k]
            last = k
    return side[:count]


@kernel
def lane_along(
    shape: int,
    fit: Floats,
    start_m: float,
    length_m: float,
    base: complex,
    turn: complex,
    points: Complexes,
    limits: Limits,
) -> tuple[Array, Array, Array, bool]:
    """Left, right and middle in the car's frame, and whether they satisfy the limits.

    A cone that stands too far off its line for that gives way to an inferred point.
    """
    steps = max(int((length_m + _BEHIND_M) / _STEP_M), 2)
    lines, half = np.empty((3, steps + 1), np.complex128), _half_width(shape, fit)
    half = min(half, limits.max_width_m / 2 - _INWARDS_M)  # it is safe to narrow a wide lane
    rotation, origin = rotation_of(fit) * turn, complex(fit[X], fit[Y]) * turn + base
    for k in range(steps + 1):
        at, way = _way_at(shape, fit, start_m - _BEHIND_M + (length_m + _BEHIND_M) * k / steps)
        for line in range(3):
            lines[line, k] = (at + scaled(1.0j * way, half * (1 - line))) * rotation + origin
    spacing_m = _BEND_SPACING * limits.max_spacing_m if shape != STRAIGHT else limits.max_spacing_m
    for snap_m in _SNAPS_M:
        spacing_m *= _BARE_SPACING if snap_m == 0.0 else 1.0
        left = _side(lines[0], points, snap_m, spacing_m)
        right = _side(lines[2], points, snap_m, spacing_m)
        if is_sound(left, right, limits):
            return left, right, lines[1], True
    return left, right, lines[1], False
