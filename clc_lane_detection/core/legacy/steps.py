"""The records that the ranker's features are written to: a STEP and a FEATURE for each step.

Where a feature is computed, the bare numbers only cut it off or scale it, so that it suits a
network. They decide nothing themselves. They are part of the model format, so never change one.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper

# The order is part of the model format.
_NAMES = """
    gain gain1 gain2 gain3 recent_gain mean_gain least_gain drawdown worst_drawdown score
    below_best future future_length next_gain next_gain1 next_mean margin path_best
    unseen recent_unseen next_unseen gap recent_gap worst_gap
    intruders recent_intruders worst_intruders next_intruders clutter neighbours used_share
    distance forward reach_share range outward heading sees_behind
    width width_change length stretch bend bend_change misalignment rough
    color recent_color remembered recent_remembered followed passed closed start_offset

    ghostly recent_ghostly next_ghostly youth recent_youth nearest
    looked looked_midway looked_ahead depth reach experience seam
    known gaps extra_width recent_extra_width extra_spacing next_gap
    color_evidence recent_color_evidence worst_color next_color uncolored colored_intruders
    car_clearance was_trusted recent_passed support rung turn stride
    dispute worst_dispute astray
    thorough run_over prospect prospect_gain dead_end best_dead_end end_ahead
    rivalry worst_rivalry is_best

    sigma recent_sigma stale detections half_angle point_count driven recent_driven
    own_cones other_cones own_blind other_blind other_color start_turn
    leaves_row worst_leaves_row next_leaves_row joins_row worst_joins_row next_joins_row
    beside recent_beside beyond recent_beyond middle_clear blocked
""".split()  # noqa: SIM905
FEATURE = np.dtype([(name, "f4") for name in _NAMES])
RACE_FEATURES = len(_NAMES)
_NEWEST = 0.3  # the weight of the last step in a feature called recent or next

STEP = np.dtype(
    [
        ("node", "i8"),
        ("parent", "i8"),  # a row, like `best_next`
        ("best_next", "i8"),  # the child with the best future, or -1
        ("area", "f8"),
        ("distance", "f8"),  # along the middle of the lane, from the car
        ("middle", "c16"),
        ("peak", "f8"),  # the best score on the way here
        ("best", "f8"),  # and of any lane through here
        ("prospect", "f8"),  # see horizon.py
        ("surprise", "f8"),  # by how much the step's gain is below 0
        ("evidence", "f8"),  # what the step adds to the search's score
        # The ranker's three outputs, as probabilities:
        ("share", "f8"),  # of the step's area that is track
        ("leaves", "f8"),  # that the middle of the lane has left the track by this step
        ("strays", "f8"),  # that the step ends on a point that is not on its boundary
        ("driven", "?"),  # the car has driven between this step's cones
        ("eligible", "?"),  # whether a lane may end here
    ],
    align=True,
)


@helper
def squash(value: float) -> float:
    return math.copysign(math.sqrt(1.0 + abs(value)) - 1.0, value)


@helper
def fade(past: float, value: float) -> float:
    return (1.0 - _NEWEST) * past + _NEWEST * value
