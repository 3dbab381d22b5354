"""The radius graph. A vertex's edges are found when a search first asks for them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import allocating, allocating_helper, helper, kernel
from .primitives import Array, dot

MAX_DEGREE = 64  # only a vertex's nearest edges are kept, which bounds the work of one step


class Grid(NamedTuple):
    """Square cells, wrapped round a torus so that the table's size follows the number of points."""

    first: Array  # per bucket: a point in it, or -1
    following: Array  # per point: the next in its bucket, or -1
    cells_per_m: float
    side: int  # a power of two


class Graph(NamedTuple):
    points: Array  # (n,) complex, car frame
    radius_m: float
    grid: Grid
    edges: Array  # (n, MAX_DEGREE), nearest first
    degree: Array  # (n,), -1 until asked for
    squares: Array  # scratch
    scanned: Array  # (1,) points looked at so far: a measure of work


@allocating_helper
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


@allocating_helper
def index_points(points: Array, cell_m: float) -> Grid:
    grid = empty_grid(len(points), cell_m)
    for index in range(len(points)):
        add_to_grid(grid, index, points[index])
    return grid


@allocating
def build_graph(points: Array, radius_m: float) -> Graph:
    return Graph(
        points,
        radius_m,
        index_points(points, radius_m),
        np.empty((len(points), MAX_DEGREE), np.int32),
        np.full(len(points), -1, np.int32),
        np.empty(MAX_DEGREE),
        np.zeros(1, np.int64),
    )


@kernel
def points_near(graph: Graph, center: complex, skip: int, found: Array) -> int:
    """Fill `found` with the points within the graph's radius, nearest first; return how many."""
    count, scanned, squares = 0, 0, graph.squares
    limit = graph.radius_m**2
    for turn in range(9):
        other = graph.grid.first[bucket_near(graph.grid, center, (turn + 4) % 9)]
        while other >= 0:
            square = dot(graph.points[other] - center, graph.points[other] - center)
            scanned += 1
            if square <= limit and other != skip:
                count = min(count + 1, MAX_DEGREE)
                slot = count - 1
                while slot > 0 and squares[slot - 1] > square:
                    squares[slot], found[slot] = squares[slot - 1], found[slot - 1]
                    slot -= 1
                squares[slot], found[slot] = square, other
                scanned += (count - slot) // 4
                if count == MAX_DEGREE:
                    limit = squares[count - 1]
            other = graph.grid.following[other]
    graph.scanned[0] += scanned
    return count


@kernel
def degree_of(graph: Graph, vertex: int) -> int:
    """The number of edges at `vertex`. After this call, `graph.edges[vertex]` lists them."""
    if graph.degree[vertex] < 0:
        graph.degree[vertex] = points_near(graph, graph.points[vertex], vertex, graph.edges[vertex])
    return graph.degree[vertex]
