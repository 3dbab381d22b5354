"""A detector that shows its candidates, for diagnostics and training."""

from __future__ import annotations

import functools
import time
from collections import defaultdict
from typing import Any

import numpy as np

from ..detector.lane import Lane
from ..detector.lane_detector import LaneDetector, Staged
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


class Probe(LaneDetector):
    """Keeps what each stage of the last call gave, and the time that every stage has taken."""

    def __init__(self, **parameters: Any) -> None:
        self.stages: dict[str, Any] = {}
        self.ranked: dict[bool, tuple[Any, Any]] = {}  # the last plain and thorough search
        self.times_ms: defaultdict[str, list[float]] | None = None  # set it to collect them
        super().__init__(**parameters)

    def _observe(self, stage: str, result: Staged) -> Staged:
        now = time.perf_counter()
        if stage == "check":
            self.stages, self.ranked = {}, {}
        elif self.times_ms is not None:
            self.times_ms[stage].append(1e3 * (now - self._since))
        self.stages[stage], self._since = result, now
        if stage == "rank":
            self.ranked[getattr(self.search, "thorough", False)] = self.search, result
        return result

    _since = 0.0

    @property
    def search(self) -> Any:
        return self.stages.get("enumerate")

    @property
    def ranking(self) -> Any:
        return self.stages.get("rank")

    def look(self, view: View) -> Lane:
        return self.detect(view.cones, view.pose, colors=view.colors)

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
