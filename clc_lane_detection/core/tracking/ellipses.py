"""The uncertainty of a place, as a covariance matrix of two by two, in square metres."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime.compiler.jit import helper


class Ellipse(NamedTuple):
    xx: float
    xy: float
    yy: float


@helper
def ellipse_along(direction: complex, along_m: float, across_m: float) -> Ellipse:
    """With these standard deviations along the unit vector `direction`, and across it."""
    extra = along_m**2 - across_m**2
    return Ellipse(
        across_m**2 + extra * direction.real**2,
        extra * direction.real * direction.imag,
        across_m**2 + extra * direction.imag**2,
    )


@helper
def added(a: Ellipse, b: Ellipse) -> Ellipse:
    return Ellipse(a.xx + b.xx, a.xy + b.xy, a.yy + b.yy)


@helper
def widened(ellipse: Ellipse, variance: float) -> Ellipse:
    return Ellipse(ellipse.xx + variance, ellipse.xy, ellipse.yy + variance)


@helper
def inverted(ellipse: Ellipse) -> Ellipse:
    determinant = ellipse.xx * ellipse.yy - ellipse.xy**2
    return Ellipse(ellipse.yy / determinant, -ellipse.xy / determinant, ellipse.xx / determinant)


@helper
def applied(ellipse: Ellipse, way: complex) -> complex:
    """The matrix times the vector `way`."""
    return complex(
        ellipse.xx * way.real + ellipse.xy * way.imag,
        ellipse.xy * way.real + ellipse.yy * way.imag,
    )


@helper
def longest_sigma_m(ellipse: Ellipse) -> float:
    half_difference = math.sqrt((ellipse.xx - ellipse.yy) ** 2 / 4 + ellipse.xy**2)
    return math.sqrt((ellipse.xx + ellipse.yy) / 2 + half_difference)
