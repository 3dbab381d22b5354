"""Finds a place again by the pattern of its cones, when the pose can no longer tell."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.primitives import (
    Array,
    Complexes,
    Struct,
    dot,
    nearest_on_chain,
    norm,
    scaled,
    unit,
)
from ..tracking.alignment import drawn_in, nearest_of
from ..tracking.coverage import looked_at
from ..tracking.hints import Cells, Contexts

MATCH = np.dtype([("origin", "c16"), ("heading", "c16"), ("score", "f8"), ("cones", "f8")])
_SEEDS = 10  # pairs of the pattern's cones from which a match can start
_PAIR_M = 6.5  # the two cones of a pair are at most this far apart
_MOST_MATCHES = 400
_ON_THE_WAY_M = 3.0  # the place must lie this near the car's way or its lane
# The cones of two stretches of track lie in like rows, so they often meet by chance.
_ODDS = 12.0  # of a cone exactly in its place, against chance
_MISSING = 0.2  # the share of the cones that is not seen again
_SHARP_M = 0.2  # with more noise than this, the odds of a cone that fits fall
_ALONG_THE_WAY = 0.7  # a cosine; the pattern must point within 45 degrees of the way
_DRAWN_IN = (3.0, 2.0)  # times the noise; a match is drawn to cones this near, in turn


@helper
def _score(
    match: Struct, pattern: Array, points: Array, noise_m: float, cells: Array, context: Struct
) -> None:
    """Set the score in nats, and the number of cones that it rests on.

    A cone that is absent counts only where the sensor has looked.
    """
    odds = _ODDS * min(_SHARP_M / noise_m, 1.0)
    for cone in pattern:
        place = cone * match["heading"] + match["origin"]
        fit = math.exp(-0.5 * (norm(nearest_of(points, place) - place) / noise_m) ** 2)
        is_near = norm(place) < context["reach_m"]
        looked = looked_at(cells, context, place) if is_near else 0.0
        match["score"] += math.log(1.0 - looked * (1.0 - _MISSING) + odds * fit)
        match["cones"] += max(looked, fit)


@helper
def _lies_on(way: Array, origin: complex, heading: complex) -> bool:
    segment, foot = nearest_on_chain(origin, way, False)
    direction = way[min(segment + 2, len(way) - 1)] - way[max(segment - 1, 0)]
    return norm(foot - origin) < _ON_THE_WAY_M and dot(unit(direction), heading) > _ALONG_THE_WAY


@helper
def _first_guesses(
    pattern: Array, points: Array, way: Array, noise_m: float
) -> tuple[Array, Array]:
    """Lay a pair of the pattern's cones on each pair of points that is as far apart."""
    matches, pivots = np.zeros(_MOST_MATCHES, MATCH), np.zeros(_MOST_MATCHES, np.complex128)
    count = 0
    for seed in range(min(_SEEDS, len(pattern) - 1)):
        a, b = pattern[seed], pattern[seed]
        for cone in pattern[seed + 1 :]:  # the farthest partner tells the direction best
            b = cone if norm(b - a) < norm(cone - a) < _PAIR_M else b
        for c in points:
            for d in points:
                is_alike = abs(norm(d - c) - norm(b - a)) < 2 * noise_m and norm(b - a) > 2.0
                if not is_alike or count == _MOST_MATCHES:
                    continue
                heading = unit((d - c) * (b - a).conjugate())
                origin = scaled(c + d - (a + b) * heading, 0.5)
                if _lies_on(way, origin, heading):
                    matches[count]["origin"], matches[count]["heading"] = origin, heading
                    pivots[count] = a
                    count += 1
    return matches[:count], pivots


@kernel
def find_pattern(
    pattern: Complexes,
    points: Complexes,
    way: Complexes,
    noise_m: float,
    cells: Cells,
    contexts: Contexts,
) -> Array:
    """Each MATCH is a pose of the pattern's frame among the `points`, in the car's frame.

    The pattern's first cones should be those that the car sees first. Its origin must lie on `way`.
    """
    matches, pivots = _first_guesses(pattern, points, way, noise_m)
    for k in range(len(matches)):
        match = matches[k]
        for factor in _DRAWN_IN:
            match["origin"], match["heading"] = drawn_in(
                pattern, points, match["origin"], match["heading"], pivots[k], factor * noise_m
            )
        _score(match, pattern, points, noise_m, cells, contexts[0])
    return matches
