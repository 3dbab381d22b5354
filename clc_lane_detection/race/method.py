"""The `race` preset: a learned beam search, and a ranker that judges the finalists' steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.constraints import Limits
from ..geometry.graph import Graph
from ..geometry.primitives import Array
from ..model.file import Model
from ..model.ranker import Ranker
from ..tracking.hints import Prior
from .beam import SCORING, BeamOptions, beam_search, step_cosine
from .choice import COSTS, choose_lane
from .features import race_features
from .frontier import allocate_frontier
from .guide import make_guide
from .ladder import ORIGIN_M, Tree, allocate_tree
from .steps import FORMAT_1_FEATURES, RACE_FEATURES


class RaceOptions(NamedTuple):
    max_gap_m: float
    merge_radius_m: float
    color_weight: float
    beam_width: int
    max_expansions: int


class RaceSearch(NamedTuple):
    """Valid until the next search, which uses the same arrays."""

    tree: Tree
    graph: Graph
    prior: Prior
    complete: bool  # it ended before its bound on work


class RaceRanking(NamedTuple):
    best: Boundaries | None
    features: Array  # a row for each step
    outputs: Array
    steps: Array


class RaceMethod:
    least_lasting = 0.03

    def __init__(self, options: RaceOptions, limits: Limits, model: Model, backend: str) -> None:
        layers = model.layers("ranker")
        self._inputs = FORMAT_1_FEATURES if model.format == 1 else RACE_FEATURES
        if not layers or (len(layers[0][0]), len(layers[-1][1])) != (self._inputs, 2):
            raise ValueError("the model's ranker does not have the race preset's shape")
        gap_m = max(options.max_gap_m, limits.max_spacing_m)
        self.merge_radius_m, self.reach_m = options.merge_radius_m, max(gap_m, ORIGIN_M)
        self._options = BeamOptions(
            limits,
            gap_m,
            step_cosine(limits),
            options.color_weight,
            options.max_expansions,
            SCORING[model.format],
        )
        self._costs = COSTS[model.format]
        self._guide = make_guide(model.layers("step"))
        self._ranker = Ranker(model, backend)
        capacity = 4 * options.max_expansions + 4000
        self._tree = allocate_tree(capacity)
        self._frontier = allocate_frontier(options.beam_width, capacity)

    def search(self, graph: Graph, prior: Prior) -> RaceSearch | None:
        """None if there is no start."""
        starts, complete = beam_search(
            self._tree, self._frontier, self._guide, graph, prior, self._options
        )
        return RaceSearch(self._tree, graph, prior, complete) if starts else None

    def describe(self, search: RaceSearch) -> tuple[Array, Array]:
        """The finalists' steps, and their features."""
        colored, by_length = self._options.color_weight > 0, self._options.scoring.longest_finalists
        steps, rows = race_features(search.tree, search.graph, search.prior, colored, by_length)
        return steps, rows.view(np.float32).reshape(len(rows), RACE_FEATURES)

    def choose(self, steps: Array, outputs: Array, promised_m: float) -> Boundaries | None:
        limits = self._options.limits
        best = Boundaries(*choose_lane(self._tree, steps, outputs, limits, self._costs, promised_m))
        return best if len(best.left) else None

    def rank(self, search: RaceSearch, promised_m: float) -> RaceRanking:
        steps, features = self.describe(search)
        outputs = self._ranker(features[:, : self._inputs])
        return RaceRanking(self.choose(steps, outputs, promised_m), features, outputs, steps)
