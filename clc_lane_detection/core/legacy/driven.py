"""What the cones that the car has passed say of this track, and of the colours' worth."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.primitives import LEFT, RIGHT, Array, Complexes, Ints, nearest_on_chain, norm
from ..tracking.hints import CONTEXT, HINT, Cells, Prior

UNDER_CAR_M = 1.0  # a point that came this near the car's middle stood in the lane
_OLD_HINT = np.dtype(
    [
        ("passed", "?"),  # the car has driven by it, and not just now
        ("just_passed", "?"),  # it is one of the last few that the car has driven by
        ("enclosed", "?"),  # it is amid the driven stretch: a lane that enters here is a short cut
        *[(name, HINT[name]) for name in HINT.names or ()],
    ],
    align=True,
)
_OLD_CONTEXT = np.dtype(
    [
        ("run_over", "f8"),  # points that the car has driven over, so false ones
        ("known", "f8"),  # 0 to 1: how much the next three rest on
        ("width_m", "f8"),
        ("spacing_m", "f8"),
        ("gaps", "f8"),  # the share of the passed segments that lack a cone
        ("colored", "f8"),  # the share of the passed cones that have a colour
        ("agreement", "f8"),  # 1 if blue was always on the left, -1 if always on the right
        *[(name, CONTEXT[name]) for name in CONTEXT.names or ()],
    ],
    align=True,
)
_END_COUNT = 4  # cones at each end of the driven stretch that a lane may use freely
_RECENT_CONES = 40  # on each side, that give the worth of the colours
_RECENT = 16  # on each side, that give the width and the spacing
_GAP = 1.6  # a segment that is this many times the usual spacing lacks a cone
_FIRST_AGREEMENT = 0.56  # colour is doubted until the passed cones have shown its worth
_FIRST_WEIGHT = 4.0  # that guess counts like this many cones
_USUAL_M = 3.5  # the width and the spacing, until cones have been passed
_SHEDDING_ROUNDS = 3  # the mean spacing is taken this often, each time with fewer gaps
_HALF_KNOWN = 3.0  # after this many pairs of cones, the track counts as half known
_FIRST_SEGMENTS = 4.0  # that count as having no gap, so that one early gap is no rule
_MOST_WIDTH_M = 7.0  # a wider rung lacks its cone on one side


class OldPrior(NamedTuple):
    """A `Prior` with the further fields that these models read."""

    hints: Annotated[Array, _OLD_HINT]
    context: Annotated[Array, _OLD_CONTEXT]
    cells: Cells


@kernel
def _learn_from_passed(
    left: Ints,
    right: Ints,
    points: Complexes,
    hints: Annotated[Array, _OLD_HINT],
    contexts: Annotated[Array, _OLD_CONTEXT],
) -> None:
    """Fill in the context. `left` and `right` are indices of points, the oldest first."""
    context = contexts[0]
    votes, colored, seen = _FIRST_AGREEMENT * _FIRST_WEIGHT, 0.0, 0
    lengths, count = np.empty(2 * _RECENT), 0
    for side in range(2):
        passed = right if side else left
        for point in passed:
            votes += hints[point]["color"] * (1 - 2 * side)
            colored, seen = colored + abs(hints[point]["color"]), seen + 1
        for i in range(max(len(passed) - _RECENT, 1), len(passed)):
            lengths[count] = norm(points[passed[i]] - points[passed[i - 1]])
            count += 1
    context["agreement"] = votes / (colored + _FIRST_WEIGHT)
    context["colored"] = colored / (seen + 2.0)
    context["known"] = context["gaps"] = 0.0
    context["width_m"] = context["spacing_m"] = _USUAL_M
    if min(len(left), len(right)) < 2:
        return

    usual = np.inf
    for _ in range(_SHEDDING_ROUNDS):
        total, plain = 0.0, 0
        for length in lengths[:count]:
            if length <= _GAP * usual:
                total, plain = total + length, plain + 1
        usual = total / plain
    chain = np.empty(min(len(right), _RECENT + 2), np.complex128)
    for i in range(len(chain)):
        chain[i] = points[right[len(right) - len(chain) + i]]
    width, rungs = 0.0, 0
    for point in left[-_RECENT:]:
        foot = nearest_on_chain(points[point], chain, False)[1]
        if min(norm(foot - chain[0]), norm(foot - chain[-1])) > 1e-6:
            width, rungs = width + min(norm(foot - points[point]), _MOST_WIDTH_M), rungs + 1
    if rungs:
        context["known"], context["width_m"] = rungs / (rungs + _HALF_KNOWN), width / rungs
        context["spacing_m"], context["gaps"] = usual, (count - plain) / (count + _FIRST_SEGMENTS)


def with_driven_stretch(points: Array, prior: Prior) -> OldPrior:
    hints, context = np.zeros(len(points), _OLD_HINT), np.zeros(1, _OLD_CONTEXT)
    hints[list(HINT.names or ())], context[list(CONTEXT.names or ())] = prior.hints, prior.context
    is_under_car = (hints["pass_heading"] != 0) & (np.abs(hints["to_pass"]) < UNDER_CAR_M)
    context["run_over"], recent = (is_under_car & (hints["side"] < 0)).sum(), []
    for side in (LEFT, RIGHT):
        passed = np.flatnonzero((hints["side"] == side) & (hints["passed_as"] > 0))
        numbers, last = hints["passed_as"][passed], context["passed_count"][0, side]
        is_early = numbers < numbers.min(initial=last) + _END_COUNT
        is_late = numbers > last - _END_COUNT
        hints["just_passed"][passed], hints["passed"][passed] = is_late, is_early | ~is_late
        hints["enclosed"][passed] = ~is_early & ~is_late
        recent.append(passed[np.argsort(numbers)][-_RECENT_CONES:])
    _learn_from_passed(recent[0], recent[1], points, hints, context)
    return OldPrior(hints, context, prior.cells)
