"""The `paper` preset: search, then rank. docs/paper.md lists what we added to it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..geometry.areas import outline, signed_area
from ..geometry.boundaries import CRITICAL_M, Boundaries, Finalist
from ..geometry.centerline import ladder_midpoints
from ..geometry.constraints import SOUND, Limits, find_violation
from ..geometry.graph import MAX_DEGREE, Graph, build_graph, points_near
from ..geometry.primitives import Array
from ..geometry.risk import Risk
from ..geometry.stopwatch import Stopwatch
from ..model.file import Model
from ..tracking.hints import Prior
from .enumeration import Budget, Found, allocate, enumerate_pairs, sides_of
from .features import PAPER_FEATURES, paper_features
from .start import remembered_pair, starting_pairs

_MAX_STARTS = 8
_PLAIN = 0.4  # of a start's iterations: see Budget
_SHARE = 0.7  # of the iterations left, for each start: a false cone in one does not cost the frame
_MAX_CHECKS = 50  # candidates that get the whole-lane check before the call gives up
_RISK_AT_M = np.array([0.0, 0.0, CRITICAL_M, CRITICAL_M])  # its ranker judges 20 m, and the whole


def _sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


class PaperOptions(NamedTuple):
    max_iterations: int
    start_radius_m: float
    retreat: bool


class PaperSearch(NamedTuple):
    """Valid until the next search, which uses the same arrays."""

    found: Found
    graph: Graph
    complete: bool  # the best start's enumeration ended within the limit


class PaperRanking(NamedTuple):
    search: PaperSearch
    best: Boundaries | None
    features: Array  # a row for each candidate
    outputs: Array

    def finalists(self) -> list[Finalist]:
        found = []
        for index in np.argsort(-self.outputs[:, 0])[:_MAX_CHECKS].tolist():
            left, right = sides_of(self.search.found, index, self.search.graph.points)
            middle = ladder_midpoints(left["at"].copy(), right["at"].copy(), False)
            score, _, is_right = self.outputs[index]
            found.append(Finalist(middle, float(score), float(_sigmoid(-is_right))))
        return found


class PaperMethod:
    merge_radius_m = 0.01  # only so that no segment has zero length
    trusted_risk = 0.05
    may_creep = False

    def __init__(self, options: PaperOptions, limits: Limits, model: Model) -> None:
        model.check({"features": np.ones((1, PAPER_FEATURES), np.float32)}, "scores", (1, 3))
        self._options, self._limits, self._model = options, limits, model
        self._stack, self._found = allocate(options.max_iterations)

    def forget(self) -> None:
        """Its warm start is noted on the cones."""

    def search_and_rank(self, points: Array, prior: Prior, watch: Stopwatch) -> PaperRanking | None:
        search = self.search(build_graph(points, self._limits.max_spacing_m), prior)
        watch.done("search")
        ranking = None if search is None else self.rank(search)
        watch.done("rank")
        return ranking

    def search(self, graph: Graph, prior: Prior) -> PaperSearch | None:
        """None if there is no start, as among so many points that any path would be feasible.

        Half of the iterations extend the last lane; the rest are free to contradict it.
        """
        if points_near(graph, 0j, -1, np.empty(MAX_DEGREE, np.int32)) == MAX_DEGREE:
            return None
        budget, tally, hints = self._options.max_iterations, self._found.tally, prior.hints
        tally[0] = (0, 0, 0)
        left, right = remembered_pair(hints)
        warm = left >= 0 and right >= 0
        if warm:
            self._enumerate(graph, hints, left, right, budget // 2)
        pairs = starting_pairs(graph, self._options.start_radius_m, self._limits, _MAX_STARTS)
        completed = []
        for attempt, (left, right) in enumerate(pairs):
            spent = int(tally["iterations"][0])
            share = 1.0 if attempt == len(pairs) - 1 else _SHARE
            until = spent + int(share * (budget - spent))
            completed.append(self._enumerate(graph, hints[:0], left, right, until))
        return PaperSearch(self._found, graph, any(completed[:1])) if warm or completed else None

    def rank(self, search: PaperSearch) -> PaperRanking:
        found, count = search.found, search.found.tally["candidates"][0]
        features = paper_features(found.candidates[:count], found.moments[:count])
        if count == 0:
            return PaperRanking(search, None, features, np.empty((0, 3)))
        outputs = self._model.run(["scores"], {"features": features})[0]
        return PaperRanking(search, self._best_sound(search, features, outputs), features, outputs)

    def _best_sound(
        self, search: PaperSearch, features: Array, outputs: Array
    ) -> Boundaries | None:
        scores = outputs[:, 0].astype(np.float64)
        # No feature says "closed", so a lap that is about as long as the winner goes before it.
        closed = search.found.candidates["closed"][: len(scores)]
        scores[closed & (features[:, 0] > 0.9 * features[scores.argmax(), 0])] += 1e6
        for _ in range(min(_MAX_CHECKS, len(scores))):
            index = int(scores.argmax())
            left, right = sides_of(search.found, index, search.graph.points)
            is_closed = bool(closed[index])
            sides = left["at"].copy(), right["at"].copy(), is_closed
            # The constraints also admit a spiral whose left side is on the right.
            if (
                find_violation(*sides, self._limits).kind == SOUND
                and signed_area(outline(*sides)) > 0
            ):
                near, whole = _sigmoid(-outputs[index, 1:]).tolist()
                risk = Risk(_RISK_AT_M, np.array([0.0, near, near, whole]))
                return Boundaries(left, right, is_closed, risk)
            scores[index] = -np.inf
            if not is_closed:  # its neighbours in the ranking mostly share the fault
                scores[features[:, 0] > 0.98 * features[index, 0]] -= 1e3
        return None

    def _enumerate(self, graph: Graph, hints: Array, left: int, right: int, until: int) -> bool:
        spent = int(self._found.tally["iterations"][0])
        plain = spent + int(_PLAIN * (until - spent)) if self._options.retreat else until
        budget = Budget(plain, (until - spent) // 12 + 1, until)
        return enumerate_pairs(
            self._stack, self._found, graph, hints, int(left), int(right), self._limits, budget
        )


def new_method(parameters: Mapping[str, Any], limits: Limits, model: Model) -> PaperMethod:
    return PaperMethod(PaperOptions._make(map(parameters.get, PaperOptions._fields)), limits, model)
