"""Finds the points near a place without looking at all of them."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from .primitives import Array


class Grid(NamedTuple):
    """Square cells, wrapped round a torus so that the table's size follows the number of points."""

    first: Annotated[Array, np.int32]  # per bucket: a point in it, or -1
    following: Annotated[Array, np.int32]  # per point: the next in its bucket, or -1
    cells_per_m: float
    side: int  # a power of two


@helper
def empty_grid(size: int, cell_m: float) -> Grid:
    side = 8
    while side * side < 4 * size:
        side *= 2
    return Grid(np.full(side * side, -1, np.int32), np.empty(size, np.int32), 1.0 / cell_m, side)


@helper
def bucket_near(grid: Grid, point: complex, cell: int) -> int:
    """The bucket of one of the nine cells round `point`; cell 4 is its own."""
    column = int(math.floor(point.real * grid.cells_per_m)) + cell % 3 - 1
    row = int(math.floor(point.imag * grid.cells_per_m)) + cell // 3 - 1
    return (row & (grid.side - 1)) * grid.side + (column & (grid.side - 1))


@helper
def add_to_grid(grid: Grid, index: int, point: complex) -> None:
    bucket = bucket_near(grid, point, 4)
    grid.following[index] = grid.first[bucket]
    grid.first[bucket] = index


@helper
def index_points(points: Array, cell_m: float) -> Grid:
    grid = empty_grid(len(points), cell_m)
    for index in range(len(points)):
        add_to_grid(grid, index, points[index])
    return grid
