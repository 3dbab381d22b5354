"""From a stream of serialized messages to lanes. The node and `clc replay` both run this."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.detector.lane import Lane, Status
from ...core.detector.lane_detector import LaneDetector
from ...core.geometry.doubt import Cause
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array
from ...core.missions.run import Milestone
from ...core.racing.parameters import CarParameters
from ...core.racing.planner import RaceLinePlanner
from ...core.tracking.motion import TimedPose
from ..messages.detections import Detections
from ..messages.errors import BadMessage, NoMap, TooLarge
from ..messages.headers import SECOND, Header
from ..messages.outgoing import MARKER_TYPE
from ..messages.poses import TransformReader
from .answer import Answer
from .correction import Correction, Viewpoint
from .locator import Locator, Refusal, Route
from .maps import HeldMap, MapRhythm, MapState
from .operator import Operator
from .order import JUMP, RESTART, Order, StampOrder, SteadyTime
from .reading import Reading, Source
from .settings import Settings

POSE_WAIT = SECOND // 40  # for the pose at a map's stamp, which may be a moment behind it
_REUSE_EVERY = SECOND // 22  # just under the node's tick
_REPEAT_STATUS = SECOND // 2
_MOVED_M = 0.3  # a car that has moved less needs no newer lane
_MAX_FRAMES = 20  # whose stamps are followed


class Session:
    """Times are nanoseconds on the caller's clock. They are never compared with stamps."""

    def __init__(
        self,
        settings: Settings,
        log: Callable[[str], None],
        warn: Callable[[str], None] | None = None,
    ) -> None:
        self._log, self._warn = log, warn or log
        self.settings = settings
        self._operator = Operator(settings, log, self._warn)
        self._trial_detector = LaneDetector(settings.preset)
        self._planner, self._planned_run = RaceLinePlanner(**settings.for_planner()), 0
        self._locator = Locator()
        self._reading = Reading(settings, self._warn, self._say)
        self._transform_readers: dict[Source, TransformReader] = {}
        self._held: HeldMap | None = None
        self._last_pose: tuple[Source, bytes] | None = None
        self._said: set[str] = set()
        self._map_orders: dict[str, StampOrder] = {}  # by frame: two sensors can share a topic
        self._time = SteadyTime()
        self._rhythm = MapRhythm()
        self._now = self._answered_at = 0
        self._frame = ""
        self.late_messages = 0  # that were dropped for being out of order

    def configure(self, settings: Settings, selects_mission: bool = False) -> None:
        """`selects_mission` if the parameter `mission` was set, even to the value that it had.

        Raises ValueError or ImportError, and then changes nothing.
        """
        runs = self.resets
        self._operator.configure(settings, selects_mission)
        changed = {
            name for name, value in vars(settings).items() if value != getattr(self.settings, name)
        }
        self.settings = settings
        self._planner.car = CarParameters(**settings.for_planner())
        for_reading = changed - settings.for_detector().keys() - settings.for_planner().keys()
        if for_reading or changed & {"max_cones", "y_axis"}:
            self._reading = Reading(settings, self._warn, self._say)
        elif self.resets != runs:
            self._reading.check_anew()

    def reset(self, reason: str = "it was asked for") -> None:
        """Begin the next run. A map that was sent once is kept, as it will not come again."""
        self._operator.begin_anew(reason)
        self._reading.check_anew()

    def drop_map(self) -> None:
        """Give up the newest map, which could not be answered. The laps stay counted."""
        self._operator.detector.forget_cones()
        if self._held is not None:
            self._held.content = Refusal(Status.INTERNAL_ERROR, "the last map caused a fault")
            self._held.state = MapState.REFUSED

    def with_race_line(self, answer: Answer) -> Answer:
        if self._planned_run != self.resets:
            self._planned_run = self.resets
            self._planner.reset()
        if answer.pose is None:
            return answer
        return replace(answer, race_line=self._planner.plan(answer.lane, answer.pose))

    def without_lane(self, status: Status) -> Lane:
        return Lane(status, progress=self._operator.detector.progress)

    @property
    def resets(self) -> int:
        return self._operator.runs

    @property
    def view(self) -> tuple[float, float]:
        return self._operator.detector.view

    @property
    def map_stamp(self) -> int:
        return self._held.header.stamp if self._held else 0

    @property
    def pose_stamp(self) -> int:
        return self._locator.pose_stamp(self.settings)

    @property
    def pose_arrival(self) -> int:
        return self._locator.pose_arrival(self.settings)

    @property
    def _timeout(self) -> float:
        return self.settings.map_timeout_s * SECOND

    @property
    def is_waiting(self) -> bool:
        return self._held is not None and self._held.state is MapState.WAITING

    def viewpoint(self) -> Viewpoint | None:
        """Of the map that has just been answered."""
        held = self._held
        return held.route.viewpoint(held.header.stamp) if held and held.route else None

    def take_map(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        content: Detections | Refusal
        named = ""
        try:
            content, named = self._reading.cones(source, raw)
            header = content.header
        except NoMap:
            return
        except ValueError as error:
            status = Status.TOO_MANY_CONES if isinstance(error, TooLarge) else Status.BAD_MAP
            header = error.header if isinstance(error, BadMessage) else Header()
            content = Refusal(status, str(error))
        if len(self._map_orders) > _MAX_FRAMES:
            self._map_orders.clear()
        order = self._map_orders.setdefault(header.frame, StampOrder()).judge(header.stamp, now)
        # Each part of a map that comes as several Markers has a stamp of its own.
        is_a_part = source.schema.name == MARKER_TYPE and self.map_stamp - header.stamp < JUMP
        if not (is_a_part and order is Order.LATE) and not self._is_in_order(order, "map"):
            return
        pause = None if self._held is None else now - self._held.arrival
        self._rhythm.count(pause, source.latched, self._timeout)
        self._held = HeldMap(header, now, source, raw, content, self._rhythm, named)

    def take_pose(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        try:
            order = self._locator.add_pose(self._reading.pose(source, raw), now)
            if self._is_in_order(order, "pose"):
                self._last_pose = source, raw
        except ValueError as error:
            self._locator.pose_fault = str(error)

    def take_mission(self, source: Source, raw: bytes, now: int) -> None:
        """The same message may hold the go signal too."""
        with contextlib.suppress(ValueError):
            self._hear_go(self._reading.go(source, raw, of_its_own=False))
        try:
            mission, said = self._reading.mission(source, raw)
        except ValueError as error:
            self._say(f"the mission stays {self._operator.mission}: {error}")
            return
        if not mission:
            self._say(f"{said!r} is not one of our missions, so it stays {self._operator.mission}")
        runs = self.resets
        self._operator.hear_mission(mission)
        if self.resets != runs:
            self._reading.check_anew()

    def take_go(self, source: Source, raw: bytes, now: int) -> None:
        try:
            self._hear_go(self._reading.go(source, raw, of_its_own=True))
        except ValueError as error:
            self._warn(f"the go signal is not used: {error}")

    def take_transforms(self, source: Source, raw: bytes, now: int, static: bool) -> None:
        self._set_clock(now)
        if source not in self._transform_readers:
            self._transform_readers[source] = TransformReader(source.schema, source.ros1)
        try:
            placements = self._transform_readers[source](raw)
        except ValueError as error:
            self._say(f"ignored: {error}")
            return
        for header, child, transform in placements:
            try:
                self._locator.tree.add(header.frame, child, header.stamp, transform, static, now)
            except ValueError as error:
                self._say(f"ignored: {error}")

    def answer_map(self, now: int, patient: bool) -> Answer | None:
        """The answer to a new map. While `patient`, None if a pose may yet come that changes it."""
        held = self._held
        if held is None or held.state is not MapState.WAITING:
            return None
        if isinstance(held.content, Refusal):
            return self._refuse(held.header, held.content, now)
        try:
            route = self._route(held, held.header.stamp, now)
            if patient and route.is_behind(held.header.stamp):
                return None
            return self._answer(held, route, held.stamp_to_place(route, self._timeout), now)
        except Refusal as refusal:
            if patient and refusal.status != Status.MISREAD:
                return None
            return self._refuse(held.header, refusal, now)

    def tick(self, now: int) -> Answer | None:
        """Between maps: a lane from the car's new pose, or what is wrong."""
        self._set_clock(now)
        held = self._held
        if self.is_waiting or 0 <= now - self._answered_at < _REUSE_EVERY:
            return None
        try:
            if held is None:
                raise Refusal(Status.NO_MAP, "no cone map has come")
            return self._between_maps(held, now)
        except Refusal as refusal:
            is_news = held is not None and held.state is MapState.ANSWERED
            if not is_news and now - self._answered_at < _REPEAT_STATUS:
                return None
            return self._refuse(Header(now), refusal, now)

    def _route(self, held: HeldMap, stamp: int, now: int) -> Route:
        header = held.header._replace(stamp=stamp)
        return self._locator.route(header, self._reading.settings, now, held.named_frame)

    def _between_maps(self, held: HeldMap, now: int) -> Answer | None:
        is_stream, timeout = self._rhythm.is_stream, self._timeout
        has_expired = 0 < timeout < now - held.arrival
        if held.is_recent(now) and not has_expired:
            return None
        if not (has_expired and is_stream) and isinstance(held.content, Refusal):
            raise held.content
        if has_expired and (is_stream or self._route(held, 0, now).moves_with_car):
            raise Refusal(Status.STALE_MAP, f"no map has come for {timeout / SECOND:g} s")
        route = self._route(held, 0, now)
        if held.answer and held.answer.pose_time_s == route.pose_at().time_s:
            return None
        if timeout and is_stream:
            return self._drive_on(held, route, now)
        return None if route.moves_with_car else self._answer(held, route, 0, now)

    def _drive_on(self, held: HeldMap, route: Route, now: int) -> Answer | None:
        """The stream has skipped a map, so the car drives on by the cones that it has seen."""
        last, timed = held.answer, route.pose_at()
        if last is None or last.pose is None or last.header.frame != route.frame:
            return None
        is_due = held.state is MapState.ANSWERED and self._rhythm.has_skipped(now - held.arrival)
        if not is_due or math.dist(timed.pose[:2], last.pose[:2]) < _MOVED_M:
            return None
        header = Header(route.newest or now, route.frame)
        return self._detect(held, header, last.cones, timed, now, is_overdue=True)

    def _answer(self, held: HeldMap, route: Route, stamp: int, now: int) -> Answer:
        """`stamp` is the time at which the cones are placed; 0 asks for the newest."""
        operator = self._operator
        cones, timed = route.place(held.cones, stamp, self._correction(route))
        if route.frame != self._frame and self._frame:
            operator.detector.forget_cones()
            operator.note(
                Milestone("restart", f"the frame is now {route.frame!r}; the run goes on")
            )
            self._reading.check_anew()
        self._frame, held.route = route.frame, route
        self._check(held, held.cones, route, cones, timed.pose, stamp, now)
        own_stamp = held.header.stamp if held.state is MapState.WAITING else 0
        header = Header(own_stamp or route.newest or now, route.frame)
        answer = self._detect(held, header, cones, timed, now)
        self._reading.check_sides(timed.pose, answer.lane, held.cones.colors)
        misread = [doubt.reason for doubt in answer.doubts if doubt.cause is Cause.MISREAD_CONES]
        if misread and self.settings.check_inputs:
            changes, cause = self._reading.changes, self._reading.explain_motion(misread[0])
            self._read_anew_after(changes, held)
            answer = replace(answer, lane=self.without_lane(Status.MISREAD), cause=cause, lap=None)
        return answer

    def _correction(self, route: Route) -> Correction:
        """It is for detections, and would bend a SLAM's map. At first, the cones' frame tells."""
        correction, has_detections = (
            self.settings.correction,
            self._operator.detector.has_detections,
        )
        if has_detections is False and correction != Correction():
            self._say("the cones are a SLAM's map, so the sensor's corrections are not used")
        is_used = route.moves_with_car if has_detections is None else has_detections
        return correction if is_used else Correction()

    def _detect(
        self,
        held: HeldMap,
        header: Header,
        cones: Array,
        timed: TimedPose,
        now: int,
        is_overdue: bool = False,
    ) -> Answer:
        """With `_refuse`, it makes every change of a held map's state."""
        operator, (_, _, colors, ids, _) = self._operator, held.cones
        with np.errstate(invalid="ignore"):
            ids = None if ids is None else ids.astype(np.int64)
        steady = timed._replace(time_s=self._time.of(timed.time_s, now, self.late_messages))
        lane = operator.detector.detect_at(steady, cones, ids, colors, is_overdue)
        doubts = operator.doubts()
        held.answer = Answer(
            header,
            lane,
            cause="; ".join(doubt.reason for doubt in doubts),
            cones=cones,
            pose=timed.pose,
            colors=colors,
            pose_time_s=timed.time_s,
            milestones=operator.take_milestones(),
            doubts=doubts,
            lap=operator.detector.whole_lap(),
            trace=operator.detector.trace,
        )
        held.state, self._answered_at = MapState.ANSWERED, now
        return held.answer

    def _check(
        self,
        held: HeldMap,
        seen: Detections,
        route: Route,
        cones: Array,
        pose: Pose,
        stamp: int,
        now: int,
    ) -> None:
        """Raises a Refusal if the world contradicts the reading."""

        def place(other: Detections, settings: Settings, named: str) -> Array:
            route = self._locator.route(held.header, settings, now, named)
            return route.place(other, stamp, self._correction(route))[0]

        if any(link.origins.is_jumping(now) for link in route.car.moving):
            return
        reading, changes = self._reading, self._reading.changes
        reading.check_heading(pose, self._last_pose, now / SECOND)
        if reading.changes != changes:
            self._locator.forget_poses()
            assert self._last_pose is not None
            self.take_pose(*self._last_pose, now)
        elif held.state is MapState.WAITING:
            moves, trial = route.moves_with_car, self._trial_detector
            reading.check_stillness(pose, held.source, held.raw, cones, moves, place, trial)
            if reading.changes == changes and (moves or not held.header.frame):
                reading.check_polar(held.source, seen, trial)
        self._read_anew_after(changes, held)
        if reading.fault:
            raise Refusal(Status.MISREAD, reading.fault)

    def _read_anew_after(self, changes: int, held: HeldMap) -> None:
        if self._reading.changes != changes:
            self._operator.begin_anew("the reading of the messages has been corrected")
            held.content, held.named_frame = self._reading.cones(held.source, held.raw)
            raise Refusal(Status.MISREAD, "the reading has just been corrected; the log says how")

    def _refuse(self, header: Header, refusal: Refusal, now: int) -> Answer:
        self._answered_at = now
        if self._held is not None:
            self._held.state = MapState.REFUSED
        refusal.__traceback__ = None  # a kept refusal would gather one frame for each time raised
        stamped = Header(header.stamp or now, self._frame or header.frame)
        return Answer(
            stamped,
            self.without_lane(refusal.status),
            str(refusal),
            milestones=self._operator.take_milestones(),
        )

    def _hear_go(self, go: bool | None) -> None:
        if go is not None:
            self._operator.hear_go(go)

    def _is_in_order(self, order: Order, what: str) -> bool:
        if order is Order.LATE:
            self.late_messages += 1
            self._say(
                f"dropped a {what} that is older than the last one; later ones are only counted"
            )
        elif order is Order.RESTARTED:
            self._map_orders.clear()
            self._locator.accept_any_stamp()
            self.reset(f"the stamps of the {what}s have gone back and stayed there")
        return order is not Order.LATE

    def _set_clock(self, now: int) -> None:
        if now < self._now - RESTART and self._held is not None:  # before any map, there is no run
            self.reset("the clock has gone back, as it does when a bag starts again")
        if now < self._now - JUMP:
            self._map_orders.clear()
            self._locator.rewind(now)
            self._answered_at = now
            if self._held is not None:
                self._held.arrival = now
        self._now = now

    def _say(self, text: str) -> None:
        if text not in self._said and len(self._said) < 100:
            self._said.add(text)
            self._log(text)
