"""A detector that shows its candidates, for diagnostics and training."""

from __future__ import annotations

import functools
import time
from collections import defaultdict
from typing import Any

import numpy as np

from ..detector.lane import Lane
from ..detector.managed import ManagedDetector
from ..geometry.areas import intersection_over_union, outline
from ..geometry.boundaries import positions_of
from ..geometry.jit import allocating
from ..geometry.primitives import Array
from ..paper.enumeration import Found, sides_of
from ..paper.method import PaperSearch
from ..race.gaps import side_of
from ..race.ladder import Tree, is_closed
from ..sim.views import View


@allocating
def paper_ious(found: Found, chosen: Array, points: Array, truth: Array) -> Array:
    ious = np.empty(len(chosen))
    for i in range(len(chosen)):
        left, right = sides_of(found, chosen[i], points)
        lane = outline(
            positions_of(left), positions_of(right), found.candidates[chosen[i]]["closed"]
        )
        ious[i] = intersection_over_union(lane, truth)
    return ious


@allocating
def _race_ious(tree: Tree, nodes: Array, truth: Array) -> Array:
    ious = np.empty(len(nodes))
    for i in range(len(nodes)):
        left, right = (
            positions_of(side_of(tree, nodes[i], 0)),
            positions_of(side_of(tree, nodes[i], 1)),
        )
        ious[i] = intersection_over_union(outline(left, right, is_closed(tree, nodes[i])), truth)
    return ious


class Probe(ManagedDetector):
    """Keeps what each stage of the last call gave, and the time that every stage has taken."""

    def __init__(self, **parameters: Any) -> None:
        self.stages: dict[str, Any] = {}
        self.ranked: dict[bool, tuple[Any, Any]] = {}  # the last plain and thorough search
        self.times_ms: defaultdict[str, list[float]] | None = None  # set it to collect them
        super().__init__(**parameters)

    def _run_stage(self, stage: str, *arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = getattr(super(), f"_{stage}")(*arguments, **options)
        if self.times_ms is not None:
            self.times_ms[stage].append(1e3 * (time.perf_counter() - start))
        self.stages[stage] = result
        return result

    def _clean(self, *arguments: Any) -> Any:
        self.stages, self.ranked = {}, {}
        return self._run_stage("clean", *arguments)

    def _track(self, *arguments: Any) -> Any:
        return self._run_stage("track", *arguments)

    def _search(self, graph: Any, prior: Any, earlier: Any) -> Any:
        return self._run_stage("search", graph, prior, earlier)

    def _rank(self, search: Any) -> Any:
        ranking = self._run_stage("rank", search)
        self.ranked[getattr(search, "thorough", False)] = search, ranking
        return ranking

    def _build(self, *arguments: Any) -> Any:
        return self._run_stage("build", *arguments)

    @property
    def search(self) -> Any:
        """The last one that was ranked."""
        return self.ranked[max(self.ranked)][0] if self.ranked else None

    @property
    def ranking(self) -> Any:
        return self.stages.get("rank")

    def look(self, view: View) -> Lane:
        return self.detect(view.cones, view.pose, colors=view.colors, time=view.time_s)

    def candidates(self, truth: Array) -> tuple[Array, Array]:
        """Each candidate's IoU with a polygon in the car's frame, and when it was found."""
        search = self.search
        if search is None:
            return np.empty(0), np.empty(0)
        if isinstance(search, PaperSearch):
            every = np.arange(search.found.tally["candidates"][0])
            ious = paper_ious(search.found, every, search.graph.points, truth)
            return ious, search.found.candidates["iteration"][every]
        nodes = self.ranking.steps["node"][self.ranking.steps["eligible"]]
        return _race_ious(search.tree, nodes, truth), nodes


@functools.lru_cache(maxsize=2)
def _cached_probe(settings: tuple[tuple[str, Any], ...]) -> Probe:
    return Probe(**dict(settings))


def fresh_probe(settings: dict[str, Any]) -> Probe:
    """This process's detector with these parameters, reset."""
    probe = _cached_probe(tuple(sorted(settings.items())))
    probe.reset()
    return probe
