"""What the sensor can see, learned from where points first appear, and where it has looked."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct, dot, norm
from .hints import CELL, USUAL_PERIOD_S, InputKind

_SIDE = 256  # cells; the ground wraps round
_CELL_M = 1.5  # the side of a cell
_VIEW_BINS = 72  # of a metre of range, and of 2.5 degrees of bearing
_ENOUGH_S = 0.3  # after looking for this long, a cone that is not in the map is missing
_MAX_SWEEP_M = 30.0  # farther ground is not recorded, which bounds the work
_STRAYS = 0.03  # the share of points that appear outside the view


# The rows of the histogram:
_RANGES = 0  # where points have appeared
_BEARINGS = 1
_EXPECTED = 2  # by bearing: how long known cones within reach stood there,
_FOUND = 3  # and how long they were detected
_RELIABLE = 0.4  # the share of its cones that a bearing within the view must show
_ALL_ROUND = 0.9 * math.pi  # a sensor with this half angle has no edges at its sides
_MOST_SPARE = 1.5  # radians; an edge that is more than a right angle away comes no nearer
_WELL_WITHIN = 0.8  # of the sensor's reach
_WATCHED_S = 1.1 * _ENOUGH_S  # just over a full look, against rounding


def empty_coverage() -> tuple[Array, Array]:
    """The ground's cells, and the histogram."""
    return np.zeros(_SIDE * _SIDE, CELL), np.zeros((4, _VIEW_BINS))


@helper
def bearing_of(point: complex) -> float:
    return abs(math.atan2(point.imag, point.real))


@helper
def _bearing_bin(point: complex) -> int:
    return min(int(bearing_of(point) / math.pi * _VIEW_BINS), _VIEW_BINS - 1)


@helper
def count_appearance(histogram: Array, point: complex, weight: float) -> None:
    histogram[_RANGES, int(min(norm(point), _VIEW_BINS - 1))] += weight
    histogram[_BEARINGS, _bearing_bin(point)] += weight


@helper
def count_chance(histogram: Array, point: complex, found: bool, span_s: float) -> None:
    """A known cone within reach stands at `point`, and this frame has `found` it or not."""
    histogram[_EXPECTED, _bearing_bin(point)] += span_s
    histogram[_FOUND, _bearing_bin(point)] += span_s * found


@helper
def _widest_reliable_bin(histogram: Array) -> int:
    """The bearing up to which the sensor finds known cones more often than it misses them.

    Ghosts and late frames make points appear outside the true view, so this can be narrower.
    """
    edge, total, best = _VIEW_BINS, 0.0, -np.inf
    for column in range(_VIEW_BINS):
        total += histogram[_FOUND, column] - _RELIABLE * histogram[_EXPECTED, column]
        if total >= best:
            edge, best = column + 1, total
    return edge if best > 1.0 else _VIEW_BINS


@helper
def _upper_edge(counts: Array) -> int:
    total = 0.0
    for count in counts:
        total += count
    beyond = 0.0
    for edge in range(_VIEW_BINS, 0, -1):
        beyond += counts[edge - 1]
        if beyond > _STRAYS * total:
            return edge
    return 0


@helper
def _cell_at(point: complex) -> int:
    column, row = int(math.floor(point.real / _CELL_M)), int(math.floor(point.imag / _CELL_M))
    return (row & (_SIDE - 1)) * _SIDE + (column & (_SIDE - 1))


@helper
def depth_in_view(context: Struct, point: complex) -> float:
    """How many metres a point in the car's frame is inside the view's edge; negative outside."""
    depth = context["reach_m"] - norm(point)
    if context["half_angle"] < _ALL_ROUND:
        spare = min(max(context["half_angle"] - bearing_of(point), -_MOST_SPARE), _MOST_SPARE)
        depth = min(depth, norm(point) * math.sin(spare))
    return depth


@helper
def is_well_within_reach(context: Struct, point: complex) -> bool:
    """Near the end of its reach, a sensor misses many cones."""
    return norm(point) < _WELL_WITHIN * context["reach_m"]


@helper
def is_well_in_view(context: Struct, point: complex, margin_m: float) -> bool:
    return is_well_within_reach(context, point) and depth_in_view(context, point) >= margin_m


@helper
def _looked_s(cell: Struct, context: Struct) -> float:
    """Ground counts as unseen again when the cones that were seen there have faded."""
    has_faded = context["odometer_m"] - cell["odometer_m"] > context["memory_m"]
    return 0.0 if has_faded and context["input_kind"] != InputKind.MAP else cell["looked_s"]


@helper
def sweep(cells: Array, histogram: Array, context: Struct, span_s: float) -> None:
    """Update the view, and count a look at all ground in it. The first map counts as complete."""
    context["reach_m"] = _upper_edge(histogram[_RANGES])
    edge = min(_upper_edge(histogram[_BEARINGS]), _widest_reliable_bin(histogram))
    context["half_angle"] = edge * math.pi / _VIEW_BINS
    reach, cosine = min(context["reach_m"], _MAX_SWEEP_M), math.cos(context["half_angle"])
    origin, span = context["travel"], int(reach / _CELL_M) + 1
    corner = complex(origin.real % _CELL_M, origin.imag % _CELL_M) - (0.5 + 0.5j) * _CELL_M
    look_s = _ENOUGH_S if context["elapsed_s"] == USUAL_PERIOD_S else span_s
    for row in range(-span, span + 1):
        for column in range(-span, span + 1):
            way = complex(column * _CELL_M, row * _CELL_M) - corner
            if norm(way) < reach and dot(way, context["heading"]) >= cosine * norm(way):
                cell = cells[_cell_at(origin + way)]
                cell["watched_s"] += span_s
                cell["looked_s"] = min(_looked_s(cell, context) + look_s, _ENOUGH_S)
                cell["odometer_m"] = context["odometer_m"]


@helper
def looked_at(cells: Array, context: Struct, point: complex) -> float:
    """From 0, where a cone could stand unnoticed, to 1."""
    if _MAX_SWEEP_M - _CELL_M < norm(point) < context["reach_m"]:
        return 1.0 if depth_in_view(context, point) > 0.0 else 0.0
    cell = cells[_cell_at(point * context["heading"] + context["travel"])]
    return min(_looked_s(cell, context) / _ENOUGH_S, 1.0)


@helper
def was_in_plain_view(cells: Array, context: Struct, point: complex) -> bool:
    """Whether a cone at `point` would have been found before now."""
    cell = cells[_cell_at(point * context["heading"] + context["travel"])]
    return is_well_in_view(context, point, 1.0) and cell["watched_s"] > _WATCHED_S
