"""Areas and containment, fast enough to label thousands of candidates a frame."""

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
def _height(a: complex, b: complex, x: float) -> float:
    return a.imag + (b.imag - a.imag) * (x - a.real) / (b.real - a.real)


@helper
def overlap_area(first: Array, second: Array) -> float:
    """The area that two simple anticlockwise polygons share.

    A polygon is the signed sum of the strips below its edges, so the overlap is the signed sum
    of the overlaps of all pairs of strips. Shared edges and vertices need no special case.
    """
    total = 0.0
    for i in range(len(first)):
        a, b = first[i - 1], first[i]
        for j in range(len(second)):
            c, d = second[j - 1], second[j]
            start = max(min(a.real, b.real), min(c.real, d.real))
            stop = min(max(a.real, b.real), max(c.real, d.real))
            if stop <= start:
                continue
            y0, y1 = _height(a, b, start), _height(a, b, stop)
            gap0, gap1 = _height(c, d, start) - y0, _height(c, d, stop) - y1
            if gap0 * gap1 < 0.0:
                below = -(min(gap0, gap1) ** 2) / abs(gap0 - gap1)
            else:
                below = min(gap0, 0.0) + min(gap1, 0.0)
            strip = (y0 + y1 + below) * (stop - start) / 2
            total += strip if (b.real > a.real) == (d.real > c.real) else -strip
    return total


@helper
def intersection_over_union(first: Array, second: Array) -> float:
    areas = abs(signed_area(first)), abs(signed_area(second))
    shared = min(max(overlap_area(first, second), 0.0), areas[0], areas[1])
    return shared / max(areas[0] + areas[1] - shared, 1e-9)


@kernel
def contains(polygon: Complexes, point: complex) -> bool:
    inside = False
    for i in range(len(polygon)):
        a, b = polygon[i - 1], polygon[i]
        if (a.real > point.real) != (b.real > point.real) and _height(
            a, b, point.real
        ) > point.imag:
            inside = not inside
    return inside
