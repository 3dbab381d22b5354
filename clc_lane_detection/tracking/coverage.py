"""What the sensor can see, learned from where points first appear, and where it has looked."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.jit import helper
from ..geometry.primitives import Array, Struct, dot, norm

CELL = np.dtype([("odometer_m", "f4"), ("looks", "i2"), ("recent_looks", "i2")], align=True)
SIDE = 256  # cells; the ground wraps round
VIEW_BINS = 72  # of a metre of range, and of 2.5 degrees of bearing
_CELL_M = 1.5
_ENOUGH_LOOKS = 6  # after that many, a cone that is not in the map is missing
_MAX_SWEEP_M = 30.0
_RECENT_M = 40.0
_STRAYS = 0.03  # of the points appear outside the view


@helper
def bearing_of(point: complex) -> float:
    return abs(math.atan2(point.imag, point.real))


@helper
def count_appearance(histogram: Array, point: complex) -> None:
    histogram[0, int(min(norm(point), VIEW_BINS - 1))] += 1.0
    histogram[1, min(int(bearing_of(point) / math.pi * VIEW_BINS), VIEW_BINS - 1)] += 1.0


@helper
def _upper_edge(counts: Array) -> int:
    total = 0.0
    for count in counts:
        total += count
    beyond = 0.0
    for edge in range(VIEW_BINS, 0, -1):
        beyond += counts[edge - 1]
        if beyond > _STRAYS * total:
            return edge
    return 0


@helper
def _cell_at(point: complex) -> int:
    column, row = int(math.floor(point.real / _CELL_M)), int(math.floor(point.imag / _CELL_M))
    return (row & (SIDE - 1)) * SIDE + (column & (SIDE - 1))


@helper
def depth_in_view(context: Struct, point: complex) -> float:
    """How many metres a point in the car's frame is inside the view's edge; negative outside."""
    depth = context["reach_m"] - norm(point)
    if context["half_angle"] < 0.9 * math.pi:
        spare = min(max(context["half_angle"] - bearing_of(point), -1.5), 1.5)
        depth = min(depth, norm(point) * math.sin(spare))
    return depth


@helper
def sweep(cells: Array, histogram: Array, context: Struct) -> None:
    """Update the view, and count one look at all ground in it. The first map counts as complete."""
    context["reach_m"] = _upper_edge(histogram[0])
    context["half_angle"] = _upper_edge(histogram[1]) * math.pi / VIEW_BINS
    reach, cosine = min(context["reach_m"], _MAX_SWEEP_M), math.cos(context["half_angle"])
    origin, span = context["travel"], int(reach / _CELL_M) + 1
    corner = complex(origin.real % _CELL_M, origin.imag % _CELL_M) - (0.5 + 0.5j) * _CELL_M
    looks = _ENOUGH_LOOKS if context["calls"] == 1 else 1
    for row in range(-span, span + 1):
        for column in range(-span, span + 1):
            way = complex(column * _CELL_M, row * _CELL_M) - corner
            if norm(way) < reach and dot(way, context["heading"]) >= cosine * norm(way):
                cell = cells[_cell_at(origin + way)]
                recent = context["odometer_m"] - cell["odometer_m"] < _RECENT_M
                cell["recent_looks"] = min(cell["recent_looks"] + 1, 100) if recent else 1
                cell["looks"] = min(cell["looks"] + looks, _ENOUGH_LOOKS)
                cell["odometer_m"] = context["odometer_m"]


@helper
def looked_at(cells: Array, context: Struct, point: complex) -> float:
    """From 0, where a cone could stand unnoticed, to 1."""
    if _MAX_SWEEP_M - _CELL_M < norm(point) < context["reach_m"]:
        return 1.0 if depth_in_view(context, point) > 0.0 else 0.0
    return cells[_cell_at(point * context["heading"] + context["travel"])]["looks"] / _ENOUGH_LOOKS


@helper
def was_in_plain_view(cells: Array, context: Struct, point: complex) -> bool:
    """Whether a cone at `point` would have been found before now."""
    cell = cells[_cell_at(point * context["heading"] + context["travel"])]
    watched = context["odometer_m"] - cell["odometer_m"] < _RECENT_M
    deep = norm(point) < 0.8 * context["reach_m"] and depth_in_view(context, point) > 1.0
    return watched and deep and cell["recent_looks"] > _ENOUGH_LOOKS
