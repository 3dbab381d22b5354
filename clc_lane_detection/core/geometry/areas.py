"""A lane as a polygon."""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from .primitives import Array, Complexes, cross


@kernel
def outline(left: Complexes, right: Complexes, closed: bool) -> Array:
    """The lane's polygon, anticlockwise. That of a closed lane is a ring, cut open at its seam."""
    polygon = np.empty(len(left) + len(right) + 2 * closed, np.complex128)
    for i in range(len(right) + closed):
        polygon[i] = right[i % len(right)]
    for i in range(len(left) + closed):
        polygon[len(polygon) - 1 - i] = left[i % len(left)]
    return polygon


@kernel
def signed_area(polygon: Complexes) -> float:
    area = 0.0
    for i in range(len(polygon)):
        area += cross(polygon[i - 1] - polygon[0], polygon[i] - polygon[0])
    return area / 2


@helper
def height_at(a: complex, b: complex, x: float) -> float:
    return a.imag + (b.imag - a.imag) * (x - a.real) / (b.real - a.real)


@kernel
def contains(polygon: Complexes, point: complex) -> bool:
    inside = False
    for i in range(len(polygon)):
        a, b = polygon[i - 1], polygon[i]
        is_beside = (a.real > point.real) != (b.real > point.real)
        if is_beside and height_at(a, b, point.real) > point.imag:
            inside = not inside
    return inside
