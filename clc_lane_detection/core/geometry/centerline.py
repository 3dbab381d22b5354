"""The centre line that controllers follow."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from .primitives import (
    Array,
    Complexes,
    angle_between,
    chain_length,
    dot,
    nearest_fraction,
    norm,
    scaled,
    segment_distance,
    unit,
)

_SMOOTHING_STEP_M = 1.0
_SMOOTHING_PASSES = 12  # a Gaussian of about 2.4 m
_SMOOTHING_ROUNDS = 4
_LOST_M = 0.3  # a width that grows by this much from one point to the next may be wrong
_CAR_SEARCH_M = 12.0  # how far along the lane the car is looked for
# Smoothing straightens a line's ends. So an open line first gets more steps at each end, on the
# circle that its last metres lie on.
_ADDED_STEPS = 7
_CIRCLE_STEPS = 3  # between the three places that give that circle


@kernel
def ladder_midpoints(left: Complexes, right: Complexes, closed: bool) -> Array:
    """Midpoints of the rungs of a ladder that always takes the shorter next rung.

    On a closed lane, the last one repeats the first.
    """
    steps_left, steps_right = len(left) - 1 + closed, len(right) - 1 + closed
    middle = np.empty(steps_left + steps_right + 1, np.complex128)
    i = j = 0
    for k in range(len(middle)):
        a, b = left[i % len(left)], right[j % len(right)]
        middle[k] = scaled(a + b, 0.5)
        by_left, by_right = left[(i + 1) % len(left)] - b, right[(j + 1) % len(right)] - a
        if j == steps_right or (i < steps_left and norm(by_left) <= norm(by_right)):
            i += 1
        else:
            j += 1
    return middle


@helper
def _distance_to(line: Array, car: complex, within_m: float) -> float:
    least, found, travelled = np.inf, 0.0, 0.0
    for i in range(len(line) - 1):
        length = norm(line[i + 1] - line[i])
        distance = segment_distance(car, line[i], line[i + 1])
        if distance < least:
            least = distance
            found = travelled + length * nearest_fraction(car, line[i], line[i + 1])
        travelled += length
        if travelled > within_m:
            break
    return found


@kernel
def distance_to_car(line: Complexes, car: complex) -> float:
    """How far along the first metres of `line` the point nearest to `car` lies."""
    return _distance_to(line, car, _CAR_SEARCH_M)


@kernel
def resample(line: Complexes, start_m: float, step_m: float, count: int) -> Array:
    """`count` points at even steps along `line`. Past its end, they go on from its start."""
    points = np.empty(count, np.complex128)
    i, ahead = 0, start_m
    length = norm(line[1] - line[0])
    for k in range(count):
        while ahead > length + 1e-7:
            ahead -= length
            i = (i + 1) % (len(line) - 1)
            length = norm(line[i + 1] - line[i])
        points[k] = line[i] + scaled(unit(line[i + 1] - line[i]), ahead)
        ahead += step_m
    return points


@helper
def _blur(line: Array, closed: bool) -> None:
    """Smooth in place. An open line keeps its ends; a closed one repeats its first point."""
    last = len(line) - 1
    for _ in range(_SMOOTHING_PASSES):
        previous = line[0]
        seam = scaled(line[last - 1] + line[0] + line[0] + line[1], 0.25)
        for i in range(1, last):
            previous, line[i] = line[i], scaled(previous + line[i] + line[i] + line[i + 1], 0.25)
        if closed:
            line[0] = line[last] = seam


@helper
def _continue_circle(line: Array, end: int, way: int, span: int) -> None:
    """Fill in the points beyond the index `end`, whose indices go on in the direction `way`."""
    near = middle = far = 0.0j  # each is the mean of `span` points, which evens out the rungs
    for k in range(span):
        near += scaled(line[end - way * k], 1.0 / span)
        middle += scaled(line[end - way * (span + k)], 1.0 / span)
        far += scaled(line[end - way * (2 * span + k)], 1.0 / span)
    turn = angle_between(middle - far, near - middle) / span  # in one step
    turn = turn if span > 1 else 0.0  # single points show the zigzag of the rungs, and no bend
    for k in range(1, _ADDED_STEPS + 1):
        steps = k + (span - 1) / 2
        angle = turn * (span + steps) / 2
        shortening = max(1.0 - turn**2 * (steps**2 - span**2) / 24, 0.0)  # a chord against its arc
        chord = scaled(near - middle, steps / span * shortening)
        line[end + way * k] = near + chord * complex(math.cos(angle), math.sin(angle))


@helper
def smoothed(middle: Array, closed: bool) -> Array:
    """`middle` are the midpoints of a ladder."""
    length = chain_length(middle, False)
    steps = max(int(length / _SMOOTHING_STEP_M), 2)
    raw = resample(middle, 0.0, length / steps, steps + 1)
    added = 0 if closed else _ADDED_STEPS
    inner, raw = raw, np.empty(steps + 1 + 2 * added, np.complex128)
    for i in range(len(inner)):
        raw[added + i] = inner[i]
    for end, way in ((added, -1), (added + steps, 1)):
        if not closed:
            _continue_circle(raw, end, way, min(_CIRCLE_STEPS, (steps + 1) // 3))
    smooth, rest = np.zeros(len(raw), np.complex128), np.empty(len(raw), np.complex128)
    # Blurring cuts corners. Adding back the blurred remainder undoes that, but not the smoothing.
    for _ in range(_SMOOTHING_ROUNDS):
        for i in range(len(raw)):
            rest[i] = raw[i] - smooth[i]
        _blur(rest, closed)
        for i in range(len(raw)):
            smooth[i] += rest[i]
    return smooth[added : len(smooth) - added]


@helper
def _subdivide(line: Array, closed: bool) -> Array:
    """Halve each step by the four-point rule, so that resampling sees a curve and no corners."""
    last = len(line) - 1
    finer = np.empty(2 * last + 1, np.complex128)
    for i in range(last):
        a, b = line[i], line[i + 1]
        before = line[i - 1] if i > 0 else line[last - 1]
        after = line[i + 2] if i + 1 < last else line[1]
        if i == 0 and not closed:
            before = after + scaled(a - b, 3.0) if last > 1 else a + a - b
        if i + 1 == last and not closed:
            after = before + scaled(b - a, 3.0)
        finer[2 * i] = a
        finer[2 * i + 1] = scaled(a + b, 9 / 16) - scaled(before + after, 1 / 16)
    finer[2 * last] = line[last]
    return finer


@helper
def _widths(center: Array, chain: Array, closed: bool, widths: Array) -> None:
    """The distance from each centre point to `chain`, in a window that moves along with it."""
    segments = len(chain) if closed else len(chain) - 1
    nearest = 0
    for k in range(len(center)):
        widths[k] = np.inf
        is_lost = k < 2 or widths[k - 1] > widths[k - 2] + _LOST_M  # as among crowded points
        step, stop = nearest - 1, nearest + (8 if is_lost else 3)
        while step < stop:
            if closed or 0 <= step < segments:
                i = step + segments if step < 0 else (step % segments if step >= segments else step)
                j = i + 1 if i + 1 < len(chain) else 0
                distance = segment_distance(center[k], chain[i], chain[j])
                if distance < widths[k]:
                    widths[k], nearest, stop = distance, step, max(stop, step + 3)
            step += 1


@helper
def describe_line(
    line: Array,
    behind_m: float,
    left: Array,
    right: Array,
    closed: bool,
    spacing_m: float,
    yaw: float,
) -> tuple[Array, Array, float]:
    """The smooth middle `line` of a lane in the car's frame, evenly spaced from the car on.

    The line begins about `behind_m` before the two sides do.

    Returns its points; rows of heading (with `yaw` added), curvature, width to the left and
    width to the right; and its length.
    """
    for _ in range(1 if spacing_m > 0.6 else 3):
        line = _subdivide(line, closed)
    length = chain_length(line, False)
    start = _distance_to(line, 0.0j, behind_m + _CAR_SEARCH_M)
    if behind_m:
        begin = _distance_to(line, scaled(left[0] + right[0], 0.5), behind_m + _CAR_SEARCH_M / 2)
        start = begin + min(max(start - begin, 0.0), 0.9 * (length - begin))
    else:
        start = min(start, 0.9 * length)
    if not closed:
        length -= start
    elif start == 0.0:  # the ring starts ahead of the car
        start = length - distance_to_car(line[::-1].copy(), 0.0j)
    steps = max(int(length / spacing_m + 0.5), 2)
    count = steps if closed else steps + 1
    center = resample(line, start, length / steps, count)

    profile, step_m = np.empty((4, count)), length / steps
    turn = complex(math.cos(yaw), math.sin(yaw))
    for k in range(count):
        inner = k if closed else min(max(k, 1), count - 2)
        incoming = center[inner] - center[inner - 1]
        outgoing = center[inner + 1 if inner + 1 < count else 0] - center[inner]
        if k == 0 and not closed and start > step_m:  # the line goes on behind the first point
            inner, outgoing = 0, incoming
            incoming = center[0] - resample(line, start - step_m, 0.0, 1)[0]
        bend = angle_between(incoming, outgoing)
        beyond = (k - inner) * bend  # an end has the curvature of its neighbour
        tangent = (incoming + outgoing) * complex(math.cos(beyond), math.sin(beyond))
        profile[0, k] = math.atan2(dot(tangent * turn, 1.0j), dot(tangent * turn, 1.0 + 0.0j))
        profile[1, k] = bend / max(step_m, 1e-9)
    _widths(center, left, closed, profile[2])
    _widths(center, right, closed, profile[3])
    return center, profile, chain_length(center, closed)
