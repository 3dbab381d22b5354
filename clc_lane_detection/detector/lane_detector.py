"""The detector: one map in, one lane out."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.boundaries import Boundaries
from ..geometry.centerline import center_line
from ..geometry.constraints import Limits
from ..geometry.graph import build_graph
from ..geometry.points import Frame, Points, clean_points
from ..geometry.primitives import Array, as_xy
from ..model.file import load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.lap import LapKeeper
from ..race.method import RaceMethod, RaceOptions
from ..tracking.warm_start import WarmStart
from .inputs import checked_cones, checked_ids, checked_pose, color_votes
from .lane import Lane, Status
from .parameters import Parameters

Result = TypeVar("Result")


def limits_of(parameters: Parameters) -> Limits:
    cosine = math.cos(math.radians(parameters.max_turn_deg))
    return Limits(parameters.max_spacing_m, cosine, parameters.min_width_m, parameters.max_width_m)


def _method_of(parameters: Parameters) -> Any:
    is_race = parameters.preset == "race"
    method, kind = (RaceMethod, RaceOptions) if is_race else (PaperMethod, PaperOptions)
    options: Any = kind(*(getattr(parameters, name) for name in kind._fields))
    model = load_model(parameters.model, parameters.preset)
    return method(options, limits_of(parameters), model, parameters.backend)


class LaneDetector:
    """Finds the lane in a map of cones. Any parameter in docs/reference.md can be a keyword.

    Construction compiles the search or loads it from the cache, so no call of `detect` does.
    An instance keeps state between calls and is not safe to share between threads.
    """

    def __init__(self, preset: str = "race", **parameters: Any) -> None:
        self._parameters = chosen = Parameters.from_values({"preset": preset, **parameters})
        self._method, limits = _method_of(chosen), limits_of(chosen)
        self._warm_start = WarmStart(chosen.match_radius_m)
        self._lap = LapKeeper(limits, chosen.match_radius_m) if preset == "race" else None
        self._warm_up()

    def detect(
        self,
        cones: ArrayLike,
        pose: ArrayLike,
        ids: ArrayLike | None = None,
        colors: ArrayLike | None = None,
    ) -> Lane:
        """The lane from the car on.

        `cones` is (N, 2) in metres and `pose` is (x, y, yaw in radians), in the same frame.
        `ids` are integers that a cone keeps from map to map; `colors` are `Color` values or names.
        """
        observe, method = self._observe, self._method
        x, y, yaw = checked_pose(pose)
        positions = observe("check", checked_cones(cones))
        if len(positions) > self._parameters.max_cones:
            return Lane(Status.TOO_MANY_CONES)
        frame, known = Frame.at(x, y, yaw), checked_ids(ids, len(positions))

        votes = color_votes(colors, len(positions))
        points = observe("clean", clean_points(positions, votes, frame, method.merge_radius_m))
        if len(points.at) == 0:
            return Lane(Status.EMPTY_MAP, dropped_cones=points.dropped)
        known = None if known is None else known[points.rows]
        graph = observe("connect", build_graph(points.at, method.reach_m))
        recalled = observe("resume", self._warm_start.recall(points, frame, known))
        search = observe("enumerate", method.search(graph, points.color, recalled.hints))
        if search is None:
            return Lane(Status.NO_START, dropped_cones=points.dropped)
        best = observe("rank", method.rank(search)).best
        if best is None:
            return Lane(Status.NO_LANE, dropped_cones=points.dropped)
        if self._parameters.warm_start:
            best = self._lap.hold(best, points.at, frame) if self._lap else best
            self._warm_start.keep(recalled, best, points, frame, known)
        return observe("build", self._build(best, positions, points, frame, yaw))

    def reset(self) -> None:
        """Forget the warm start."""
        self._warm_start.forget()
        if self._lap:
            self._lap.forget()

    def _observe(self, stage: str, result: Result) -> Result:
        """Each stage's result passes through here. The benchmark and training listen in."""
        return result

    def _build(
        self, best: Boundaries, positions: Array, points: Points, frame: Frame, yaw: float
    ) -> Lane:
        chains, sides, indices = [], [], []
        for vertices in (best.left, best.right):
            chain, real = vertices["at"].copy(), vertices["point"] >= 0
            rows = np.where(real, points.rows[vertices["point"]], -1)
            chains.append(chain)
            sides.append(as_xy(np.where(real, positions[rows], frame.to_map(chain))))
            indices.append(rows)
        spacing_m = self._parameters.center_spacing_m
        center, profile, length = center_line(chains[0], chains[1], best.closed, spacing_m, yaw)
        return Lane(
            Status.OK,
            left=sides[0],
            right=sides[1],
            left_indices=indices[0],
            right_indices=indices[1],
            center=as_xy(frame.to_map(center)),
            heading=profile[0],
            curvature=profile[1],
            left_width=profile[2],
            right_width=profile[3],
            closed=best.closed,
            length=length,
            confidence=best.confidence,
            trusted_length=min(best.trusted_m, length),
            dropped_cones=points.dropped,
        )

    def _warm_up(self) -> None:
        """Run every stage once, on a straight that fits the parameters."""
        chosen = self._parameters
        half_width = min(
            (chosen.min_width_m + chosen.max_width_m) / 4, chosen.min_width_m / 2 + 0.6
        )
        along = np.arange(min(8, chosen.max_cones // 2)) * min(3.0, 0.9 * chosen.max_spacing_m)
        self.detect([(x + 0.1, y) for x in along for y in (half_width, -half_width)], (0, 0, 0))
        self.reset()
