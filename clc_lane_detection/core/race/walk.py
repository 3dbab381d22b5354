"""The walk: from the window at the car, along the best line of each window to the next.

The compiled code cannot call the network. So it returns whenever it needs an answer, and is called
again with it. What it leaves is the route: the chained lines, with a point for each metre.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, Complexes, dot, norm, scaled
from ..tracking.hints import Prior
from .anchors import (
    LEAST_RISK,
    LINE_M,
    advance_anchor,
    anchor_at_car,
    follow_car,
    nearest_metre,
    way_at,
)
from .answer import HAZARD, LEFT_M, RIGHT_M, UNSEEN
from .chain import MOST_WINDOWS, Windows, has_its_cones, is_still_valid, keep_answer
from .window import Window, color_sign, describe_window

DONE = -1  # in place of the number of points of the next window
BEHIND_M = 8  # the route begins this far behind the first anchor
_STEP_M = 11  # from one anchor to a new one,
_SHORTEST_STEP_M = 6  # or down to this, to look at a doubtful place from nearer by
_LONGEST_STEP_M = 14  # to an anchor that is there already
_DOUBTFUL_RISK = 0.003
_SAME_PLACE_M = 0.4  # an old anchor still serves if it lies this near the new line,
_SAME_WAY_COSINE = 0.96  # and points along it to within 16 degrees
_OTHER_RISK = 3.0  # but not if it was told of a risk that differs by this factor
_HOPELESS_RISK = 0.8  # within one window; the route ends there
_JUMP_M = 1.2  # a line that begins this far from its anchor denies the line before it
_FRESH_S = 0.4  # so new an answer is kept though its points have aged, or have changed
_FAR_M = 60  # this far along the route, where a car at 20 m/s needs three seconds to get
_SHORTEST_LAP_M = 30
_MET_M = 1.2  # the route has come back to itself if it is this near

METRE = np.dtype(
    [
        ("at", "c16"),  # in the car's frame
        ("left_m", "f8"),
        ("right_m", "f8"),
        ("risk", "f8"),  # that the route has left the track by then
        ("own_risk", "f8"),  # the same, within its own window alone
        ("unseen", "f8"),  # the probability that no cone shows the way this far
    ],
    align=True,
)
_STATE = np.dtype(
    [
        ("kept", "i8"),  # how many windows the chain has
        ("window", "i8"),  # the one that the walk has reached
        ("length", "i8"),  # of the route
        ("closed", "?"),  # the route leads back to the first anchor
        ("color_sign", "f8"),  # -1 if blue has been on the right
        ("looks", "i8"),  # that are left for this map,
        ("has_ripened", "?"),  # and whether one was spent only for the points' age
    ],
    align=True,
)


class WalkOptions(NamedTuple):
    limits: Limits
    max_gap_m: float
    color_weight: float


class Walk(NamedTuple):
    state: Annotated[Array, _STATE]
    route: Annotated[Array, METRE]
    chain: Windows
    window: Window  # the question that is open


def new_walk(chain: Windows, window: Window) -> Walk:
    return Walk(np.zeros(1, _STATE), np.zeros(MOST_WINDOWS * LINE_M, METRE), chain, window)


@helper
def _add_metre(walk: Walk, prior: Prior, at: complex, outputs: Array, metre: int) -> None:
    state, context = walk.state[0], prior.context[0]
    added = walk.route[state["length"]]
    added["at"] = (at - context["origin"]) * context["heading"].conjugate()
    added["left_m"], added["right_m"] = outputs[LEFT_M, metre], outputs[RIGHT_M, metre]
    added["risk"] = added["own_risk"] = 0.0
    state["length"] += 1


@helper
def _add_trail(walk: Walk, prior: Prior, slot: int) -> None:
    """Where the lane behind the anchor is not known, it is taken to be straight."""
    anchor, line = walk.chain.anchors[slot], walk.chain.line[slot]
    outputs, known_m = walk.chain.lines[slot, walk.chain.looks[slot]["best"]], anchor["known_m"]
    for back in range(BEHIND_M, 0, -1):
        at = anchor["trail"][min(back, known_m)] + line[0] - anchor["trail"][0]
        way = way_at(line, 0) if known_m == 0 else -way_at(anchor["trail"][: known_m + 1], known_m)
        _add_metre(walk, prior, at - scaled(way, max(back - known_m, 0)), outputs, 0)


@helper
def _revise_last_line(walk: Walk, slot: int) -> None:
    """This window's first hazard is a second opinion on the line that has led to it.

    It has seen farther. The line's risk becomes the geometric mean of the two opinions.
    """
    chain, route = walk.chain, walk.route
    before = chain.order[walk.state[0]["window"] - 1]
    first, used_m = chain.looks[before]["first"], chain.looks[before]["used_m"]
    factor = (
        (chain.risks[slot, 0] + LEAST_RISK) / (chain.risks[before, used_m] + LEAST_RISK)
    ) ** 0.5
    earlier = route[first - 1]["risk"]
    for metre in route[first : first + used_m]:
        metre["risk"] = min(earlier + factor * (metre["risk"] - earlier), 1.0)
        metre["own_risk"] = min(factor * metre["own_risk"], 1.0)


@helper
def _add_line(walk: Walk, prior: Prior, slot: int, metres: int) -> bool:
    """Add the first `metres` of this window's line to the route. False if it ends within them."""
    state, chain, route = walk.state[0], walk.chain, walk.route
    look, outputs = chain.looks[slot], chain.lines[slot, chain.looks[slot]["best"]]
    look["first"] = state["length"]
    # The first hazard is that of a wrong anchor, which the risk so far has counted already.
    safe = 1.0 - max(route[state["length"] - 1]["risk"], outputs[HAZARD, 0])
    for metre in range(metres):
        if chain.risks[slot, metre] > _HOPELESS_RISK:
            return False
        _add_metre(walk, prior, chain.line[slot, metre], outputs, metre)
        last, look["used_m"] = route[state["length"] - 1], metre + 1
        safe *= 1.0 - outputs[HAZARD, metre] * (metre > 0)
        last["risk"], last["own_risk"] = 1.0 - safe, chain.risks[slot, metre]
        last["unseen"] = outputs[UNSEEN, metre]
        ahead = route[BEHIND_M + 1]["at"] - route[BEHIND_M]["at"]
        way = route[BEHIND_M]["at"] - last["at"]
        is_back = norm(way) < 1.0 + _MET_M and 0.0 < dot(way, ahead) < 1.5
        if is_back and state["length"] > _SHORTEST_LAP_M:
            state["closed"] = dot(last["at"] - route[state["length"] - 2]["at"], ahead) > 0.5
            return False
    return True


@helper
def _has_met_itself(walk: Walk) -> bool:
    """Whether the route has come back to a place of its own, other than its beginning."""
    length = walk.state[0]["length"]
    for metre in range(BEHIND_M + 3, length - _SHORTEST_LAP_M // 2):
        if norm(walk.route[metre]["at"] - walk.route[length - 1]["at"]) < _MET_M:
            return True
    return False


@helper
def _may_go_on(walk: Walk, slot: int, points: Array, prior: Prior, max_gap_m: float) -> bool:
    """Whether a point ahead of the line's last cone lies outside the window, but within reach."""
    look, line, context = walk.chain.looks[slot], walk.chain.line[slot], prior.context[0]
    to_car = context["heading"].conjugate()
    end, way = (line[look["seen_m"]] - context["origin"]) * to_car, way_at(line, look["seen_m"])
    count = 0
    for point in points:
        count += _is_ahead(point - end, way * to_car, max_gap_m)
    for member in walk.chain.members[slot][: look["count"]]:
        if member["point"] >= 0:
            count -= _is_ahead(points[member["point"]] - end, way * to_car, max_gap_m)
    return count > 0


@helper
def _is_ahead(offset: complex, way: complex, within_m: float) -> bool:
    along_m = dot(offset, way)
    return along_m > 0.0 and dot(offset, offset) < min(within_m, 1.5 * along_m) ** 2


@helper
def _longest_step_m(chain: Windows, slot: int) -> int:
    step_m = _SHORTEST_STEP_M
    while step_m < _LONGEST_STEP_M and chain.risks[slot, step_m + 1] < _DOUBTFUL_RISK:
        step_m += 1
    return min(step_m, chain.looks[slot]["seen_m"] - 1)


@helper
def _move_to(order: Array, old: int, new: int) -> None:
    slot, way = order[old], 1 if new > old else -1
    for place in range(old, new, way):
        order[place] = order[place + way]
    order[new] = slot


@helper
def _link_kept(walk: Walk, slot: int, longest_m: int) -> int:
    """Make a kept window on this line the next one. Returns its metre, or 0 if there is none."""
    state, chain, line = walk.state[0], walk.chain, walk.chain.line[slot]
    following, risks = state["window"] + 1, chain.risks[slot]
    # Near the car, the newest answer counts. Farther on, any short step is better than new looks.
    shortest_m = min(_SHORTEST_STEP_M, longest_m) if state["window"] == 0 else 2
    for place in range(min(following + 3, state["kept"] - 1), following - 1, -1):
        anchor = chain.anchors[chain.order[place]]
        metre = nearest_metre(line, anchor["trail"][0])
        off = (anchor["trail"][0] - line[metre]) * way_at(line, metre).conjugate()
        is_on_it = (
            abs(off.imag) < _SAME_PLACE_M
            and dot(way_at(line, metre), anchor["heading"]) > _SAME_WAY_COSINE
        )
        low, high = min(anchor["risk"], risks[metre]), max(anchor["risk"], risks[metre])
        is_as_risky = high < max(_OTHER_RISK * low, _DOUBTFUL_RISK)
        if is_on_it and is_as_risky and shortest_m <= metre <= longest_m + 1:
            for _ in range(place - following):  # those in between are needless now
                _move_to(chain.order, following, MOST_WINDOWS - 1)
                state["kept"] -= 1
            return metre
    return 0


@helper
def _link_new(walk: Walk, slot: int, metre: int) -> None:
    state, chain = walk.state[0], walk.chain
    _move_to(chain.order, MOST_WINDOWS - 1, state["window"] + 1)
    state["kept"] = min(state["kept"] + 1, MOST_WINDOWS)
    new = chain.order[state["window"] + 1]
    chain.anchors[new] = chain.anchors[slot]
    advance_anchor(chain.anchors[new], chain.line[slot], chain.risks[slot], metre)


@helper
def _needs_look(walk: Walk, slot: int, points: Array, prior: Prior) -> bool:
    state, chain = walk.state[0], walk.chain
    is_fresh = prior.context[0]["elapsed_s"] < chain.looks[slot]["time_s"] + _FRESH_S
    if not is_still_valid(chain, slot, points, prior, walk.window.members):
        may_wait = is_fresh and state["length"] > BEHIND_M + _FAR_M
        return not (may_wait and has_its_cones(chain, slot, prior.hints))
    if state["has_ripened"] or is_fresh or not chain.looks[slot]["may_ripen"]:
        return False
    state["has_ripened"] = True
    return True


@helper
def _ask(walk: Walk, points: Array, prior: Prior, options: WalkOptions) -> int:
    walk.state[0]["looks"] -= 1
    anchor = walk.chain.anchors[walk.chain.order[walk.state[0]["window"]]]
    weight = walk.state[0]["color_sign"] * options.color_weight
    return describe_window(walk.window, anchor, points, prior, options.limits, weight)


@helper
def _step_on(walk: Walk, points: Array, prior: Prior, options: WalkOptions) -> int:
    """Add this window's part to the route. Returns DONE, or whether the next one is new."""
    state, chain = walk.state[0], walk.chain
    slot = chain.order[state["window"]]
    look, longest_m = chain.looks[slot], _longest_step_m(chain, slot)
    look["first"], look["used_m"] = state["length"], 0
    jump_m = norm(chain.line[slot, 0] - chain.anchors[slot]["trail"][0])
    if state["window"] > 0:
        _revise_last_line(walk, slot)
        if jump_m > _JUMP_M:
            return DONE
    has_room = state["window"] + 1 < MOST_WINDOWS and state["looks"] > 0
    is_doubted = look["seen_m"] > longest_m + 1 and chain.risks[slot, longest_m] > _DOUBTFUL_RISK
    goes_on = (
        look["seen_m"] > _LONGEST_STEP_M
        or is_doubted
        or _may_go_on(walk, slot, points, prior, options.max_gap_m)
    )
    if not (has_room and goes_on and longest_m > 1):
        _add_line(walk, prior, slot, look["seen_m"] + 1)
        return DONE
    kept_m = _link_kept(walk, slot, longest_m)
    step_m = kept_m if kept_m else min(longest_m, _STEP_M)
    if not _add_line(walk, prior, slot, step_m) or _has_met_itself(walk):
        return DONE
    if not kept_m:
        _link_new(walk, slot, step_m)
    state["window"] += 1
    return kept_m == 0


@kernel
def begin_walk(
    walk: Walk, points: Complexes, prior: Prior, options: WalkOptions, looks: int
) -> int:
    """Describe the window at the car, and return how many points it has."""
    state, chain, context = walk.state[0], walk.chain, prior.context[0]
    slot, car, heading = chain.order[0], context["origin"], context["heading"]
    if state["kept"] and has_its_cones(chain, slot, prior.hints):
        follow_car(chain.anchors[slot], chain.line[slot], chain.risks[slot], car, heading)
    else:
        anchor_at_car(chain.anchors[slot], car, heading)
    state["window"] = state["length"] = 0
    state["looks"], state["color_sign"] = looks, color_sign(prior.hints)
    state["closed"] = state["has_ripened"] = False
    return _ask(walk, points, prior, options)


@kernel
def continue_walk(
    walk: Walk,
    lines: Annotated[Array, np.float32, 3],
    kinds: Annotated[Array, np.float32, 2],
    points: Complexes,
    prior: Prior,
    options: WalkOptions,
) -> int:
    """Take the answer for the open window. Then describe the next that needs one, or be DONE."""
    state, chain = walk.state[0], walk.chain
    slot = chain.order[state["window"]]
    keep_answer(chain, slot, walk.window.members, lines, kinds, points, prior)
    if state["window"] == 0:
        state["kept"] = max(state["kept"], 1)
        _add_trail(walk, prior, slot)
    while True:
        is_new = _step_on(walk, points, prior, options)
        if is_new == DONE:
            return DONE
        if is_new or _needs_look(walk, chain.order[state["window"]], points, prior):
            return _ask(walk, points, prior, options)
