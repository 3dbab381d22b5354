"""The `race` preset: walk along the network's lines, and then find the boundaries beside them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries, Finalist
from ..geometry.constraints import Limits
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..geometry.risk import TRUSTED_RISK
from ..geometry.stopwatch import Stopwatch
from ..model.file import Model
from ..tracking.hints import Prior
from .anchors import LINE_M
from .answer import HAZARD, LEFT_CONE, LINE_OUTPUTS, LINE_X, LINE_Y, LINES, ODDS, RIGHT_CONE, UNSEEN
from .chain import empty_chain
from .pairs import find_pair
from .walk import BEHIND_M, DONE, Walk, WalkOptions, begin_walk, continue_walk, new_walk
from .window import POINT_INPUTS, SCENE_INPUTS, empty_window

MOST_LOOKS = 80  # of the network, for one map; the next map goes on from there
_SURE_BELOW = np.array(0.003, np.float32)  # at a lower risk, the network's first stage is enough
_SHOWN_ODDS = 0.02  # a less likely line is no finalist,
_OTHER_WAY_M = 1.0  # nor is one that stays this near the best


class RaceRanking(NamedTuple):
    """Valid until the next map, which uses the same arrays."""

    best: Boundaries | None
    width_m: float  # of the track at the car; NaN if the network is not sure of it
    walk: Walk
    points: Array
    prior: Prior

    @property
    def _slots(self) -> Array:
        return self.walk.chain.order[: self.walk.state[0]["window"] + 1]

    def finalists(self) -> list[Finalist]:
        """The route, and the lines of each window that go another way."""
        chain, context, slots = self.walk.chain, self.prior.context[0], self._slots
        route = self.walk.route[BEHIND_M : self.walk.state[0]["length"]]
        found = [Finalist(route["at"].copy(), 1.0, float(route["risk"].max(initial=0.0)))]
        lines, car = chain.lines[slots], Frame(context["origin"], context["heading"])
        middles = lines[:, :, LINE_X].astype(float) + 1j * lines[:, :, LINE_Y]
        best = middles[np.arange(len(slots)), chain.looks["best"][slots], None]
        is_seen = lines[:, :, UNSEEN] < 0.5
        is_other = (is_seen & (np.abs(middles - best) > _OTHER_WAY_M)).any(axis=2)
        for window, line in np.argwhere(is_other & (lines[:, :, ODDS, 0] > _SHOWN_ODDS)).tolist():
            anchor = chain.anchors[slots[window]]
            outputs = lines[window, line]
            seen = is_seen[window, line]
            place = car.frame_to_car(Frame(anchor["trail"][0], anchor["heading"]))
            risk = 1.0 - float(np.prod(1.0 - outputs[HAZARD, seen]))
            found.append(
                Finalist(place.to_map(middles[window, line, seen]), float(outputs[ODDS, 0]), risk)
            )
        return found

    def point_odds(self) -> Array:
        """For each point, the probabilities that it is a left and a right cone of the lane.

        The window whose part of the route is nearest has the say. A point in no window has NaN.
        """
        chain, slots, odds = self.walk.chain, self._slots, np.full((len(self.points), 2), np.nan)
        looks, members = chain.looks[slots], chain.members[slots]
        is_held = np.arange(members.shape[1]) < looks["count"][:, None]
        windows, rows = np.nonzero(is_held & (members["point"] >= 0))
        middles = chain.line[slots, looks["used_m"] // 2]
        held, slot = members[windows, rows], slots[windows]
        order = np.argsort(-np.abs(held["at"] - middles[windows]))  # the last one stays
        odds[held["point"][order]] = chain.kinds[slot, rows][:, [LEFT_CONE, RIGHT_CONE]][order]
        return odds


class RaceMethod:
    trusted_risk = TRUSTED_RISK
    may_creep = True

    def __init__(self, model: Model, options: WalkOptions, merge_radius_m: float) -> None:
        self.merge_radius_m, self._model, self._options = merge_radius_m, model, options
        self._walk = new_walk(empty_chain(), empty_window())
        window = np.zeros((1, POINT_INPUTS), np.float32), np.zeros(SCENE_INPUTS, np.float32)
        sample = {"points": window[0], "scene": window[1], "sure_below": np.zeros((), np.float32)}
        model.check(sample, "lines", (LINES, LINE_OUTPUTS, LINE_M))

    def forget(self) -> None:
        self._walk.state["kept"] = 0

    def search_and_rank(self, points: Array, prior: Prior, watch: Stopwatch) -> RaceRanking | None:
        """None if there is no point near the car."""
        if not self._walk_along(points, prior, watch, MOST_LOOKS):
            return None
        walk, options = self._walk, self._options
        left, right, closed, risk, width_m = find_pair(walk, points, prior, options)
        best = Boundaries(left, right, closed, risk) if len(left) else None
        watch.done("search")
        return RaceRanking(best, width_m, walk, points, prior)

    def width_at_car(self, points: Array, prior: Prior) -> float:
        """From the first window alone. NaN if the network is not sure of it."""
        if not self._walk_along(points, prior, Stopwatch(), 1):
            return math.nan
        return find_pair(self._walk, points, prior, self._options)[-1]

    def _walk_along(self, points: Array, prior: Prior, watch: Stopwatch, most_looks: int) -> bool:
        walk, options, window = self._walk, self._options, self._walk.window
        count = begin_walk(walk, points, prior, options, most_looks)
        if count == 0:
            self.forget()
            return False
        while count != DONE:
            watch.done("search")
            inputs = {
                "points": window.points[:count],
                "scene": window.scene,
                "sure_below": _SURE_BELOW,
            }
            lines, kinds = self._model.run(["lines", "kinds"], inputs)
            watch.done("rank")
            count = continue_walk(walk, lines, kinds, points, prior, options)
        return True


def new_method(parameters: Mapping[str, Any], limits: Limits, model: Model) -> RaceMethod:
    gap_m = max(parameters["max_gap_m"], limits.max_spacing_m)
    options = WalkOptions(limits, gap_m, parameters["color_weight"])
    return RaceMethod(model, options, parameters["merge_radius_m"])
