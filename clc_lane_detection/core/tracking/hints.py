"""What earlier calls tell a search: of each point, of the sensor, and of the track so far."""

from __future__ import annotations

from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from ..geometry.primitives import Array

USUAL_PERIOD_S = 0.05  # between two maps, where the caller gives no time


class InputKind(IntEnum):
    MAP = 0  # it keeps every cone, so nothing has to be remembered
    DETECTIONS = 1  # it has only the cones in view, as a sensor or a local map does


HINT = np.dtype(
    [
        ("color", "f4"),  # +1 blue, -1 yellow, 0 no opinion
        ("orange", "f4"),  # the share of its colours that were orange
        ("serial", "i8"),  # it keeps this number from call to call; the points are sorted by it
        ("lasting", "f4"),  # the probability that the point will not vanish as a ghost does
        ("age_s", "f4"),  # for how long it has been seen
        ("unseen_s", "f4"),  # since it was last seen
        ("sigma_m", "f4"),  # the uncertainty of its place, in the worst direction
        ("in_plain_view", "?"),  # it appeared where the sensor had long been looking
        # These directions are in the steady frame. See landmarks.py.
        ("moved", "c8"),  # since it was first seen
        ("sight", "c8"),
        ("to_pass", "c8"),
        ("pass_heading", "c8"),
        ("since_pass_m", "f4"),
        # From the last lane:
        ("side", "i4"),  # the side that it was on, or -1
        ("successor", "i4"),  # the point that followed it, or -1
        ("passed_as", "i4"),  # 1 for the first cone that the car has passed on its side, and so on
        ("reliable", "?"),  # that lane was sure of it
        ("first", "?"),  # it is the first point of its side that is not behind the car
        ("driven", "?"),  # the car has driven by it, on the right side of it
    ],
    align=True,
)

CONTEXT = np.dtype(
    [
        ("origin", "c16"),  # the car's frame
        ("heading", "c16"),
        ("travel", "c16"),  # from the first call's origin; the coverage grid is laid out from there
        ("odometer_m", "f8"),
        ("elapsed_s", "f8"),  # the first call counts as one usual period
        ("waited_s", "f8"),  # since the last frame that was no repeat
        ("span_s", "f8"),  # the time that this frame is evidence for
        # The sensor:
        ("input_kind", "i8"),
        ("reach_m", "f8"),
        ("half_angle", "f8"),
        ("returns", "f8"),  # fading counts: points that came back after a miss, and all points
        ("presences", "f8"),
        ("flickers", "?"),  # a cone in view is missed now and then
        ("memory_m", "f8"),  # a cone fades when the car has driven this far without seeing it
        ("born", "i8"),  # how many landmarks there have been
        # Fading sums over the cones in view. Their quotient is 0 unless the sensor is bent.
        ("slip", "c16"),  # how far they have moved, in the car's frame,
        ("slip_way_m", "f8"),  # while the car drove this far
        ("seam", "?"),  # ground near the car is mapped twice
        ("passed_count", "i8", 2),  # cones that the car has passed, on each side
    ],
    align=True,
)
CELL = np.dtype(  # of the ground; see coverage.py
    [
        ("odometer_m", "f4"),  # at the last look
        ("looked_s", "f4"),  # the first map counts as a full look
        ("watched_s", "f4"),  # and here only for its true time
    ]
)
Hints = Annotated[Array, HINT]
Contexts = Annotated[Array, CONTEXT]  # it has one element, so that compiled code can change it
Cells = Annotated[Array, CELL]


class Prior(NamedTuple):
    hints: Hints  # one for each point
    context: Contexts
    cells: Cells
