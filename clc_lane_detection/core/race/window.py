"""A window: what the network reads at once. It is the ground round an anchor on the lane.

All of it is in the anchor's frame. The order of the inputs and their scales are part of the model
format. The bare numbers bring each input to about -1 to 1.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, Ints, Struct, cross, dot, norm, scaled
from ..tracking.coverage import looked_at
from ..tracking.hints import Prior
from .anchors import TRAIL_M

MOST_POINTS = 60  # a crowded window shrinks until it has no more
POINT_INPUTS = 22
_RADIUS_M = 14.5
_MIDDLE = 4.5 + 0.0j  # of the window; more of it lies ahead of the anchor than behind
_AROUND_M = 3.0  # each point says whether the ground this far from it has been seen
_EARLIER_LAP_M = 40.0  # a pass that lies this far back belongs to another lap or section
_OWN_CONE_M = 3.0  # a cone that the car has passed nearer than this was on its own boundary
_SWAPPED_VOTES = 5.0  # more of those cones must have had the wrong colour than the right one
_GRID = 7  # the window has this many places of ground in each direction,
_GRID_M = 4.0  # this far apart
_FIRST_SLIP_WAY_M = 10.0  # the cones count as having stood still for this way
_SLIGHT_RISK = 3e-4  # an anchor with less risk is as good as one with none
_TRAIL_INPUT = 18
_GROUND_INPUT = _TRAIL_INPUT + TRAIL_M
SCENE_INPUTS = _GROUND_INPUT + _GRID * _GRID


class Window(NamedTuple):
    points: Annotated[Array, np.float32, 2]  # (MOST_POINTS, POINT_INPUTS); the last rows are spare
    scene: Annotated[Array, np.float32]  # (SCENE_INPUTS,) what belongs to no single point
    members: Ints  # (MOST_POINTS,) which of the map's points each row is


def empty_window() -> Window:
    points = np.zeros((MOST_POINTS, POINT_INPUTS), np.float32)
    return Window(points, np.zeros(SCENE_INPUTS, np.float32), np.zeros(MOST_POINTS, np.int64))


class _Place(NamedTuple):
    """The anchor's frame, seen from the car's."""

    origin: complex
    heading: complex


@helper
def _place_of(anchor: Struct, context: Struct) -> _Place:
    to_car = context["heading"].conjugate()
    return _Place((anchor["trail"][0] - context["origin"]) * to_car, anchor["heading"] * to_car)


@helper
def find_members(anchor: Struct, points: Array, context: Struct, found: Array) -> tuple[int, float]:
    """Fill `found` with the window's points, in their order. Returns how many, and its radius."""
    place, radius_m = _place_of(anchor, context), _RADIUS_M
    middle = place.origin + _MIDDLE * place.heading
    while True:
        count = 0
        for i in range(len(points)):
            if dot(points[i] - middle, points[i] - middle) < radius_m * radius_m:
                found[min(count, MOST_POINTS - 1)] = i
                count += 1
        if count <= MOST_POINTS:
            return count, radius_m
        radius_m *= 0.99 * math.sqrt(MOST_POINTS / count)


@helper
def color_sign(hints: Array) -> float:
    """-1 if the car has passed blue on its right and yellow on its left, so they are swapped.

    A window is too small to tell that from a lane that runs against another section.
    """
    votes = 0.0
    for hint in hints:
        if 0.0 < norm(hint["to_pass"]) < _OWN_CONE_M:
            votes += hint["color"] * math.copysign(
                1.0, cross(hint["to_pass"], hint["pass_heading"])
            )
    return -1.0 if votes < -_SWAPPED_VOTES else 1.0


@helper
def _put(row: Array, column: int, way: complex, unit_m: float, most: float) -> None:
    """Two inputs: `way` in units of `unit_m`, and shortened to `most` of them."""
    way = scaled(way, 1.0 / max(unit_m, norm(way) / most))
    row[column], row[column + 1] = way.real, way.imag


@helper
def _describe_point(row: Array, hint: Struct, turn: complex, color_weight: float) -> None:
    """`turn` takes a direction from the steady frame to the anchor's."""
    row[2] = min(max(color_weight * hint["color"], -1.0), 1.0)
    row[3] = min(abs(color_weight) * hint["orange"], 1.0)
    row[4], row[5] = hint["lasting"], hint["in_plain_view"]
    row[6] = 0.5 * math.log(min(max(hint["age_s"], 0.05), 3.0))
    row[7] = math.sqrt(min(hint["unseen_s"], 2.0))
    row[8] = 3.0 * min(hint["sigma_m"], 0.7)
    _put(row, 9, hint["moved"] * turn, 0.7, 3.0)
    _put(row, 11, hint["sight"] * turn, 12.0, 2.5)
    _put(row, 13, hint["to_pass"] * turn, 3.0, 2.0)
    _put(row, 15, hint["pass_heading"] * turn, 1.0, 1.0)
    row[17] = hint["pass_heading"] != 0.0 and hint["since_pass_m"] > _EARLIER_LAP_M


@helper
def _describe_scene(scene: Array, anchor: Struct, prior: Prior, limits: Limits) -> None:
    context = prior.context[0]
    place, turn = _place_of(anchor, context), anchor["heading"].conjugate()
    scene[0], scene[1] = context["input_kind"], context["flickers"]
    scene[2], scene[3] = min(context["reach_m"], 40.0) / 20.0, context["half_angle"] / 2.0
    scene[4] = 0.5 * math.log(min(max(context["elapsed_s"], 0.05), 5.0))
    scene[5] = min(context["odometer_m"], 10.0) / 10.0
    _put(scene, 6, -place.origin * place.heading.conjugate(), 10.0, 3.0)  # the car
    _put(scene, 8, place.heading.conjugate(), 1.0, 1.0)
    _put(scene, 10, context["slip"], 0.1 * (context["slip_way_m"] + _FIRST_SLIP_WAY_M), 3.0)
    scene[12] = min(max(limits.min_width_m - 2.5, -1.0), 1.0)
    scene[13] = min(max(limits.max_width_m - 6.5, -1.0), 3.0) / 3.0
    scene[14] = min(max(limits.max_spacing_m - 5.5, -1.0), 3.5) / 3.5
    scene[15], scene[16] = anchor["known_m"] == 0, anchor["known_m"] / TRAIL_M
    for k in range(0, TRAIL_M, 2):
        behind = (anchor["trail"][k + 2] - anchor["trail"][0]) * turn + (k + 2)
        _put(scene, _TRAIL_INPUT + k, behind if k + 2 <= anchor["known_m"] else 0.0j, 3.0, 5.0)
    # The nearest place of the trail can only lie to one side, so its first input is free.
    scene[_TRAIL_INPUT] = math.log10(max(anchor["risk"] / _SLIGHT_RISK, 1.0)) / 1.5
    for k in range(_GRID * _GRID):
        at = _MIDDLE + _GRID_M * complex(k // _GRID - _GRID // 2, k % _GRID - _GRID // 2)
        seen = looked_at(prior.cells, context, place.origin + at * place.heading)
        scene[_GROUND_INPUT + k] = 0.5 * seen


@helper
def describe_window(
    window: Window, anchor: Struct, points: Array, prior: Prior, limits: Limits, color_weight: float
) -> int:
    """Fill in `window` from the `points` in the car's frame, and return how many it has."""
    context = prior.context[0]
    place = _place_of(anchor, context)
    count, radius_m = find_members(anchor, points, context, window.members)
    for k in range(count):
        row, point = window.points[k], points[window.members[k]]
        at = (point - place.origin) * place.heading.conjugate()
        row[0], row[1] = at.real, at.imag
        hint = prior.hints[window.members[k]]
        _describe_point(row, hint, anchor["heading"].conjugate(), color_weight)
        way = scaled(place.heading, _AROUND_M)
        for quarter in range(4):
            row[18 + quarter] = looked_at(prior.cells, context, point + way)
            way *= 1.0j
    _describe_scene(window.scene, anchor, prior, limits)
    window.scene[17] = (_RADIUS_M - radius_m) / 5.0
    return count
