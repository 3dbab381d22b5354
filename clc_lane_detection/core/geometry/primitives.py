"""Points and segments."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ...runtime.compiler.jit import helper, kernel

Array = NDArray[Any]
Struct = Any  # one element of a structured array
# A kernel's arrays say what they hold; see runtime/compiler/jit.py.
Complexes = Annotated[Array, np.complex128]
Floats = Annotated[Array, np.float64]
Ints = Annotated[Array, np.int64]
FloatRows = Annotated[Array, np.float64, 2]

LEFT, RIGHT = 0, 1


def as_complex(xy: Array) -> Array:
    """(n, 2) coordinates as (n,) points."""
    return np.ascontiguousarray(xy, dtype=np.float64).reshape(-1, 2).view(np.complex128)[:, 0]


def as_xy(points: Array) -> Array:
    """(n,) points as (n, 2) coordinates."""
    return np.ascontiguousarray(points, dtype=np.complex128).view(np.float64).reshape(-1, 2)


@helper
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@helper
def cross(a: complex, b: complex) -> float:
    """Positive where `b` points to the left of `a`."""
    return a.real * b.imag - a.imag * b.real


@helper
def norm(a: complex) -> float:
    return math.sqrt(dot(a, a))


@helper
def scaled(a: complex, factor: float) -> complex:
    return complex(a.real * factor, a.imag * factor)


@helper
def unit(a: complex) -> complex:
    length = norm(a)
    return scaled(a, 1.0 / length) if length > 1e-12 else 1.0 + 0.0j


@helper
def angle_between(a: complex, b: complex) -> float:
    """The signed turn from direction `a` to direction `b`, in radians."""
    return math.atan2(cross(a, b), dot(a, b))


@helper
def outward(heading: complex, side: int) -> complex:
    """The normal of `heading` that points to `side`."""
    return heading * (1.0j if side == LEFT else -1.0j)


@helper
def nearest_fraction(point: complex, a: complex, b: complex) -> float:
    """How far along the segment a-b, from 0 to 1, its nearest point to `point` lies."""
    along, square = dot(point - a, b - a), dot(b - a, b - a)
    if along <= 0.0:
        return 0.0
    return 1.0 if along >= square else along / square


@helper
def nearest_point(point: complex, a: complex, b: complex) -> complex:
    return a + scaled(b - a, nearest_fraction(point, a, b))


@helper
def segment_distance(point: complex, a: complex, b: complex) -> float:
    return norm(point - nearest_point(point, a, b))


@helper
def segments_meet(a: complex, b: complex, c: complex, d: complex) -> bool:
    """Whether a-b and c-d cross or touch."""
    if max(a.real, b.real) < min(c.real, d.real) or max(c.real, d.real) < min(a.real, b.real):
        return False
    if max(a.imag, b.imag) < min(c.imag, d.imag) or max(c.imag, d.imag) < min(a.imag, b.imag):
        return False
    straddles_ab = cross(b - a, c - a) * cross(b - a, d - a) <= 1e-18
    return straddles_ab and cross(d - c, a - c) * cross(d - c, b - c) <= 1e-18


@kernel
def chain_length(chain: Complexes, closed: bool) -> float:
    length = 0.0
    for i in range(0 if closed else 1, len(chain)):
        length += norm(chain[i] - chain[i - 1])
    return length


@kernel
def nearest_on_chain(point: complex, chain: Complexes, closed: bool) -> tuple[int, complex]:
    """The segment of `chain` that is nearest to `point`, and the nearest point on it."""
    segment, foot = 0, chain[0]
    for i in range(len(chain) - (0 if closed else 1)):
        near = nearest_point(point, chain[i], chain[i + 1 if i + 1 < len(chain) else 0])
        if dot(near - point, near - point) < dot(foot - point, foot - point):
            segment, foot = i, near
    return segment, foot
