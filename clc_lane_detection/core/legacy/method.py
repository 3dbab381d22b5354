"""A beam search that a step network guides, and a ranker that judges the steps of its finalists."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..geometry.boundaries import Boundaries, Finalist
from ..geometry.constraints import Limits
from ..geometry.graph import build_graph
from ..geometry.primitives import Array
from ..geometry.risk import Risk
from ..geometry.stopwatch import Stopwatch
from ..model.file import Model
from ..tracking.hints import Prior
from .beam import beam_search
from .choice import choose_lane
from .driven import with_driven_stretch
from .features import race_features
from .formats import RACE_FORMATS
from .frontier import allocate_frontier
from .growth import BeamOptions, step_cosine
from .guide import make_guide
from .ladder import ORIGIN_M, allocate_tree
from .steps import RACE_FEATURES

_NODES_A_STEP = 5  # that the tree has room for; a full tree ends the search
_STEP_WEIGHTS = [f"step.{kind}{layer}" for layer in range(3) for kind in ("weight", "bias")]
_GRAPH, _OUTPUT, _NAME = 7, 12, 1  # the numbers of these fields in onnx.proto


class LegacyOptions(NamedTuple):
    max_gap_m: float
    merge_radius_m: float
    color_weight: float
    beam_width: int
    max_expansions: int


class BeamRanking(NamedTuple):
    best: Boundaries | None
    steps: Array  # of STEP

    def finalists(self) -> list[Finalist]:
        steps, parents, found = self.steps, self.steps["parent"].tolist(), []
        for end in np.flatnonzero((steps["best_next"] < 0) & (steps["distance"] > 0.0)).tolist():
            path = [end]
            while steps["distance"][parents[path[-1]]] > 0.0:
                path.append(parents[path[-1]])
            lane = steps[path[::-1]]
            found.append(
                Finalist(lane["middle"], float(lane["best"][-1]), float(lane["leaves"].max()))
            )
        return found


def _field(number: int, content: bytes) -> bytes:
    return bytes([number << 3 | 2, len(content)]) + content


def _step_network(model: Model, sample: dict[str, Array]) -> list[tuple[Array, Array]]:
    """Its weights lie unused in the file. Protobuf merges what is appended to a message, so this
    makes them outputs of the graph.
    """
    names = (_field(_NAME, name.encode()) for name in _STEP_WEIGHTS)
    outputs = b"".join(_field(_GRAPH, _field(_OUTPUT, name)) for name in names)
    try:
        arrays = Model(model.content + outputs).run(_STEP_WEIGHTS, sample)
    except ValueError as error:
        raise ValueError(
            "the model's step network does not have the race preset's shape"
        ) from error
    return list(zip(arrays[::2], arrays[1::2], strict=True))


class BeamMethod:
    trusted_risk = 0.015  # these rankers underrate the risk in clutter, so trust ends earlier
    may_creep = True

    def __init__(self, options: LegacyOptions, limits: Limits, model: Model) -> None:
        self._model, self._format = model, RACE_FORMATS[model.format]
        sample = {"features": np.zeros((1, self._format.ranker_features), np.float32)}
        model.check(sample, "scores", (1, self._format.outputs))
        self.merge_radius_m = options.merge_radius_m
        self._options = BeamOptions(
            limits,
            max(options.max_gap_m, limits.max_spacing_m),
            step_cosine(limits),
            options.color_weight,
            options.max_expansions,
            self._format.scoring,
        )
        self._guide = make_guide(_step_network(model, sample), self._format.step_features)
        capacity = _NODES_A_STEP * options.max_expansions
        self._tree = allocate_tree(capacity)
        self._frontier = allocate_frontier(options.beam_width, capacity)

    def forget(self) -> None:
        """Its warm start is noted on the cones."""

    def search_and_rank(self, points: Array, prior: Prior, watch: Stopwatch) -> BeamRanking | None:
        tree, options, known = self._tree, self._options, with_driven_stretch(points, prior)
        graph = build_graph(points, max(options.max_gap_m, ORIGIN_M))
        starts = beam_search(tree, self._frontier, self._guide, graph, known, options)
        watch.done("search")
        if not starts:
            return None
        steps, rows = race_features(tree, graph, known, options)
        table = np.ndarray((len(rows), RACE_FEATURES), np.float32, rows)
        logits = self._model.run(["scores"], {"features": table[:, : self._format.ranker_features]})
        left, right, closed, risk = choose_lane(
            tree, steps, logits[0], options.limits, self._format.costs
        )
        watch.done("rank")
        return BeamRanking(
            Boundaries(left, right, closed, Risk(*risk)) if len(left) else None, steps
        )


def new_method(parameters: Mapping[str, Any], limits: Limits, model: Model) -> BeamMethod:
    return BeamMethod(
        LegacyOptions._make(map(parameters.get, LegacyOptions._fields)), limits, model
    )
