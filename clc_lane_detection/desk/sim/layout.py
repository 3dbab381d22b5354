"""Random closed centre lines, laid piece by piece like a model railway."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.geometry.primitives import Array, Complexes, dot
from ...runtime.compiler.jit import kernel

STEP_M = 0.25
Arcs = list[tuple[float, float]]  # (length in metres, curvature)


class LayoutSpec(NamedTuple):
    length_m: float
    clearance_m: float  # between the centre lines of two sections
    min_radius_m: float
    arena_m: float  # radius of the ground; a small one folds the track back on itself
    twistiness: float  # 0 to 1
    hugging: float = 0.0  # the chance that a piece is refused for not coming near another section


def _turn(radius: float, angle: float) -> tuple[float, float]:
    return abs(angle) * radius, math.copysign(1 / radius, angle)


def _random_piece(rng: np.random.Generator, spec: LayoutSpec) -> Arcs:
    way, tight = rng.choice((-1, 1)), spec.min_radius_m
    twisty = spec.twistiness * np.array([2.0, 1.5, 1.5, 0.7, 1.5])
    odds = np.array([2.0, 3.0, 2.0, *twisty, 1.5 * spec.hugging])
    kind = rng.choice(len(odds), p=odds / odds.sum())
    if kind == 0:  # straight
        return [(rng.uniform(3, 15) if rng.random() < 0.6 else rng.uniform(15, 70), 0.0)]
    if kind == 1:  # corner
        return [_turn(tight + rng.exponential(5), way * rng.uniform(0.3, 2.2))]
    if kind == 2:  # sweeper
        return [(rng.uniform(8, 35), way / rng.uniform(12, 70))]
    if kind == 3:  # hairpin
        radius = max(tight, spec.clearance_m / 2) + rng.exponential(1.5)
        return [_turn(radius, way * rng.uniform(2.4, 3.8)), (rng.uniform(0, 8), 0.0)]
    if kind == 4:  # square corner
        return [_turn(tight + rng.exponential(0.8), way * math.pi / 2), (rng.uniform(2, 15), 0.0)]
    radius, angle = tight + rng.exponential(5), way * rng.uniform(0.4, 1.3)
    if kind == 5:  # chicane
        return [_turn(radius, angle), (rng.uniform(0, 4), 0.0), _turn(radius, -angle)]
    if kind == 6:  # slalom
        swings = [_turn(radius, angle * (-1) ** k) for k in range(1, rng.integers(3, 7))]
        return [_turn(radius, angle / 2), *swings]
    if kind == 8:  # keyhole: two straights side by side, which open into a loop
        loop, run = tight + spec.clearance_m / 2 + rng.exponential(5), (rng.uniform(8, 30), 0.0)
        flare = math.acos((spec.clearance_m / 2 + 0.05 + radius) / (loop + radius))
        mouth = _turn(radius, -way * flare)
        return [run, mouth, _turn(loop, way * (math.pi + 2 * flare)), mouth, run]
    # Out and back, as close as the clearance allows.
    radius, run = max(tight, spec.clearance_m / 2 + 0.05), (rng.uniform(5, 30), 0.0)
    return [
        run,
        _turn(radius, way * math.pi),
        run,
        _turn(radius + rng.exponential(1), -way * math.pi),
    ]


def _trace(start: complex, heading: float, arcs: Arcs) -> tuple[Array, float]:
    """The points of `arcs` after `start`, and the heading at their end."""
    ends = np.cumsum([0.0, *(length for length, _ in arcs)])
    headings = heading + np.cumsum([0.0, *(length * curvature for length, curvature in arcs)])
    count = max(round(ends[-1] / STEP_M), 1)
    step = ends[-1] / count
    ways = np.exp(1j * np.interp((np.arange(count) + 0.5) * step, ends, headings))
    return start + np.cumsum(ways) * step, float(headings[-1])


def _ways_home(end: complex, heading: float, radius: float) -> Iterator[Arcs]:
    """Arc, straight, arc from `end` to the origin, heading along +x (Dubins paths)."""
    for first in (1, -1):
        for last in (1, -1):
            between = 1j * last * radius - (end + 1j * first * radius * np.exp(1j * heading))
            offset = (last - first) * radius
            if abs(between) > abs(offset):
                run = math.sqrt(abs(between) ** 2 - offset**2)
                course = float(np.angle(between)) - math.atan2(offset, run)
                leave, join = (first * (course - heading)) % math.tau, (-last * course) % math.tau
                yield [(leave * radius, first / radius), (run, 0.0), (join * radius, last / radius)]


@kernel
def is_clear(line: Complexes, new: int, clearance_m: float, closed: bool) -> bool:
    """Whether the points from `new` on keep clear of all that are not their neighbours."""
    apart = int(1.7 * clearance_m / STEP_M)
    for i in range(new, len(line), 3):
        first = max(apart - (len(line) - i), 0) if closed else 0
        for j in range(first, i - apart, 3):
            if dot(line[i] - line[j], line[i] - line[j]) < clearance_m**2:
                return False
    return True


def _close(line: Array, heading: float, spec: LayoutSpec, rng: np.random.Generator) -> Array | None:
    radius = spec.min_radius_m + rng.exponential(4)
    for arcs in sorted(_ways_home(line[-1], heading, radius), key=lambda a: sum(x for x, _ in a)):
        home = _trace(line[-1], heading, arcs)[0]
        ring = np.concatenate([line, home - home[-1] * np.linspace(0, 1, len(home))])
        if is_clear(ring, len(line), spec.clearance_m, True):
            return ring
    return None


def lay_circuit(spec: LayoutSpec, rng: np.random.Generator) -> Array | None:
    """A ring of points about STEP_M apart, from the origin along +x; None if it got stuck."""
    middle = spec.arena_m * rng.uniform(0.3, 0.7) * 1j * rng.choice((-1, 1))
    stack = [_trace(0j, 0.0, [(rng.uniform(8, 20), 0.0)])]
    failures = 0
    for _ in range(400):
        line, heading = stack[-1]
        enough = len(line) * STEP_M + 1.3 * abs(line[-1]) > spec.length_m
        if enough and (ring := _close(line, heading, spec, rng)) is not None:
            return ring
        piece, end_heading = _trace(line[-1], heading, _random_piece(rng, spec))
        longer = np.concatenate([line, piece])
        fits = np.abs(piece - middle).max() < spec.arena_m and len(line) * STEP_M < spec.length_m
        if fits and spec.hugging and len(stack) > 3 and rng.random() < spec.hugging:
            fits = not is_clear(longer, len(line), spec.clearance_m + 2.0, False)
        if fits and is_clear(longer, len(line), spec.clearance_m, False):
            stack.append((longer, end_heading))
            failures = 0
        elif (failures := failures + 1) > 8:
            del stack[max(len(stack) - int(rng.integers(1, 4)), 1) :]
            failures = 0
    return None
