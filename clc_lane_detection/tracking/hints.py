"""What earlier calls tell a search: of each point, of the sensor, and of the track so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.primitives import Array

UNDER_CAR_M = 1.0  # a point that comes this near the car's middle stood in the lane

HINT = np.dtype(
    [
        ("color", "f4"),  # +1 blue, -1 yellow, 0 no opinion
        ("lasting", "f4"),  # the probability that the point will not vanish as a ghost does
        ("hits", "i4"),  # the calls in which it was there
        # From the last lane:
        ("side", "i4"),  # the side that it was on, or -1
        ("successor", "i4"),  # the point that followed it, or -1
        ("gain", "f4"),  # the score of the step that reached it
        ("trusted", "?"),  # far from the car, it is taken over without searching
        ("first", "?"),  # the first remembered point of its side that is not behind the car
        ("passed", "?"),  # the car has driven by it, and not just now
        ("just_passed", "?"),  # it is one of the last few that the car has driven by
        ("enclosed", "?"),  # amid the driven stretch: a lane that enters here is a short cut
    ],
    align=True,
)

CONTEXT = np.dtype(
    [
        ("origin", "c16"),  # the car's frame
        ("heading", "c16"),
        ("travel", "c16"),  # from the first call's origin; the coverage grid is laid out from there
        ("odometer_m", "f8"),
        ("calls", "i8"),
        # The sensor:
        ("reach_m", "f8"),
        ("half_angle", "f8"),
        ("returns", "f8"),  # fading counts: points that came back after a miss, and all points
        ("presences", "f8"),
        ("flickers", "?"),  # a cone in view is missed now and then
        ("forgets", "?"),  # a cone that leaves the view leaves the input
        ("seam", "?"),  # ground near the car is mapped twice
        # The stretch that the car has driven:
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


def without_lane(prior: Prior) -> Prior:
    """What is left for a cold start."""
    hints = np.zeros(len(prior.hints), HINT)
    for name in ("color", "lasting", "hits"):
        hints[name] = prior.hints[name]
    hints["side"] = hints["successor"] = -1
    return prior._replace(hints=hints)
