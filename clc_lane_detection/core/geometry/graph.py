"""The radius graph. A vertex's edges are found when a search first asks for them."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from .grid import Grid, bucket_near, index_points
from .primitives import Array, Complexes, Floats, Ints, dot

MAX_DEGREE = 64  # only a vertex's nearest edges are kept, which bounds the work of one step


class Graph(NamedTuple):
    points: Complexes  # (n,) complex, car frame
    radius_m: float
    grid: Grid
    edges: Annotated[Array, np.int32, 2]  # (n, MAX_DEGREE), nearest first
    degree: Annotated[Array, np.int32]  # (n,), -1 until asked for
    squares: Floats  # scratch
    scanned: Ints  # (1,) points looked at so far: a measure of work


@kernel
def build_graph(points: Complexes, radius_m: float) -> Graph:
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
def points_near(graph: Graph, center: complex, skip: int, found: Annotated[Array, np.int32]) -> int:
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


@helper
def degree_of(graph: Graph, vertex: int) -> int:
    """The number of edges at `vertex`. After this call, `graph.edges[vertex]` lists them."""
    if graph.degree[vertex] < 0:
        graph.degree[vertex] = points_near(graph, graph.points[vertex], vertex, graph.edges[vertex])
    return graph.degree[vertex]
