"""The detector: one map in, one lane out."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.boundaries import Boundaries
from ..geometry.points import Frame, clean_points
from ..geometry.primitives import Array
from ..missions.laps import LapCounter
from ..missions.progress import SHORTEST_LANE_M, Progress
from ..tracking.cones import INPUT_KINDS, ConeTracker, Tracked, TrackerOptions
from .building import build_lane
from .finder import Finder, Finding
from .inputs import checked_colors, checked_cones, checked_ids, checked_pose, color_votes
from .lane import Color, Lane, Status
from .mission import mission_of, warm_up_missions
from .parameters import Parameters

Staged = TypeVar("Staged")
_FREE = Progress()


class LaneDetector:
    """Finds the lane in a map of cones. Any parameter in docs/reference.md can be a keyword.

    Construction compiles the search or loads it from the cache, so no call of `detect` does.
    An instance keeps state between calls and is not safe to share between threads.
    """

    def __init__(self, preset: str = "race", **parameters: Any) -> None:
        self._parameters = chosen = Parameters.from_values({"preset": preset, **parameters})
        self._finder = Finder(chosen, self._observe)
        kind, least_lasting = (
            INPUT_KINDS.index(chosen.input_kind),
            self._finder.method.least_lasting,
        )
        self._tracker = ConeTracker(TrackerOptions(kind, chosen.match_radius_m, least_lasting))
        self._warm_up(chosen.mission)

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
        observe, chosen = self._observe, self._parameters
        frame = Frame.at(*checked_pose(pose))
        positions = observe("check", checked_cones(cones))
        if len(positions) > chosen.max_cones:
            return Lane(Status.TOO_MANY_CONES, progress=self._progress)
        known, painted = checked_ids(ids, len(positions)), checked_colors(colors, len(positions))
        if not chosen.warm_start:
            self._forget_lane()

        votes, merge_radius_m = (
            color_votes(painted, len(positions)),
            self._finder.method.merge_radius_m,
        )
        points = observe("clean", clean_points(positions, votes, frame, merge_radius_m))
        tracked = observe("track", self._tracker.update(points, frame))
        if self._mission is None:
            best = self._finder.find(tracked, frame, known)
        else:
            gate = positions[:0] if painted is None else positions[painted == Color.BIG_ORANGE]
            best = self._run_mission(tracked, frame, known, frame.to_car(gate))
        if isinstance(best, Status):
            return Lane(best, dropped_cones=points.dropped, progress=self._progress)
        lane = build_lane(
            best, positions, tracked.points, frame, chosen.center_spacing_m, self._progress
        )
        return observe("build", lane)

    def reset(self) -> None:
        """Forget the warm start, the remembered cones and the mission's progress."""
        self._forget_lane()
        self._mission = mission_of(self._parameters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        LaneDetector(**vars(self._parameters))  # so that no call compiles, in this process either

    @property
    def _progress(self) -> Progress:
        return _FREE if self._mission is None else self._mission.progress

    def _forget_lane(self) -> None:
        self._tracker.forget()
        self._finder.forget()

    def _change_mission(self, parameters: Parameters) -> None:
        """For the node, which must not wait for a new detector."""
        self._parameters = parameters
        self.reset()

    def _observe(self, stage: str, result: Staged) -> Staged:
        """Each stage's result passes through here. The benchmark and training listen in."""
        return result

    def _run_mission(
        self, tracked: Tracked, frame: Frame, ids: Array | None, orange: Array
    ) -> Finding:
        mission = self._mission
        assert mission is not None
        best: Finding | None
        if isinstance(mission, LapCounter):
            mission.move(frame, tracked.points.at)
            best = self._finder.find(tracked, frame, ids)
            best = mission.finish(best, orange) if isinstance(best, Boundaries) else best
        else:
            best = mission.lane(tracked, frame, orange)
        if isinstance(best, Boundaries):
            return best
        progress = mission.progress
        if progress.arrived or progress.stop_distance <= SHORTEST_LANE_M:
            return Status.FINISHED
        if best is not None or len(tracked.points.at) == 0:
            return best or Status.EMPTY_MAP
        return Status.NO_LANE if progress.layout_locked else Status.NO_LAYOUT

    def _warm_up(self, *missions: str) -> None:
        """Run every stage once, on a straight that fits the parameters."""
        chosen = self._parameters
        half_width = min(
            (chosen.min_width_m + chosen.max_width_m) / 4, chosen.min_width_m / 2 + 0.6
        )
        along = np.arange(min(8, chosen.max_cones // 2)) * min(3.0, 0.9 * chosen.max_spacing_m)
        self._mission = None
        self.detect([(x + 0.1, y) for x in along for y in (half_width, -half_width)], (0, 0, 0))
        warm_up_missions(missions)
        self.reset()
