"""An example: a window, and the truth about it. It is one flat row, so that it is cheap to move."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...core.geometry.constraints import Limits
from ...core.geometry.points import Frame
from ...core.geometry.primitives import Array, Struct, dot, nearest_fraction, scaled
from ...core.race.anchors import LINE_M
from ...core.race.answer import CLUTTER, OTHER_CONE, UNSEEN_GAP_M
from ...core.race.window import MOST_POINTS, POINT_INPUTS, SCENE_INPUTS, Window, describe_window
from ...core.tracking.coverage import looked_at
from ...core.tracking.hints import Prior
from ...runtime.compiler.jit import helper
from ..sim.course import Way, place_on
from ..sim.mishaps import CONE, NO_SIDE

WAY_BEHIND_M = 4  # the true way is given from this far behind the anchor,
WAY_M = WAY_BEHIND_M + LINE_M + 6  # for this many metres
WAY_COLUMNS = 5  # x, y, the room to the left and to the right, and 1 where it may be driven
NO_POINT = -1  # the kind of a row that is not in use
# The parts of a row: the window's points and scene; each point's kind; the true way; how far ahead
# the last cone of the window stands; and the situation's subject.
PARTS = (MOST_POINTS * POINT_INPUTS, SCENE_INPUTS, MOST_POINTS, WAY_M * WAY_COLUMNS, 1, 1)
_SCENE, _KINDS, _WAY, _LAST_CONE, _SUBJECT, ROW_SIZE = np.cumsum(PARTS).tolist()
_OWN_BEHIND_M = 12  # cones from this far behind the anchor,
_OWN_AHEAD_M = LINE_M + 5  # to this far ahead of it, belong to its own section
_NEAR_M = 5.0
_ASTRAY_M = 0.5  # an anchor that is this far off the track has no right line,
_ASTRAY_COLD_M = 1.5  # or this far, if it is the car's pose


class Truth(NamedTuple):
    way: Way
    cones: Annotated[Array, CONE]
    lap_m: int
    end_m: int
    subject: int


class Believed(NamedTuple):
    """What the tracker believes at one moment."""

    points: Array  # in the car's frame
    prior: Prior
    cone_of: Array  # for each point: which of the true cones it is, or -1
    to_true: Frame  # from the steady frame to the true one
    limits: Limits


@helper
def _foot_of(way: Way, at: complex, heading: complex, near_m: int) -> tuple[float, float]:
    """The metre of the way beside `at`, and how far inside the track that is."""
    metre, inside_m, _ = place_on(way, at, near_m - 7, near_m + 7)
    a, b = way.center[metre], way.center[metre + 1]
    return metre + nearest_fraction(at, a, b), inside_m if dot(b - a, heading) > 0.0 else -np.inf


@helper
def _label_way(row: Array, truth: Truth, foot_m: float, at: complex, heading: complex) -> None:
    center, left_m, right_m = truth.way
    for k in range(WAY_M):
        along_m = foot_m + k - WAY_BEHIND_M
        metre = min(max(int(along_m), 0), len(center) - 2)
        place = center[metre] + scaled(center[metre + 1] - center[metre], along_m - metre)
        place, first = (place - at) * heading.conjugate(), _WAY + k * WAY_COLUMNS
        row[first], row[first + 1] = place.real, place.imag
        row[first + 2], row[first + 3] = left_m[metre], right_m[metre]
        row[first + 4] = along_m <= truth.end_m


@helper
def _is_unseen_gap(truth: Truth, belief: Believed, first_m: float, last_m: float) -> bool:
    if last_m - first_m < UNSEEN_GAP_M:
        return False
    middle = truth.way.center[min(max(int((first_m + last_m) / 2), 0), len(truth.way.center) - 1)]
    context, to_true = belief.prior.context[0], belief.to_true
    steady = (middle - to_true.origin) * to_true.heading.conjugate()
    local = (steady - context["origin"]) * context["heading"].conjugate()
    return looked_at(belief.prior.cells, context, local) == 0.0


@helper
def _label_points(
    row: Array, members: Array, belief: Believed, truth: Truth, foot_m: float
) -> None:
    """Also how far the cones show the way. Those beyond a stretch of unseen ground do not."""
    has_cone = np.zeros(_OWN_BEHIND_M + _OWN_AHEAD_M + 1, np.bool_)
    for k in range(MOST_POINTS):
        row[_KINDS + k] = CLUTTER if k < len(members) else NO_POINT
        if k < len(members) and belief.cone_of[members[k]] >= 0:
            cone = truth.cones[belief.cone_of[members[k]]]
            metre = cone["metre"] - int(foot_m) + _OWN_BEHIND_M
            metre = metre % truth.lap_m if truth.lap_m else metre
            is_own = 0 <= metre < min(len(has_cone), truth.end_m + 1 - foot_m + _OWN_BEHIND_M)
            row[_KINDS + k] = cone["side"] if is_own else OTHER_CONE
            if is_own and cone["side"] != NO_SIDE:
                has_cone[metre] = True
    first_m, last = int(foot_m) - _OWN_BEHIND_M, 0
    for metre in range(len(has_cone)):
        if has_cone[metre]:
            if _is_unseen_gap(truth, belief, first_m + max(last, _OWN_BEHIND_M), first_m + metre):
                break
            last = metre
    row[_LAST_CONE] = first_m + last - foot_m


@helper
def write_example(row: Array, anchor: Struct, near_m: int, belief: Believed, truth: Truth) -> bool:
    """`near_m` is about the anchor's metre. Returns whether any point stands near the anchor."""
    points = row[:_SCENE].reshape(MOST_POINTS, POINT_INPUTS)
    window = Window(points, row[_SCENE:_KINDS], np.empty(MOST_POINTS, np.int64))
    count = describe_window(window, anchor, belief.points, belief.prior, belief.limits, 1.0)
    points[count:] = 0.0
    at = anchor["trail"][0] * belief.to_true.heading + belief.to_true.origin
    heading = anchor["heading"] * belief.to_true.heading
    foot_m, inside_m = _foot_of(truth.way, at, heading, near_m)
    if inside_m < -(_ASTRAY_M if anchor["known_m"] else _ASTRAY_COLD_M):
        truth = Truth(truth.way, truth.cones, truth.lap_m, -_OWN_BEHIND_M, truth.subject)
    _label_way(row, truth, foot_m, at, heading)
    _label_points(row, window.members[:count], belief, truth, foot_m)
    row[_SUBJECT] = truth.subject
    near = 0
    for k in range(count):
        near += points[k, 0] ** 2 + points[k, 1] ** 2 < _NEAR_M**2
    return near > 0


def point_count(rows: Array) -> Array:
    return (rows[..., _KINDS:_WAY] != NO_POINT).sum(-1)


def window_of(row: Array) -> dict[str, Array]:
    """An example's window, as the inputs of a model file."""
    count = point_count(row)
    return {"points": row[:_SCENE].reshape(-1, POINT_INPUTS)[:count], "scene": row[_SCENE:_KINDS]}
