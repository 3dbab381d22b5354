"""From a stream of serialized messages to lanes. The node and `clc replay` both run this.

An `Inbox` takes the messages in. A `Session` answers its newest map: `_answer` lists the steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ...core.detector.lane import Lane, Status
from ...core.geometry.doubt import Cause
from ...core.geometry.points import GivenMap
from ...core.tracking.motion import TimedPose
from ..messages.cones import cone_reader
from ..messages.detections import Detections
from ..messages.headers import SECOND, Header
from .answer import Answer
from .inbox import Inbox
from .journal import Journal
from .locator import Refusal, Route
from .maps import HeldMap, MapState
from .order import SteadyTime
from .reading import Corrected
from .settings import Settings

POSE_WAIT = SECOND // 40  # for the pose at a map's stamp, which may be a moment behind it
_REUSE_EVERY = SECOND // 22  # just under the node's tick
_REPEAT_STATUS = SECOND // 2
_MOVED_M = 0.3  # a car that has moved less needs no newer lane


class Session(Inbox):
    def __init__(
        self,
        settings: Settings,
        log: Callable[[str], None],
        warn: Callable[[str], None] | None = None,
    ) -> None:
        super().__init__(settings, Journal(log, warn or log))
        self._time = SteadyTime()
        self._answered_at = 0
        self._frame = ""

    @property
    def is_waiting(self) -> bool:
        return self.held is not None and self.held.state is MapState.WAITING

    def answer_map(self, now: int, patient: bool) -> Answer | None:
        """The answer to a new map. While `patient`, None if a pose may yet come that changes it."""
        held = self.held
        if held is None or held.state is not MapState.WAITING:
            return None
        if isinstance(held.content, Refusal):
            return self._refuse(held.header, held.content, now)
        try:
            route = self._route(held, held.header.stamp, now)
            if patient and route.is_behind(held.header.stamp):
                return None
            stamp = held.stamp_to_place(route, self.settings.map_timeout_s * SECOND)
            return self._answer(held, route, stamp, now)
        except Refusal as refusal:
            if patient and refusal.status != Status.MISREAD:
                return None
            return self._refuse(held.header, refusal, now)

    def _answer(self, held: HeldMap, route: Route, stamp: int, now: int) -> Answer:
        """`stamp` is the time at which the cones are placed; 0 asks for the newest."""
        own_stamp = held.header.stamp if held.state is MapState.WAITING else 0
        header = Header(own_stamp or route.newest or now, route.frame)
        try:
            given = route.place(held.cones, stamp, self.operator.correction_for(route))
            timed = route.pose_for(stamp)
            self._note_route(held, route)
            self._check_reading(held, route, given, timed, stamp, now)
            answer = self._detect(held, header, given, timed, now)
            return self._checked_by_lane(answer, timed)
        except Corrected as corrected:
            self._read_anew(held, corrected, now)
            cause = "the reading has just been corrected; the log says how"
            raise Refusal(Status.MISREAD, cause) from None

    def _route(self, held: HeldMap, stamp: int, now: int) -> Route:
        header, settings = held.header._replace(stamp=stamp), self._reading.readers.settings
        return self.locator.route(header, settings, now, held.named_frame)

    def _note_route(self, held: HeldMap, route: Route) -> None:
        if self._frame and route.frame != self._frame:
            self.operator.change_frame(route.frame)
            self._reading.check_anew()
        self._frame, held.route = route.frame, route

    def _check_reading(
        self, held: HeldMap, route: Route, given: GivenMap, timed: TimedPose, stamp: int, now: int
    ) -> None:
        """Raises a Refusal if the car's motion contradicts the reading."""

        def place(other: Detections, settings: Settings) -> GivenMap:
            route = self.locator.route(held.header, settings, now, other.named_frame)
            return route.place(other, stamp, self.operator.correction_for(route))

        if any(link.origins.is_jumping(now) for link in route.car.moving):
            return
        self._reading.check_heading(timed.pose, self.locator.last_message, now / SECOND)
        if held.state is MapState.WAITING:
            self._reading.check_stillness(timed.pose, held, given, route.moves_with_car, place)
            if route.moves_with_car or not held.header.frame:
                self._reading.check_polar(held)
        if self._reading.fault:
            raise Refusal(Status.MISREAD, self._reading.fault)

    def _detect(
        self,
        held: HeldMap,
        header: Header,
        given: GivenMap,
        timed: TimedPose,
        now: int,
        is_overdue: bool = False,
    ) -> Answer:
        """With `_refuse`, it makes every change of a held map's state."""
        operator = self.operator
        steady = timed._replace(time_s=self._time.of(timed.time_s, now, self.late_messages))
        lane, doubts = operator.detector.detect_map(given, steady, is_overdue), operator.doubts()
        cause, trace = "; ".join(doubt.reason for doubt in doubts), operator.detector.trace
        held.answer = Answer(header, lane, cause, given, *timed, operator.take_milestones(), trace)
        held.state, self._answered_at = MapState.ANSWERED, now
        return held.answer

    def _checked_by_lane(self, answer: Answer, timed: TimedPose) -> Answer:
        """What the detector has found says something of the reading, too."""
        self._reading.check_sides(timed.pose, answer.lane, answer.given.colors)
        for doubt in answer.doubts:
            if doubt.cause is Cause.MISREAD_CONES and self.settings.check_inputs:
                cause = self._reading.explain_motion(doubt.reason)
                return replace(answer, lane=self._without_lane(Status.MISREAD), cause=cause)
        return answer

    def _read_anew(self, held: HeldMap, corrected: Corrected, now: int) -> None:
        if corrected.is_of_pose and (last := self.locator.last_message):
            self.locator.forget_poses()
            self.take_pose(*last, now)
        self.operator.begin_anew("the reading of the messages has been corrected")
        held.content = self._reading.readers.read(cone_reader, held.source, held.raw)

    def tick(self, now: int) -> Answer | None:
        """Between maps: a lane from the car's new pose, or what is wrong."""
        self._set_clock(now)
        held, waited = self.held, now - self._answered_at
        if self.is_waiting or 0 <= waited < _REUSE_EVERY:
            return None
        try:
            if held is None:
                raise Refusal(Status.NO_MAP, "no cone map has come")
            return self._between_maps(held, now)
        except Refusal as refusal:
            is_news = held is not None and held.state is MapState.ANSWERED
            if not is_news and 0 <= waited < _REPEAT_STATUS:
                return None
            return self._refuse(Header(now), refusal, now)

    def _between_maps(self, held: HeldMap, now: int) -> Answer | None:
        is_stream, timeout_s = held.rhythm.is_stream, self.settings.map_timeout_s
        has_expired = 0 < timeout_s * SECOND < now - held.arrival
        if held.is_recent(now) and not has_expired:
            return None
        if not (has_expired and is_stream) and isinstance(held.content, Refusal):
            raise held.content
        if has_expired and (is_stream or self._route(held, 0, now).moves_with_car):
            raise Refusal(Status.STALE_MAP, f"no map has come for {timeout_s:g} s")
        route = self._route(held, 0, now)
        if held.answer and held.answer.pose_time_s == route.pose_at().time_s:
            return None
        if timeout_s and is_stream:
            return self._drive_on(held, route, now)
        return None if route.moves_with_car else self._answer(held, route, 0, now)

    def _drive_on(self, held: HeldMap, route: Route, now: int) -> Answer | None:
        """The stream has skipped a map, so the car drives on by the cones that it has seen."""
        last, timed = held.answer, route.pose_at()
        if last is None or last.pose is None or last.header.frame != route.frame:
            return None
        is_due = held.state is MapState.ANSWERED and held.rhythm.has_skipped(now - held.arrival)
        if not is_due or math.dist(timed.pose[:2], last.pose[:2]) < _MOVED_M:
            return None
        header = Header(route.newest or now, route.frame)
        return self._detect(held, header, last.given, timed, now, is_overdue=True)

    def give_up(self, cause: str, now: int) -> Answer:
        """After a fault of ours. The newest map is dropped, and the laps stay counted."""
        self.operator.detector.forget_cones()
        if self.held is not None:
            self.held.content = Refusal(Status.INTERNAL_ERROR, "the last map caused a fault")
        return self._refuse(Header(now), Refusal(Status.INTERNAL_ERROR, cause), now)

    def _refuse(self, header: Header, refusal: Refusal, now: int) -> Answer:
        self._answered_at = now
        if self.held is not None:
            self.held.state = MapState.REFUSED
        refusal.__traceback__ = None  # a kept refusal would gather one frame for each time raised
        header = Header(header.stamp or now, self._frame or header.frame)
        lane, milestones = self._without_lane(refusal.status), self.operator.take_milestones()
        return Answer(header, lane, str(refusal), milestones=milestones)

    def _without_lane(self, status: Status) -> Lane:
        return Lane(status, progress=self.operator.detector.trace.lane.progress)
