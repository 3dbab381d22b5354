"""A detector that shows its candidates, for diagnostics and training."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..detector.lane import Lane
from ..detector.lane_detector import LaneDetector
from ..detector.paper import PaperMethod
from ..geometry.areas import intersection_over_union, outline
from ..geometry.boundaries import Boundaries, positions_of
from ..geometry.graph import Graph
from ..geometry.jit import allocating
from ..geometry.primitives import Array
from ..search.enumeration import Found, posts_of
from ..search.gaps import side_of
from ..search.ladder import Tree, is_closed
from ..sim.views import View


@allocating
def paper_ious(found: Found, chosen: Array, points: Array, truth: Array) -> Array:
    ious = np.empty(len(chosen))
    for i in range(len(chosen)):
        left, right = posts_of(found, chosen[i], points)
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
    graph: Graph | None = None  # of the last call, if that got as far as ranking

    @property
    def method(self) -> Any:
        return self._method

    def look(self, view: View) -> Lane:
        self.graph = None
        return self.detect(view.cones, view.pose, colors=view.colors)

    def candidates(self, truth: Array) -> tuple[Array, Array]:
        """Each candidate's IoU with a polygon in the car's frame, and when it was found."""
        method = self._method
        if self.graph is None:
            return np.empty(0), np.empty(0)
        if isinstance(method, PaperMethod):
            every = np.arange(method.found.tally["candidates"][0])
            ious = paper_ious(method.found, every, self.graph.points, truth)
            return ious, method.found.candidates["iteration"][every]
        nodes = method.steps["node"][method.steps["eligible"]]
        return _race_ious(method.tree, nodes, truth), nodes

    def _rank(self, graph: Graph) -> Boundaries | None:
        self.graph = graph
        return super()._rank(graph)


@functools.lru_cache(maxsize=2)
def _cached_probe(settings: tuple[tuple[str, Any], ...]) -> Probe:
    return Probe(**dict(settings))


def fresh_probe(settings: dict[str, Any]) -> Probe:
    """This process's detector with these parameters, reset."""
    probe = _cached_probe(tuple(sorted(settings.items())))
    probe.reset()
    return probe
