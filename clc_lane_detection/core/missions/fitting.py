"""Fits a known layout to the cones, with a robust loss, and keeps the rivals of the best fit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.primitives import Array, Complexes, FloatRows, Floats, Struct, cross, dot, norm
from ..tracking.coverage import depth_in_view, looked_at
from ..tracking.hints import Cells, Contexts, Hints
from .shapes import (
    ANGLE,
    FIT_SIZE,
    SLOTS,
    STRAIGHT,
    TO_CENTER,
    X,
    Y,
    expected_cone,
    is_in_the_way,
    nearest_boundary,
    rotation_of,
)

# A fit's row goes on with its verdict, and the inverse of its information matrix.
SCORE, FOUND, EXPECTED, LAST_CONE, COVARIANCE = range(FIT_SIZE, FIT_SIZE + 5)
ROW = COVARIANCE + FIT_SIZE**2
_NOISE_M = 0.2  # of the map and of the laying out together
_ODDS = 19.0  # of a cone right on its line, against clutter
_MISSING = 0.15  # the share of the slots that is empty
_IN_THE_WAY = 1.0  # nats
_KEPT = 16.0  # nats below the best; a fit that is so far behind can still catch up
_SEEDS = 24
_CROWDING_M = 20.0  # clutter is counted within this range
_SLOT_M2 = 2.2  # the ground on which a point would fill a slot
_GATE = 3.5  # times the noise; a cone that is farther from a boundary is not its cone
_FIRST_NOISE = 2.5  # times the noise, for a guess that is not yet refined,
_WIDER_A_ROUND = 0.4  # and this much more than the noise for each round that is left
_FILLED = 0.1  # a slot has a cone if that fits better than this, from 0 to 1
_LOOKED = 0.99  # the sensor has had a full look at a slot
_ENDED = 6  # empty slots in a row, so three on each side, end a straight
_LEAST_AREA_M2 = 50.0  # over which clutter is counted; a few points are no crowd
_ALIKE_M2 = 0.1  # two fits are the same if their origins are nearer than the root of this,
_ALIKE_TURN = 0.02  # their directions than this many radians,
_ALIKE_SIZE_M = 0.2  # and their sizes than this


class Belief(NamedTuple):
    """What is known of a fit before the cones are looked at: a normal distribution."""

    mean: Floats
    precision: FloatRows  # the inverse of the covariance
    is_locked: bool  # then only the cones in view bear the fit out, or contradict it


@helper
def _to_layout(fit: Array, point: complex) -> complex:
    return (point - complex(fit[X], fit[Y])) * rotation_of(fit).conjugate()


@helper
def fill_slope(fit: Array, point: complex, normal: complex, size: int, slope: Array) -> None:
    """How the distance from a line to `point`, in the layout's frame, grows with each number."""
    turned = normal * rotation_of(fit)
    slope[X], slope[Y], slope[ANGLE] = -turned.real, -turned.imag, -cross(point, normal)
    for k in range(TO_CENTER, FIT_SIZE):
        slope[k] = -1.0 if k == size else 0.0
    if size > TO_CENTER:
        slope[TO_CENTER] = -normal.imag * (1.0 if point.imag > 0.0 else -1.0)


@helper
def _match(
    shape: int, fit: Array, cones: Array, lasting: Array, noise_m: float, slots: Array
) -> float:
    """Note each slot's best cone and how well it fits; return how many stand in the way."""
    origin, back, in_the_way = complex(fit[X], fit[Y]), rotation_of(fit).conjugate(), 0.0
    for slot in range(SLOTS):
        slots[slot, 0] = 0.0
    for i in range(len(cones)):
        point = (cones[i] - origin) * back
        slot, residual, _, _ = nearest_boundary(shape, fit, point)
        if slot >= 0 and abs(residual) < _GATE * noise_m:
            fits = lasting[i] * math.exp(-0.5 * (residual / noise_m) ** 2)
            if fits > slots[slot, 0]:
                slots[slot, 0], slots[slot, 1] = fits, i
        elif is_in_the_way(shape, fit, point):
            in_the_way += lasting[i]
    return in_the_way


@helper
def _invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan; the matrix is positive definite, so it needs no pivoting."""
    for k in range(FIT_SIZE):
        pivot, matrix[k, k] = 1.0 / matrix[k, k], 1.0
        for j in range(FIT_SIZE):
            matrix[k, j] *= pivot
        for i in range(FIT_SIZE):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(FIT_SIZE):
                    matrix[i, j] -= factor * matrix[k, j]


@helper
def _refine(
    shape: int, fit: Array, cones: Array, lasting: Array, belief: Belief, slots: Array, rounds: int
) -> None:
    """Reweighted Gauss-Newton steps, with a tolerance that shrinks to the noise."""
    matrix, work = np.empty((FIT_SIZE, FIT_SIZE)), np.empty((2, FIT_SIZE))
    slope, pull = work[0], work[1]
    for left in range(rounds - 1, -1, -1):
        _match(shape, fit, cones, lasting, _NOISE_M * (1.0 + _WIDER_A_ROUND * left), slots)
        for i in range(FIT_SIZE):
            pull[i] = 0.0
            for j in range(FIT_SIZE):
                pull[i] += belief.precision[i, j] * (belief.mean[j] - fit[j])
                matrix[i, j] = belief.precision[i, j]
        for slot in range(SLOTS):
            if slots[slot, 0] > 0.0:
                point = _to_layout(fit, cones[int(slots[slot, 1])])
                _, residual, normal, size = nearest_boundary(shape, fit, point)
                fill_slope(fit, point, normal, size, slope)
                weight = slots[slot, 0] / (slots[slot, 0] + _FILLED) / _NOISE_M**2
                for i in range(FIT_SIZE):
                    pull[i] -= weight * residual * slope[i]
                    for j in range(FIT_SIZE):
                        matrix[i, j] += weight * slope[i] * slope[j]
        _invert(matrix)
        for i in range(FIT_SIZE):
            for j in range(FIT_SIZE):
                fit[i] += matrix[i, j] * pull[j]
                fit[COVARIANCE + FIT_SIZE * i + j] = matrix[i, j]


@helper
def _unusual(fit: Array, belief: Belief) -> float:
    total = 0.0
    for i in range(FIT_SIZE):
        for j in range(FIT_SIZE):
            apart = (fit[i] - belief.mean[i]) * (fit[j] - belief.mean[j])
            total += 0.5 * belief.precision[i, j] * apart
    return total


@helper
def _odds_against_clutter(points: Array, lasting: Array, slots: Array, context: Struct) -> float:
    """Where much stands in view that the fit does not explain, its slots fill by chance."""
    reach_m, others = min(context["reach_m"], _CROWDING_M), 0.0
    for i in range(len(points)):
        others += lasting[i] * (norm(points[i]) < reach_m and points[i].real > 0.0)
    for slot in range(SLOTS):
        if slots[slot, 0] > _FILLED:
            point = points[int(slots[slot, 1])]
            others -= norm(point) < reach_m and point.real > 0.0
    area = max(min(context["half_angle"], math.pi / 2) * reach_m**2, _LEAST_AREA_M2)
    return 1.0 / max(_SLOT_M2 * others / area, 1.0 / _ODDS)


@helper
def _judge(
    shape: int,
    fit: Array,
    slots: Array,
    cells: Array,
    context: Struct,
    base: complex,
    turn: complex,
    odds: float,
    is_locked: bool,
) -> None:
    """Add the log-odds of the slots. An empty one counts only where the sensor has looked."""
    origin, rotation = complex(fit[X], fit[Y]), rotation_of(fit)
    fit[FOUND] = fit[EXPECTED] = fit[LAST_CONE] = 0.0
    empty = 0
    for slot in range(SLOTS):
        expected, at = expected_cone(shape, fit, slot)
        local = (at * rotation + origin) * turn + base
        is_watched = not is_locked or (local.real > 0.0 and depth_in_view(context, local) > 0.0)
        looked = looked_at(cells, context, local) if expected and is_watched else 0.0
        found = slots[slot, 0] > _FILLED
        if shape == STRAIGHT and empty >= _ENDED:  # it has ended
            break
        empty = 0 if found else empty + (looked > _LOOKED)
        fit[SCORE] += math.log(
            1.0 - looked * (1.0 - _MISSING) + odds * slots[slot, 0] * (1.0 if expected else 0.5)
        )
        counts = found and expected and is_watched
        fit[FOUND] += counts
        fit[EXPECTED] += 1.0 if counts else looked
        if found or (is_locked and local.real < 0.0):
            fit[LAST_CONE] = at.real
    if shape == STRAIGHT and empty < _ENDED:
        fit[LAST_CONE] = np.inf


@helper
def _best_guesses(
    shape: int, guesses: Array, cones: Array, lasting: Array, belief: Belief, slots: Array
) -> Array:
    scores, best = np.empty(len(guesses)), np.empty(min(_SEEDS, len(guesses)), np.int64)
    for k in range(len(guesses)):
        scores[k] = -0.5 * _match(shape, guesses[k], cones, lasting, _FIRST_NOISE * _NOISE_M, slots)
        scores[k] -= _unusual(guesses[k], belief)
        for slot in range(SLOTS):
            scores[k] += 2.0 * slots[slot, 0]
    for rank in range(len(best)):
        best[rank] = 0
        for k in range(len(guesses)):
            best[rank] = k if scores[k] > scores[best[rank]] else best[rank]
        scores[best[rank]] = -np.inf
    return best


@helper
def _is_alike(first: Array, second: Array) -> bool:
    apart = complex(first[X] - second[X], first[Y] - second[Y])
    size = abs(first[TO_CENTER] - second[TO_CENTER])
    turn = abs(first[ANGLE] - second[ANGLE])
    return dot(apart, apart) < _ALIKE_M2 and turn < _ALIKE_TURN and size < _ALIKE_SIZE_M


@kernel
def fit_layout(
    shape: int,
    guesses: FloatRows,
    points: Complexes,
    hints: Hints,
    belief: Belief,
    cells: Cells,
    contexts: Contexts,
    base: complex,
    turn: complex,
    rounds: int,
) -> Array:
    """The distinct fits that `guesses` lead to, the best first.

    Fits are in the start's frame, whose origin and direction in the car's are `base` and `turn`.
    """
    cones, lasting = np.empty(len(points), np.complex128), np.empty(len(points))
    for i in range(len(points)):
        cones[i], lasting[i] = (points[i] - base) * turn.conjugate(), hints[i]["lasting"]
    slots = np.zeros((SLOTS, 2))
    chosen = _best_guesses(shape, guesses, cones, lasting, belief, slots)
    fits, kept = np.zeros((len(chosen), ROW)), np.zeros((len(chosen), ROW))
    for k in range(len(chosen)):
        fit = fits[k]
        for i in range(FIT_SIZE):
            fit[i] = guesses[chosen[k], i]
        _refine(shape, fit, cones, lasting, belief, slots, rounds)
        fit[SCORE] = -_IN_THE_WAY * _match(shape, fit, cones, lasting, _NOISE_M, slots)
        fit[SCORE] -= _unusual(fit, belief)
        odds = _odds_against_clutter(points, lasting, slots, contexts[0])
        _judge(shape, fit, slots, cells, contexts[0], base, turn, odds, belief.is_locked)
    count = 0
    for _ in range(len(fits)):
        best = fits[0]
        for k in range(len(fits)):
            best = fits[k] if fits[k, SCORE] > best[SCORE] else best
        is_new = count == 0 or best[SCORE] > kept[0, SCORE] - _KEPT
        for k in range(count):
            is_new &= not _is_alike(best, kept[k])
        if is_new:
            for i in range(ROW):
                kept[count, i] = best[i]
            count += 1
        best[SCORE] = -np.inf
    return kept[:count]
