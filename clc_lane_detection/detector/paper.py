"""The `paper` preset: CLC as published. docs/evaluation.md lists what had to be interpreted."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.areas import outline, signed_area
from ..geometry.boundaries import Boundaries
from ..geometry.constraints import SOUND, Limits, find_violation
from ..geometry.graph import Graph
from ..geometry.primitives import Array
from ..ranking.model_file import Model
from ..ranking.paper_features import PAPER_FEATURES, paper_features
from ..ranking.ranker import make_ranker, sigmoid
from ..search.enumeration import Budget, allocate, enumerate_pairs, posts_of
from ..search.start import remembered_pair, starting_pairs
from .parameters import Parameters

_MAX_STARTS = 8
_PLAIN = 0.4  # of a start's iterations: see Budget
_SHARE = 0.7  # of the iterations left, for each start: a false cone in one does not cost the frame
_MAX_CHECKS = 50  # candidates that get the whole-lane check before the call gives up
_TRUST = 0.95


class PaperMethod:
    merge_radius_m = 0.01  # only so that no segment has zero length

    def __init__(self, parameters: Parameters, limits: Limits, model: Model) -> None:
        layers = model.layers("ranker")
        if not layers or (len(layers[0][0]), len(layers[-1][1])) != (PAPER_FEATURES, 3):
            raise ValueError("the model's ranker does not have the paper preset's shape")
        self.reach_m = parameters.max_spacing_m
        self._parameters, self._limits = parameters, limits
        self.rank = make_ranker(model, parameters.backend)
        self._stack, self.found = allocate(parameters.max_iterations)
        self.complete = False  # whether the best start's enumeration ended within the limit

    def search(self, graph: Graph, color: Array, hints: Array) -> bool:
        """Half of the iterations extend the last lane; the rest are free to contradict it."""
        budget, tally = self._parameters.max_iterations, self.found.tally
        tally[0] = (0, 0, 0)
        left, right = remembered_pair(hints)
        warm = left >= 0 and right >= 0
        if warm:
            self._enumerate(graph, hints, left, right, budget // 2)
        pairs = starting_pairs(graph, self._parameters.start_radius_m, self._limits, _MAX_STARTS)
        for attempt, (left, right) in enumerate(pairs):
            spent = int(tally["iterations"][0])
            share = 1.0 if attempt == len(pairs) - 1 else _SHARE
            until = spent + int(share * (budget - spent))
            complete = self._enumerate(graph, hints[:0], left, right, until)
            self.complete = complete if attempt == 0 else self.complete
        return warm or len(pairs) > 0

    def features(self) -> Array:
        count = self.found.tally["candidates"][0]
        return paper_features(self.found.candidates[:count], self.found.moments[:count])

    def choose(self, graph: Graph) -> Boundaries | None:
        features = self.features()
        if len(features) == 0:
            return None
        outputs = self.rank(features)
        scores = outputs[:, 0].astype(np.float64)
        # No feature says "closed", so a lap that is about as long as the winner goes before it.
        closed = self.found.candidates["closed"][: len(scores)]
        scores[closed & (features[:, 0] > 0.9 * features[scores.argmax(), 0])] += 1e6
        for _ in range(min(_MAX_CHECKS, len(scores))):
            index = int(scores.argmax())
            left, right = posts_of(self.found, index, graph.points)
            is_closed = bool(closed[index])
            sides = left["at"].copy(), right["at"].copy(), is_closed
            # The constraints also admit a spiral whose left side is on the right.
            if (
                find_violation(*sides, self._limits).kind == SOUND
                and signed_area(outline(*sides)) > 0
            ):
                near, whole = sigmoid(outputs[index, 1:]).tolist()
                trusted_m = math.inf if whole > _TRUST else (20.0 if near > _TRUST else 0.0)
                return Boundaries(left, right, is_closed, near, trusted_m)
            scores[index] = -np.inf
            if not is_closed:  # its neighbours in the ranking mostly share the fault
                scores[features[:, 0] > 0.98 * features[index, 0]] -= 1e3
        return None

    def _enumerate(self, graph: Graph, hints: Array, left: int, right: int, until: int) -> bool:
        spent = int(self.found.tally["iterations"][0])
        budget = Budget(spent + int(_PLAIN * (until - spent)), (until - spent) // 12 + 1, until)
        return enumerate_pairs(
            self._stack, self.found, graph, hints, int(left), int(right), self._limits, budget
        )
