"""The detector: one map in, one lane out."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.boundaries import Boundaries
from ..geometry.centerline import center_line
from ..geometry.constraints import Limits
from ..geometry.graph import Graph, build_graph
from ..geometry.points import Frame, Points, clean_points
from ..geometry.primitives import Array, as_xy
from ..model.file import load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.lap import LapKeeper
from ..race.method import RaceMethod, RaceOptions
from ..tracking.cones import INPUT_KINDS, ConeTracker, Tracked, TrackerOptions
from ..tracking.hints import Prior, without_lane
from ..tracking.warm_start import WarmStart
from .inputs import checked_cones, checked_ids, checked_pose, color_votes
from .lane import Lane, Status
from .parameters import Parameters

_DOUBTFUL_M = 4.0  # a warm start that is trusted for less is checked against a cold one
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


def _trusted_m(found: Boundaries | Status) -> float:
    if isinstance(found, Status):
        return 0.0
    if found.closed or min(len(found.left), len(found.right)) > 6:
        return found.trusted_m
    return min(found.trusted_m, abs(found.left["at"][-1] + found.right["at"][-1]) / 2)


class LaneDetector:
    """Finds the lane in a map of cones. Any parameter in docs/reference.md can be a keyword.

    Construction compiles the search or loads it from the cache, so no call of `detect` does.
    An instance keeps state between calls and is not safe to share between threads.
    """

    def __init__(self, preset: str = "race", **parameters: Any) -> None:
        self._parameters = chosen = Parameters.from_values({"preset": preset, **parameters})
        self._method, limits = _method_of(chosen), limits_of(chosen)
        kind = INPUT_KINDS.index(chosen.input_kind)
        self._tracker = ConeTracker(
            TrackerOptions(kind, chosen.match_radius_m, self._method.least_lasting)
        )
        self._last: tuple[complex, float] | None = None  # the car's place, and the trusted length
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
        if not self._parameters.warm_start:
            self.reset()
        tracked = observe("track", self._tracker.update(points, frame))
        points = tracked.points
        if len(points.at) == 0:
            return Lane(Status.EMPTY_MAP, dropped_cones=points.dropped)
        best = self._find(tracked, frame, known)
        if isinstance(best, Status):
            self._last = None
            return Lane(best, dropped_cones=points.dropped)
        lane = self._build(best, positions, points, frame, yaw)
        self._last = frame.origin, lane.trusted_length
        return observe("build", lane)

    def _find(self, tracked: Tracked, frame: Frame, ids: Array | None) -> Boundaries | Status:
        points, prior, last = tracked.points, tracked.prior, self._last
        if ids is not None:  # a remembered point gets a number that is no cone's
            ids = np.append(ids, np.iinfo(np.int64).min)[points.rows]
        passed = self._observe("resume", self._warm_start.recall(tracked, frame, ids))
        keeper = self._lap
        best: Boundaries | Status | None
        best = lap = keeper and keeper.known_lap(points.at, frame, prior.context[0]["seam"])
        if keeper is None or lap is None or keeper.is_search_due():
            promised_m = last[1] - abs(frame.origin - last[0]) if last else 0.0
            best = self._search_warm_then_cold(points, prior, promised_m)
            if lap is not None and (isinstance(best, Status) or not best.driven):
                best = lap
            elif keeper and not isinstance(best, Status):
                best = keeper.hold(best, points.at, frame)
        assert best is not None
        if not isinstance(best, Status):
            self._warm_start.keep(passed, best, points, frame, ids)
        return best

    def _search_warm_then_cold(
        self, points: Points, prior: Prior, promised_m: float
    ) -> Boundaries | Status:
        graph = self._observe("connect", build_graph(points.at, self._method.reach_m))
        best = self._search(graph, prior, promised_m)
        if _trusted_m(best) < _DOUBTFUL_M and (prior.hints["side"] >= 0).any():
            cold = self._search(graph, without_lane(prior), 0.0)
            if isinstance(best, Status) or _trusted_m(cold) > 2 * _DOUBTFUL_M:
                return cold
        return best

    def _search(self, graph: Graph, prior: Prior, promised_m: float) -> Boundaries | Status:
        search = self._observe("enumerate", self._method.search(graph, prior))
        if search is None:
            return Status.NO_START
        return self._observe("rank", self._method.rank(search, promised_m)).best or Status.NO_LANE

    def reset(self) -> None:
        """Forget the warm start and the remembered cones."""
        self._last = None
        self._tracker.forget()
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
            chain = vertices["at"].copy()
            rows = np.where(vertices["point"] >= 0, points.rows[vertices["point"]], -1)
            chains.append(chain)
            sides.append(
                as_xy(np.where(rows >= 0, np.append(positions, 0)[rows], frame.to_map(chain)))
            )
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
