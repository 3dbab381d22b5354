"""A chosen lane in the car's frame, before it becomes a `Lane`."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from .constraints import SOUND, Limits, find_violation
from .primitives import Array
from .risk import Risk

CRITICAL_M = 20.0  # a lane that leaves the track before this is a critical failure

VERTEX = np.dtype(
    [
        ("at", "c16"),
        ("point", "i8"),  # index of the clean point, -1 if inferred
        ("node", "i8"),  # the step of the search that added it; for `race`, its metre
        ("reliable", "?"),  # whether the next call may rely on it
    ],
    align=True,
)
Vertices = Annotated[Array, VERTEX]


class Boundaries(NamedTuple):
    left: Array  # of VERTEX
    right: Array
    closed: bool
    risk: Risk
    middle: Array = np.empty(0, np.complex128)  # the centre line, where a layout gives it

    @property
    def cones(self) -> Array:
        """The points of both sides that are not inferred, as indices."""
        points = np.concatenate((self.left["point"], self.right["point"]))
        return points[points >= 0]


class Finalist(NamedTuple):
    """A lane that the ranker has judged."""

    middle: Array
    score: float  # higher is better
    risk: float  # that it leaves the track somewhere


@helper
def positions_of(vertices: Array) -> Array:
    at = np.empty(len(vertices), np.complex128)
    for i in range(len(vertices)):
        at[i] = vertices[i]["at"]
    return at


@helper
def is_sound(left: Array, right: Array, limits: Limits) -> bool:
    """Of the vertices of an open lane."""
    sides = positions_of(left), positions_of(right)
    return find_violation(sides[0], sides[1], False, limits).kind == SOUND
