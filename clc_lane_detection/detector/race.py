"""The `race` preset: a learned beam search, and a ranker that judges the finalists' steps."""

from __future__ import annotations

import numpy as np

from ..geometry.boundaries import Boundaries
from ..geometry.constraints import Limits
from ..geometry.graph import Graph
from ..geometry.primitives import Array
from ..ranking.choice import Stakes, choose_lane
from ..ranking.model_file import Model
from ..ranking.race_features import RACE_FEATURES, race_features
from ..ranking.ranker import make_ranker
from ..search.beam import Settings, beam_search, step_cosine
from ..search.finalists import select_finalists
from ..search.frontier import allocate_frontier
from ..search.guide import make_guide
from ..search.ladder import ORIGIN_M, allocate_tree
from .parameters import Parameters


class RaceMethod:
    def __init__(self, parameters: Parameters, limits: Limits, model: Model) -> None:
        layers = model.layers("ranker")
        if not layers or (len(layers[0][0]), len(layers[-1][1])) != (RACE_FEATURES, 2):
            raise ValueError("the model's ranker does not have the race preset's shape")
        gap_m = max(parameters.max_gap_m, parameters.max_spacing_m)
        self.merge_radius_m, self.reach_m = parameters.merge_radius_m, max(gap_m, ORIGIN_M)
        self._settings = Settings(
            limits, gap_m, step_cosine(limits), parameters.color_weight, parameters.max_expansions
        )
        self._guide = make_guide(model.layers("step"))
        self._ranker = make_ranker(model, parameters.backend)
        self._stakes = Stakes()
        capacity = 4 * parameters.max_expansions + 4000
        self.tree = allocate_tree(capacity)
        self._frontier = allocate_frontier(parameters.beam_width, capacity)
        self.complete = False  # whether the search ended before its bound on work

    def search(self, graph: Graph, color: Array, hints: Array) -> bool:
        starts, self.complete = beam_search(
            self.tree, self._frontier, self._guide, graph, color, hints, self._settings
        )
        self._color, self._hints = color * (self._settings.color_weight > 0), hints
        return starts > 0

    def choose(self, graph: Graph) -> Boundaries | None:
        finalists = select_finalists(self.tree)
        self.steps, rows = race_features(self.tree, finalists, graph, self._color, self._hints)
        self.features = rows.view(np.float32).reshape(len(rows), RACE_FEATURES)
        self.outputs = self._ranker(self.features)
        limits = self._settings.limits
        best = Boundaries(*choose_lane(self.tree, self.steps, self.outputs, limits, self._stakes))
        return best if len(best.left) else None
