"""The `race` preset: a learned beam search, and a ranker that judges the finalists' steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import CRITICAL_M, Boundaries, Finalist
from ..geometry.constraints import Limits
from ..geometry.graph import Graph
from ..geometry.primitives import Array
from ..geometry.risk import TRUSTED_RISK, Risk, reach_below
from ..geometry.stopwatch import Stopwatch
from ..model.file import Model
from ..model.ranker import Ranker
from ..tracking.hints import Prior
from .beam import beam_search
from .choice import choose_lane, costs_for_view
from .features import race_features
from .formats import RACE_FORMATS
from .frontier import allocate_frontier
from .growth import BeamOptions, step_cosine
from .guide import make_guide
from .ladder import ORIGIN_M, Tree, allocate_tree
from .steps import RACE_FEATURES

_THOROUGH_WIDTH = 2  # times the beam's width
_DOUBTED_SHARE = 0.55  # of the sensor's reach; nearer ground is in plain view
_DOUBTED_M = 12.0  # trust that reaches farther lets the car drive on, and needs no second search
_NODES_A_STEP = 4  # that the tree has room for; a full tree ends the search
_SPARE_NODES = 4000  # for the steps that are taken over from the last lane


class RaceOptions(NamedTuple):
    max_gap_m: float
    merge_radius_m: float
    color_weight: float
    beam_width: int
    max_expansions: int


class RaceSearch(NamedTuple):
    """Valid until the next search of its kind, which uses the same arrays."""

    tree: Tree
    graph: Graph
    prior: Prior
    complete: bool  # it ended before its bound on work
    thorough: bool
    expansions: int  # of all searches of this map so far


class RaceRanking(NamedTuple):
    search: RaceSearch
    best: Boundaries | None
    steps: Array  # of STEP
    rows: Array  # a FEATURE record for each step

    @property
    def features(self) -> Array:
        return _as_table(self.rows)

    def finalists(self) -> list[Finalist]:
        steps, parents = self.steps, self.steps["parent"].tolist()
        risks, found = steps["leaves"] * ~steps["driven"], []
        for end in np.flatnonzero((steps["best_next"] < 0) & (steps["distance"] > 0.0)).tolist():
            path = [end]
            while path[-1]:
                path.append(parents[path[-1]])
            ahead = np.array(path[::-1])[steps["distance"][path[::-1]] > 0.0]
            score = self.search.tree.nodes[steps["node"][end]]["score"]
            found.append(Finalist(steps["middle"][ahead], float(score), float(risks[ahead].max())))
        return found


def _as_table(rows: Array) -> Array:
    return np.ndarray((len(rows), RACE_FEATURES), np.float32, rows)


def _is_in_doubt(search: RaceSearch, best: Boundaries | None) -> bool:
    """Whether the lane or its trust ends in plain view, as when the true lane was pruned."""
    if best is None or not search.complete:
        return search.complete
    plain_m, metres = _DOUBTED_SHARE * search.prior.context[0]["reach_m"], best.risk.metres
    trusted_m = reach_below(metres, best.risk.risks, TRUSTED_RISK)
    return trusted_m < min(plain_m, _DOUBTED_M) or metres[-1] < min(plain_m, CRITICAL_M)


class RaceMethod:
    trusted_risk = TRUSTED_RISK

    def __init__(self, options: RaceOptions, limits: Limits, model: Model, backend: str) -> None:
        self._format = RACE_FORMATS[model.format]
        self._inputs = self._format.ranker_features
        layers = model.layers("ranker")
        if not layers or (len(layers[0][0]), len(layers[-1][1])) != (
            self._inputs,
            self._format.outputs,
        ):
            raise ValueError("the model's ranker does not have the race preset's shape")
        gap_m = max(options.max_gap_m, limits.max_spacing_m)
        self.merge_radius_m = options.merge_radius_m
        self.reach_m = max(gap_m, ORIGIN_M)
        self.creep_risk = self._format.creep_risk
        self._options = BeamOptions(
            limits,
            gap_m,
            step_cosine(limits),
            options.color_weight,
            options.max_expansions,
            self._format.scoring,
        )
        self._guide = make_guide(model.layers("step"), self._format.step_features)
        self._ranker = Ranker(model, backend)
        capacity = _NODES_A_STEP * options.max_expansions + _SPARE_NODES
        self._workspaces = [
            (allocate_tree(capacity), allocate_frontier(factor * options.beam_width, capacity))
            for factor in (1, _THOROUGH_WIDTH)
        ]

    def search_and_rank(self, graph: Graph, prior: Prior, watch: Stopwatch) -> list[RaceRanking]:
        """A lane that is in doubt gets a second, thorough search."""
        rankings: list[RaceRanking] = []
        search = self.search(graph, prior, earlier=None)
        while search is not None:
            watch.done("search")
            if search.thorough and not search.complete:
                break
            rankings.append(self.rank(search))
            watch.done("rank")
            if search.thorough or not _is_in_doubt(search, rankings[-1].best):
                break
            search = self.search(graph, prior, earlier=search)
        return rankings

    def search(self, graph: Graph, prior: Prior, earlier: RaceSearch | None) -> RaceSearch | None:
        """None if there is no start.

        After an `earlier` search of the same map, this one is thorough: it is wider, and may
        contradict the past. The two share one bound on work.
        """
        thorough, options = earlier is not None, self._options
        tree, frontier = self._workspaces[thorough]
        if thorough:
            options = options._replace(slack=self._format.slack, heeds_driven_way=False)
        starts, expansions, complete = beam_search(
            tree, frontier, self._guide, graph, prior, options, earlier.expansions if earlier else 0
        )
        return RaceSearch(tree, graph, prior, complete, thorough, expansions) if starts else None

    def rank(self, search: RaceSearch) -> RaceRanking:
        tree, graph, prior, _, thorough, _ = search
        steps, rows, asked = race_features(tree, graph, prior, self._options, thorough)
        logits = self._ranker(_as_table(asked)[:, : self._inputs])
        costs = costs_for_view(self._format.costs, prior.context["half_angle"].item())
        left, right, closed, risk = choose_lane(tree, steps, logits, self._options.limits, costs)
        best = Boundaries(left, right, closed, Risk(*risk)) if len(left) else None
        return RaceRanking(search, best, steps, rows)
