"""A detector for simulated views, and how well its candidates fit the truth."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...core.detector.lane import Lane
from ...core.detector.managed import ManagedDetector
from ...core.geometry.areas import intersection_over_union, outline
from ...core.geometry.boundaries import positions_of
from ...core.geometry.primitives import Array, Complexes, Ints
from ...core.paper.enumeration import Found, sides_of
from ...core.paper.method import PaperRanking
from ...runtime.compiler.jit import kernel
from ..sim.views import View


@kernel
def paper_ious(found: Found, chosen: Ints, points: Complexes, truth: Complexes) -> Array:
    ious = np.empty(len(chosen))
    for i in range(len(chosen)):
        left, right = sides_of(found, chosen[i], points)
        lane = outline(
            positions_of(left), positions_of(right), found.candidates[chosen[i]]["closed"]
        )
        ious[i] = intersection_over_union(lane, truth)
    return ious


class Probe(ManagedDetector):
    def look(self, view: View) -> Lane:
        return self.detect(view.cones, view.pose, colors=view.colors, time=view.time_s)

    def candidates(self, truth: Array) -> tuple[Array, Array]:
        """The IoU of each candidate of `paper` with a polygon in the car's frame, and when it
        was found.
        """
        ranking = self.trace.ranking
        if not isinstance(ranking, PaperRanking):
            return np.empty(0), np.empty(0)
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
