"""The detector: one map in, one lane out. `_run_stages` lists what `detect` does."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..geometry.boundaries import Boundaries
from ..geometry.doubt import Cause, Doubt
from ..geometry.points import Frame, GivenMap, clean_points
from ..geometry.stopwatch import Stopwatch
from ..missions.progress import placed
from ..tracking.cones import ConeTracker, Tracked
from ..tracking.motion import TimedPose
from ..tracking.restless import Restlessness
from ..tracking.warm_start import note_lane
from ..tracking.witness import Testimony, Witness
from .building import build_lane
from .inputs import checked_map, checked_pose, checked_time
from .lane import Lane, Status
from .mirror import mirrored
from .mission import new_run, status_without_lane
from .parameters import Parameters, limits_of
from .presets import Ranking, method_of
from .trace import Trace
from .trust import TrustJudge, TrustLimits, confirms, doubt_of
from .width import WidthCheck


class LaneDetector:
    """Finds the lane in a map of cones. Any parameter in docs/reference.md can be a keyword.

    All code is compiled, or loaded from the cache, before the first call of `detect`.
    An instance keeps state between calls and is not safe to share between threads.
    """

    def __init__(self, preset: str = "race", **parameters: Any) -> None:
        self._tracker = ConeTracker("auto", 1.0)
        self._trust = TrustJudge()
        self._configure(Parameters.from_values({"preset": preset, **parameters}))
        self.reset()

    def detect(
        self,
        cones: ArrayLike,
        pose: ArrayLike,
        ids: ArrayLike | None = None,
        colors: ArrayLike | None = None,
        time: float | None = None,
    ) -> Lane:
        """The lane from the car on.

        `cones` is (N, 2) in metres and `pose` is (x, y, yaw in radians), in the same frame.
        `ids` are integers that a cone keeps from map to map; `colors` are `Color` values or names.
        `time` is in seconds, from any origin. Without it, calls count as 0.05 s apart.
        """
        timed = TimedPose(checked_pose(pose), checked_time(time))
        return self._detect(checked_map(cones, ids, colors), timed)

    def _detect(self, given: GivenMap, timed: TimedPose, is_overdue: bool = False) -> Lane:
        """If `is_overdue`, these are the last map's cones again, and no new evidence."""
        if self._parameters.y_axis == "right":
            x, y, yaw = timed.pose
            flipped = given._replace(cones=given.cones.conjugate())
            trace = self._run_stages(flipped, timed._replace(pose=(x, -y, -yaw)), is_overdue)
            self._trace = trace._replace(lane=mirrored(trace.lane))
        else:
            self._trace = self._run_stages(given, timed, is_overdue)
        return self._trace.lane

    def _run_stages(self, given: GivenMap, timed: TimedPose, is_overdue: bool) -> Trace:
        """The one route from a map to a lane."""
        if len(given.cones) > self._parameters.max_cones:
            progress = replace(self._trace.lane.progress, line=None)
            return Trace(Lane(Status.TOO_MANY_CONES, progress=progress))
        if not self._parameters.warm_start and not is_overdue:
            self._forget_memory()
        watch = Stopwatch()

        frame = Frame.at(*timed.pose)
        points = clean_points(given, frame, self._method.merge_radius_m)
        watch.done("clean")

        testimony = self._witness.examine(points, timed, self._tracker.is_map, is_overdue)
        tracked = self._tracker.update(testimony)
        self._restless.watch(points.at, frame, testimony, self._tracker.is_map)
        watch.done("track")

        ranking = self._search_and_rank(tracked, watch)

        chosen = self._run.lane(ranking.best if ranking else None, tracked, testimony)
        progress = placed(self._run.progress, testimony.motion.car, frame)
        watch.done("mission")

        doubts = self._doubts(chosen, ranking, tracked, testimony)
        stages = frame, tracked, ranking, doubts, watch.seconds, testimony.sight
        if chosen is None or any(doubt.cause is Cause.TRACK_WIDTH for doubt in doubts):
            status = status_without_lane(tracked, ranking is not None, self._run)
            return Trace(Lane(status, dropped_cones=points.dropped, progress=progress), *stages)
        trust = self._trust.judge(
            chosen.risk, testimony.motion.car, progress.stop_distance, doubts, confirms(testimony)
        )
        watch.done("trust")

        spacing_m = self._parameters.center_spacing_m
        lane = build_lane(
            chosen, trust, given.cones, tracked, frame, spacing_m, progress, points.dropped
        )
        self._trust.end_promise_at(chosen.risk.lead_in_m + lane.length)
        watch.done("build")
        return Trace(lane, *stages, chosen, trust)

    def reset(self) -> None:
        """Forget the warm start, the remembered cones and the mission's progress."""
        self._forget_memory()
        self._witness, self._restless = Witness(), Restlessness()
        self._run = new_run(self._parameters)
        self._trace = Trace(Lane(Status.NO_LANE, progress=self._run.progress))

    def _configure(self, chosen: Parameters) -> None:
        self._method = method = method_of(chosen)
        self._parameters, self._limits = chosen, limits_of(chosen)
        self._tracker.configure(chosen.input_kind, chosen.match_radius_m)
        self._trust.limits = TrustLimits(method.trusted_risk, chosen.creep_m * method.may_creep)
        # Only the newest `race` network can measure a track's width, so the others borrow it.
        is_race = hasattr(method, "width_at_car")
        self._gauge: Any = None if is_race else method_of(replace(chosen, preset="race", model=""))

    def _search_and_rank(self, tracked: Tracked, watch: Stopwatch) -> Ranking | None:
        """Its best lane is noted on the cones, for the next call."""
        if len(tracked.points) == 0:
            return None
        ranking = self._method.search_and_rank(tracked.points, tracked.prior, watch)
        if ranking and (best := ranking.best):
            note_lane(tracked.landmarks, tracked.landmark_of, best.left, best.right)
        return ranking

    def _doubts(
        self,
        chosen: Boundaries | None,
        ranking: Ranking | None,
        tracked: Tracked,
        testimony: Testimony,
    ) -> tuple[Doubt, ...]:
        """All that the cones say against the lane."""
        misfit = None
        if chosen is None or not self._run.discipline.has_layout:  # a layout has its own width
            width_m = self._track_width_m(ranking, tracked)
            misfit = self._width.check(width_m, self._limits, testimony.motion.time_s)
        moving = self._restless.doubt(chosen, testimony.motion)
        # Cones that move show no true width.
        return tuple(filter(None, (doubt_of(testimony), moving or misfit, self._run.doubt)))

    def _track_width_m(self, ranking: Ranking | None, tracked: Tracked) -> float:
        if self._gauge and len(tracked.points):
            return self._gauge.width_at_car(tracked.points, tracked.prior)
        return getattr(ranking, "width_m", math.nan)

    def _forget_memory(self) -> None:
        self._width = WidthCheck()
        self._tracker.forget()
        self._method.forget()
        self._trust.forget()
