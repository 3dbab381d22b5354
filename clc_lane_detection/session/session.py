"""From a stream of serialized messages to lanes. The node and `clc replay` both run this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..detector.lane import Lane, Status
from ..detector.lane_detector import LaneDetector
from ..geometry.primitives import Array
from ..messages import decoder
from ..messages.cones import cone_reader
from ..messages.detections import ConeReader, Detections
from ..messages.errors import BadMessage, TooLarge
from ..messages.headers import SECOND, Header
from ..messages.poses import PoseReader, TransformReader
from ..messages.schema import Schema
from .frames import JUMP
from .locator import Locator, Refusal, Route
from .settings import Settings

POSE_WAIT = SECOND // 40  # for the pose at a map's stamp, which may be a moment behind it
_REUSE_AFTER = SECOND // 7
_REUSE_EVERY = SECOND // 22  # just under the node's tick
_REPEAT_STATUS = SECOND // 2
_STREAM_AFTER = 3  # maps in a row; from then on, their absence is a fault


class Source(NamedTuple):
    """A topic's type, and how it is sent."""

    schema: Schema
    latched: bool = False
    ros1: bool = False


@dataclass(frozen=True)
class Answer:
    header: Header
    lane: Lane
    cause: str = ""  # why there is no lane, where the status does not say it all
    cones: Array = field(default_factory=lambda: np.empty((0, 2)))
    pose: tuple[float, float, float] | None = None


@dataclass
class _Held:
    """The newest map."""

    header: Header
    arrival: int
    latched: bool
    content: Detections | Refusal
    answered: bool = False
    pose_arrival: int = 0  # of the pose that it was last answered with


class Session:
    """Times are nanoseconds on the caller's clock. They are never compared with stamps."""

    def __init__(self, settings: Settings, log: Callable[[str], None]) -> None:
        self._log = log
        self.settings, self._detector = settings, LaneDetector(**settings.for_detector())
        decoder.warm_up()
        self._locator = Locator()
        self._cone_readers: dict[Source, ConeReader] = {}
        self._pose_readers: dict[Source, PoseReader] = {}
        self._transform_readers: dict[Source, TransformReader] = {}
        self._held: _Held | None = None
        self._said: set[str] = set()
        self._now = self._answered_at = self._in_a_row = 0
        self._frame, self._refused = "", False
        self.resets = self.pose_stamp = 0

    def configure(self, settings: Settings) -> None:
        """Raises ValueError or ImportError, and then changes nothing."""
        if settings.for_detector() != self.settings.for_detector():
            self._detector = LaneDetector(**settings.for_detector())
        self.settings = settings
        self._cone_readers.clear()

    def reset(self) -> None:
        """Forget the lane so far. A map that was sent once is kept, as it will not come again."""
        self._detector.reset()
        self.resets += 1

    def drop_map(self) -> None:
        """Give up the newest map, which could not be answered."""
        self.reset()
        if self._held is not None:
            self._held.content = Refusal(Status.INTERNAL_ERROR, "the last map caused a fault")
            self._held.answered = True

    @property
    def is_waiting(self) -> bool:
        return self._held is not None and not self._held.answered

    def take_map(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        content: Detections | Refusal
        try:
            content = self._read_cones(source, raw)
            header = content.header
        except ValueError as error:
            status = Status.TOO_MANY_CONES if isinstance(error, TooLarge) else Status.BAD_MAP
            header = error.header if isinstance(error, BadMessage) else Header()
            content = Refusal(status, str(error))
        last, timeout = self._held, self.settings.map_timeout_s * SECOND
        if last is not None and 0 < header.stamp < last.header.stamp - JUMP:
            self.reset()
        if self._in_a_row < _STREAM_AFTER or source.latched:
            follows = last is not None and now - last.arrival < (timeout or _REUSE_AFTER)
            self._in_a_row = self._in_a_row + 1 if follows else 1
        self._held = _Held(header, now, source.latched, content)

    def take_pose(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        try:
            if source not in self._pose_readers:
                self._pose_readers[source] = reader = PoseReader(source.schema, source.ros1)
                self._say(f"{source.schema.name}: {reader.understood}")
            if self._locator.add_pose(self._pose_readers[source](raw), now):
                self.reset()
        except ValueError as error:
            self._locator.pose_fault = str(error)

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
        if held is None or held.answered:
            return None
        if isinstance(held.content, Refusal):
            held.answered = True
            return self._refuse(held.header, held.content, now)
        try:
            route = self._locator.route(held.header, self.settings, now)
            if patient and route.is_behind(held.header.stamp):
                return None
            answer = self._detect(held, held.content, route, self._usable_stamp(held, route), now)
        except Refusal as refusal:
            if patient:
                return None
            answer = self._refuse(held.header, refusal, now)
        held.answered = True
        return answer

    def tick(self, now: int) -> Answer | None:
        """Between maps: the same map at a new pose if it is sent only once, or what is wrong."""
        self._set_clock(now)
        held = self._held
        if self.is_waiting or now - self._answered_at < _REUSE_EVERY:
            return None
        try:
            if held is None:
                raise Refusal(Status.NO_MAP, "no cone map has come")
            return self._between_maps(held, now)
        except Refusal as refusal:
            if self._refused and now - self._answered_at < _REPEAT_STATUS:
                return None
            return self._refuse(Header(now), refusal, now)

    def _between_maps(self, held: _Held, now: int) -> Answer | None:
        timeout = self.settings.map_timeout_s * SECOND
        overdue = 0 < timeout < now - held.arrival
        if self._in_a_row >= _STREAM_AFTER and overdue:
            raise Refusal(Status.STALE_MAP, f"no map for {timeout / SECOND:g} s")
        if now - held.arrival < _REUSE_AFTER:
            return None
        if isinstance(held.content, Refusal):
            raise held.content
        route = self._locator.route(held.header._replace(stamp=0), self.settings, now)
        if route.moves_with_car and overdue:
            raise Refusal(Status.STALE_MAP, f"no map for {timeout / SECOND:g} s")
        moved = any(link.arrival > held.pose_arrival for link in route.car.moving[:1])
        if route.moves_with_car or (timeout and self._in_a_row >= _STREAM_AFTER) or not moved:
            return None
        return self._detect(held, held.content, route, 0, now)

    def _usable_stamp(self, held: _Held, route: Route) -> int:
        """The time at which to place the car: the map's stamp, or 0 for the latest pose."""
        stamp, timeout = held.header.stamp, self.settings.map_timeout_s * SECOND
        if not stamp or route.newest - stamp <= (timeout or JUMP):
            return stamp
        if not route.moves_with_car and (
            not timeout or (held.latched and self._in_a_row < _STREAM_AFTER)
        ):
            return 0
        held.content = Refusal(Status.STALE_MAP, "the map's stamp is long before the pose's")
        raise held.content

    def _detect(self, held: _Held, seen: Detections, route: Route, stamp: int, now: int) -> Answer:
        cones, pose = route.place(seen.points, stamp)
        if route.frame != self._frame:
            self.reset()
        with np.errstate(invalid="ignore"):
            ids = None if seen.ids is None else seen.ids.astype(np.int64)
        lane = self._detector.detect(cones, pose, ids, seen.colors)
        held.pose_arrival = max((link.arrival for link in route.car.moving[:1]), default=0)
        self._frame, self._answered_at, self._refused = route.frame, now, False
        self.pose_stamp = route.newest
        stamp = (0 if held.answered else held.header.stamp) or route.newest or now
        return Answer(Header(stamp, route.frame), lane, "", cones, pose)

    def _refuse(self, header: Header, refusal: Refusal, now: int) -> Answer:
        self._answered_at, self._refused = now, True
        refusal.__traceback__ = None  # a kept refusal would gather one frame for each time raised
        stamped = Header(header.stamp or now, self._frame or header.frame)
        return Answer(stamped, Lane(refusal.status), str(refusal))

    def _read_cones(self, source: Source, raw: bytes) -> Detections:
        if source not in self._cone_readers:
            most = self.settings.max_cones
            self._cone_readers[source] = cone_reader(
                source.schema, self.settings, source.ros1, most
            )
        reader = self._cone_readers[source]
        seen = reader(raw).only_cones()
        if reader.understood:
            self._say(f"{source.schema.name}: {reader.understood}")
        return seen

    def _set_clock(self, now: int) -> None:
        if now < self._now - POSE_WAIT:
            self._log("time has jumped back: starting afresh")
            self.reset()
            self._locator.rewind(now)
            self._answered_at = now
            if self._held is not None:
                self._held.arrival, self._held.pose_arrival = now, 0
        self._now = now

    def _say(self, text: str) -> None:
        if text not in self._said and len(self._said) < 100:
            self._said.add(text)
            self._log(text)
