"""A detector for simulated views, and how well its candidates fit the truth."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...core.detector.lane import Lane
from ...core.detector.managed import ManagedDetector
from ...core.geometry.areas import intersection_over_union, outline
from ...core.geometry.boundaries import positions_of
from ...core.geometry.primitives import Array
from ...core.paper.enumeration import Found, sides_of
from ...core.paper.method import PaperRanking
from ...core.race.gaps import side_of
from ...core.race.ladder import Tree, is_closed
from ...core.race.method import RaceRanking
from ...runtime.compiler.jit import allocating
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
    def look(self, view: View) -> Lane:
        return self.detect(view.cones, view.pose, colors=view.colors, time=view.time_s)

    @property
    def ranking(self) -> RaceRanking | PaperRanking | None:
        """The last one of the last map."""
        last = self.trace.rankings[-1] if self.trace.rankings else None
        return last if isinstance(last, RaceRanking | PaperRanking) else None

    def candidates(self, truth: Array) -> tuple[Array, Array]:
        """Each candidate's IoU with a polygon in the car's frame, and when it was found."""
        ranking = self.ranking
        if ranking is None:
            return np.empty(0), np.empty(0)
        if isinstance(ranking, RaceRanking):
            nodes = ranking.steps["node"][ranking.steps["eligible"]]
            return _race_ious(ranking.search.tree, nodes, truth), nodes
        found, every = ranking.search.found, np.arange(len(ranking.features))
        ious = paper_ious(found, every, ranking.search.graph.points, truth)
        return ious, found.candidates["iteration"][every]


@functools.lru_cache(maxsize=2)
def _cached_probe(settings: tuple[tuple[str, Any], ...]) -> Probe:
    return Probe(**dict(settings))


def fresh_probe(settings: dict[str, Any]) -> Probe:
    """This process's detector with these parameters, reset."""
    probe = _cached_probe(tuple(sorted(settings.items())))
    probe.reset()
    return probe
