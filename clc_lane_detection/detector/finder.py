"""The search of one call, with all that earlier calls hand to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.graph import Graph, build_graph
from ..geometry.points import Frame, Points
from ..geometry.primitives import Array
from ..model.file import load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.lap import LapKeeper
from ..race.method import RaceMethod, RaceOptions
from ..tracking.cones import Tracked
from ..tracking.hints import Prior, without_lane
from ..tracking.warm_start import WarmStart
from .lane import Status
from .parameters import Parameters, limits_of

_DOUBTFUL_M = 4.0  # a warm start that is trusted for less is checked against a cold one
_STUCK_M = 2.5  # a car cannot move on less
_METHODS: dict[str, tuple[Any, Any]] = {
    "race": (RaceMethod, RaceOptions),
    "paper": (PaperMethod, PaperOptions),
}
Finding = Boundaries | Status


def _trusted_m(found: Finding) -> float:
    if isinstance(found, Status):
        return 0.0
    if found.closed or min(len(found.left), len(found.right)) > 6:
        return found.trusted_m
    return min(found.trusted_m, abs(found.left["at"][-1] + found.right["at"][-1]) / 2)


def method_of(parameters: Parameters) -> Any:
    method, kind = _METHODS[parameters.preset]
    options = kind(*(getattr(parameters, name) for name in kind._fields))
    model = load_model(parameters.model, parameters.preset)
    return method(options, limits_of(parameters), model, parameters.backend)


class Finder:
    def __init__(self, parameters: Parameters, observe: Callable[[str, Any], Any]) -> None:
        is_race, limits = parameters.preset == "race", limits_of(parameters)
        self.method = method_of(parameters)
        self._warm_start, self._observe = WarmStart(parameters.match_radius_m), observe
        self._lap = LapKeeper(limits, parameters.match_radius_m) if is_race else None
        self._promise = 0j, 0.0  # where the car was, and how far the lane was trusted from there

    def forget(self) -> None:
        self._promise = 0j, 0.0
        self._warm_start.forget()
        if self._lap:
            self._lap.forget()

    def find(self, tracked: Tracked, frame: Frame, ids: Array | None) -> Finding:
        points, prior, keeper = tracked.points, tracked.prior, self._lap
        if len(points.at) == 0:
            return Status.EMPTY_MAP
        if ids is not None:  # a remembered point gets a number that is no cone's
            ids = np.append(ids, np.iinfo(np.int64).min)[points.rows]
        passed = self._observe("resume", self._warm_start.recall(tracked, frame, ids))
        seam = prior.context[0]["seam"]
        lap = keeper.known_lap(points.at, frame, seam) if keeper else None
        best: Finding
        if keeper and lap is not None and not keeper.is_search_due():
            best = lap
        elif keeper and (unchanged := keeper.unchanged_lap(points, frame, seam)):
            best = unchanged
        else:
            best = self._search_warm_then_cold(points, prior, frame)
            if lap is not None and (isinstance(best, Status) or not best.driven):
                best = lap
            elif keeper and not isinstance(best, Status):
                best = keeper.hold(best, points, frame)
        self._promise = frame.origin, min(_trusted_m(best), 30.0)
        if not isinstance(best, Status):
            self._warm_start.keep(passed, best, points, frame, ids)
        return best

    def _search_warm_then_cold(self, points: Points, prior: Prior, frame: Frame) -> Finding:
        graph = self._observe("connect", build_graph(points.at, self.method.reach_m))
        best = self._search(graph, prior, self._promise[1] - abs(frame.origin - self._promise[0]))
        if _trusted_m(best) < _DOUBTFUL_M and (prior.hints["side"] >= 0).any():
            cold = self._search(graph, without_lane(prior), 0.0)
            frees = _trusted_m(best) < _STUCK_M < _trusted_m(cold)
            if isinstance(best, Status) or frees or _trusted_m(cold) > 2 * _DOUBTFUL_M:
                return cold
        return best

    def _search(self, graph: Graph, prior: Prior, promised_m: float) -> Finding:
        search = self._observe("enumerate", self.method.search(graph, prior))
        if search is None:
            return Status.NO_START
        best = self._rank(search, promised_m)
        if isinstance(self.method, RaceMethod) and (
            again := self.method.search_again(search, _trusted_m(best))
        ):
            better = self._rank(self._observe("enumerate", again), promised_m)
            return best if isinstance(better, Status) else better
        return best

    def _rank(self, search: Any, promised_m: float) -> Finding:
        return self._observe("rank", self.method.rank(search, promised_m)).best or Status.NO_LANE
