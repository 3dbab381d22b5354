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

_THOROUGH_SLACK, _THOROUGH_WIDTH = 7.0, 2  # nats, and times the beam's width
_DOUBTED_SHARE, _DOUBTED_M = 0.55, 12.0  # of the sensor's reach, and at most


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
    thorough: bool = False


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
        self._thorough = model.format > 1 and (
            allocate_tree(capacity),
            allocate_frontier(_THOROUGH_WIDTH * options.beam_width, capacity),
        )

    def search(self, graph: Graph, prior: Prior) -> RaceSearch | None:
        """None if there is no start."""
        starts, complete = beam_search(
            self._tree, self._frontier, self._guide, graph, prior, self._options
        )
        return RaceSearch(self._tree, graph, prior, complete) if starts else None

    def search_again(self, search: RaceSearch, trusted_m: float) -> RaceSearch | None:
        """More thoroughly, if trust ends in plain view: the true lane may have been pruned."""
        doubted_m = min(_DOUBTED_SHARE * search.prior.context[0]["reach_m"], _DOUBTED_M)
        if not (self._thorough and search.complete and trusted_m < doubted_m):
            return None
        (tree, frontier), options = self._thorough, self._options._replace(slack=_THOROUGH_SLACK)
        complete = beam_search(tree, frontier, self._guide, search.graph, search.prior, options)[1]
        return search._replace(tree=tree, thorough=True) if complete else None

    def describe(self, search: RaceSearch) -> tuple[Array, Array]:
        """The finalists' steps, and their features."""
        colored, by_length = self._options.color_weight > 0, self._options.scoring.longest_finalists
        steps, rows = race_features(*search[:3], colored, by_length, search.thorough)
        return steps, rows.view(np.float32).reshape(len(rows), RACE_FEATURES)

    def choose(
        self, tree: Tree, steps: Array, outputs: Array, promised_m: float
    ) -> Boundaries | None:
        limits = self._options.limits
        best = Boundaries(*choose_lane(tree, steps, outputs, limits, self._costs, promised_m))
        return best if len(best.left) else None

    def rank(self, search: RaceSearch, promised_m: float) -> RaceRanking:
        steps, features = self.describe(search)
        outputs = self._ranker(features[:, : self._inputs])
        return RaceRanking(
            self.choose(search.tree, steps, outputs, promised_m), features, outputs, steps
        )
