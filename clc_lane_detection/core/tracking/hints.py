"""What earlier calls tell a search: of each point, of the sensor, and of the track so far."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..geometry.primitives import Array

USUAL_PERIOD_S = 0.05  # between two maps, where the caller gives no time
UNDER_CAR_M = 1.0  # a point that comes this near the car's middle stood in the lane


class InputKind(IntEnum):
    MAP = 0  # it keeps every cone, so nothing has to be remembered
    DETECTIONS = 1  # it has only the cones in view, as a sensor or a local map does


HINT = np.dtype(
    [
        ("color", "f4"),  # +1 blue, -1 yellow, 0 no opinion
        ("lasting", "f4"),  # the probability that the point will not vanish as a ghost does
        ("age_s", "f4"),  # for how long it has been seen
        ("unseen_s", "f4"),  # since it was last seen
        ("sigma_m", "f4"),  # the uncertainty of its place, in the worst direction
        # From the last lane:
        ("side", "i4"),  # the side that it was on, or -1
        ("successor", "i4"),  # the point that followed it, or -1
        ("passed_as", "i4"),  # 1 for the first cone that the car has passed on its side, and so on
        ("gain", "f4"),  # the score of the step that reached it
        ("trusted", "?"),  # far from the car, the search takes it over
        ("first", "?"),  # it is the first point of its side that is not behind the car
        ("driven", "?"),  # the car has driven by it, on the right side of it
        ("passed", "?"),  # the car has driven by it, and not just now
        ("just_passed", "?"),  # it is one of the last few that the car has driven by
        ("enclosed", "?"),  # it is amid the driven stretch: a lane that enters here is a short cut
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
        # The sensor:
        ("input_kind", "i8"),
        ("reach_m", "f8"),
        ("half_angle", "f8"),
        ("returns", "f8"),  # fading counts: points that came back after a miss, and all points
        ("presences", "f8"),
        ("flickers", "?"),  # a cone in view is missed now and then
        ("memory_m", "f8"),  # a cone fades when the car has driven this far without seeing it
        ("seam", "?"),  # ground near the car is mapped twice
        # The stretch that the car has driven:
        ("passed_count", "i8", 2),  # cones on each side
        ("run_over", "f8"),  # points that the car has driven over, so false ones
        ("known", "f8"),  # 0 to 1: how much the next three rest on
        ("width_m", "f8"),
        ("spacing_m", "f8"),
        ("gaps", "f8"),  # the share of its segments that lack a cone
        ("colored", "f8"),  # the share of its cones that have a colour
        ("agreement", "f8"),  # 1 if blue was always on the left, -1 if always on the right
    ],
    align=True,
)


class Prior(NamedTuple):
    hints: Array  # HINT, one a point
    context: Array  # (1,) CONTEXT
    cells: Array  # see coverage.py
