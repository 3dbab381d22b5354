"""From a stream of serialized messages to lanes. The node and `clc replay` both run this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..detector.compiling import compile_on_two_cores
from ..detector.lane import Lane, Status
from ..detector.managed import ManagedDetector
from ..detector.mission import MISSION_PARAMETERS, warm_up_missions
from ..detector.parameters import Parameters
from ..geometry.compile_cache import is_cached
from ..geometry.points import Pose
from ..geometry.primitives import Array
from ..messages import decoder
from ..messages.detections import Detections
from ..messages.errors import BadMessage, TooLarge
from ..messages.headers import SECOND, Header
from ..messages.poses import TransformReader
from ..missions.figure import lane_along
from ..missions.progress import MISSIONS
from .frames import JUMP
from .locator import Locator, Refusal, Route
from .reading import Reading, Source
from .settings import Settings

POSE_WAIT = SECOND // 40  # for the pose at a map's stamp, which may be a moment behind it
_REUSE_AFTER = SECOND // 7
_REUSE_EVERY = SECOND // 22  # just under the node's tick
_REPEAT_STATUS = SECOND // 2
_STREAM_AFTER = 3  # maps in a row; from then on, their absence is a fault


@dataclass(frozen=True)
class Answer:
    header: Header
    lane: Lane
    cause: str = ""  # why there is no lane, where the status does not say it all
    cones: Array = field(default_factory=lambda: np.empty((0, 2)))
    pose: Pose | None = None
    colors: Array | None = None
    pose_stamp: int = 0


@dataclass
class _Held:
    """The newest map."""

    header: Header
    arrival: int
    source: Source
    raw: bytes
    content: Detections | Refusal
    named_frame: str = ""  # see `Locator.route`
    answered: bool = False
    pose_arrival: int = 0  # of the pose that it was last answered with


class Session:
    """Times are nanoseconds on the caller's clock. They are never compared with stamps."""

    def __init__(
        self,
        settings: Settings,
        log: Callable[[str], None],
        warn: Callable[[str], None] | None = None,
        hurried: bool = False,
    ) -> None:
        """If `hurried`, other missions that need compiling are left to the caller."""
        self._log, self._warn = log, warn or log
        compile_on_two_cores(settings.preset)
        self.settings, self._detector = settings, ManagedDetector(**settings.for_detector())
        self._mission = settings.mission  # the topic can change it
        decoder.warm_up()
        self.pending_missions: set[str] = set()
        if hurried and not is_cached(lane_along):
            self.pending_missions = set(MISSIONS) - {"free", settings.mission}
        else:
            warm_up_missions(MISSIONS)
        self._locator = Locator()
        self._reading = Reading(settings, self._warn, self._say)
        self._transform_readers: dict[Source, TransformReader] = {}
        self._held: _Held | None = None
        self._last_pose: tuple[Source, bytes] | None = None
        self._said: set[str] = set()
        self._now = self._answered_at = self._in_a_row = 0
        self._frame, self._refused = "", False
        self.resets = self.pose_stamp = 0

    def configure(self, settings: Settings) -> None:
        """Raises ValueError or ImportError, and then changes nothing."""
        mission = self._mission if settings.mission == self.settings.mission else settings.mission
        changed = {
            name for name, value in vars(settings).items() if value != getattr(self.settings, name)
        }
        running = replace(settings, mission=mission)
        if changed & settings.for_detector().keys() - set(MISSION_PARAMETERS):
            self._detector = ManagedDetector(**running.for_detector())
            self.resets += 1
        elif changed & set(MISSION_PARAMETERS):
            self._change_mission(running)
        if changed - settings.for_detector().keys() or "max_cones" in changed:
            self._reading = Reading(settings, self._warn, self._say)
        self.settings, self._mission = settings, mission

    def reset(self) -> None:
        """Forget the run so far. A map that was sent once is kept, as it will not come again."""
        self._detector.reset()
        self.resets += 1

    def drop_map(self) -> None:
        """Give up the newest map, which could not be answered. The laps stay counted."""
        self._detector.forget_cones()
        if self._held is not None:
            self._held.content = Refusal(Status.INTERNAL_ERROR, "the last map caused a fault")
            self._held.answered = True

    def without_lane(self, status: Status) -> Lane:
        return Lane(status, progress=self._detector.progress)

    @property
    def view(self) -> tuple[float, float]:
        return self._detector.view

    @property
    def map_stamp(self) -> int:
        return self._held.header.stamp if self._held else 0

    @property
    def pose_arrival(self) -> int:
        return self._locator.pose_arrival(self.settings)

    @property
    def is_waiting(self) -> bool:
        return self._held is not None and not self._held.answered

    def take_map(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        content: Detections | Refusal
        named = ""
        try:
            content, named = self._reading.cones(source, raw)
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
        self._held = _Held(header, now, source, raw, content, named)

    def take_pose(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        try:
            placement, self._last_pose = self._reading.pose(source, raw), (source, raw)
            if self._locator.add_pose(placement, now):
                self.reset()
        except ValueError as error:
            self._locator.pose_fault = str(error)

    def take_mission(self, source: Source, raw: bytes, now: int) -> None:
        try:
            mission, said = self._reading.mission(source, raw)
        except ValueError as error:
            self._say(f"the mission stays {self._mission}: {error}")
            return
        if not mission:
            self._say(f"{said!r} is no mission of ours, so it stays {self._mission}")
        elif mission != self._mission:
            self._change_mission(replace(self.settings, mission=mission))
            self._log(f"the mission is now {mission}")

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
            route = self._locator.route(held.header, self._reading.settings, now, held.named_frame)
            if patient and route.is_behind(held.header.stamp):
                return None
            answer = self._detect(held, held.content, route, self._usable_stamp(held, route), now)
        except Refusal as refusal:
            if patient and refusal.status != Status.MISREAD:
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
        route = self._locator.route(
            held.header._replace(stamp=0), self._reading.settings, now, held.named_frame
        )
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
            not timeout or (held.source.latched and self._in_a_row < _STREAM_AFTER)
        ):
            return 0
        held.content = Refusal(Status.STALE_MAP, "the map's stamp is long before the pose's")
        raise held.content

    def _detect(self, held: _Held, seen: Detections, route: Route, stamp: int, now: int) -> Answer:
        if self._mission in self.pending_missions:
            raise Refusal(Status.NO_LANE, f"the mission {self._mission} is still being compiled")
        cones, pose = route.place(seen, stamp)
        if route.frame != self._frame:
            self.reset()
        self._check(held, route, cones, pose, stamp, now)
        with np.errstate(invalid="ignore"):
            ids = None if seen.ids is None else seen.ids.astype(np.int64)
        stamp_of_lane = (0 if held.answered else held.header.stamp) or route.newest or now
        lane = self._detector.detect(cones, pose, ids, seen.colors, stamp_of_lane / SECOND)
        self._reading.check_sides(pose, lane, seen.colors)
        held.pose_arrival = max((link.arrival for link in route.car.moving[:1]), default=0)
        self._frame, self._answered_at, self._refused = route.frame, now, False
        self.pose_stamp = route.newest
        pose_stamp = stamp * route.moves_with_car or route.newest
        header = Header(stamp_of_lane, route.frame)
        return Answer(header, lane, "", cones, pose, seen.colors, pose_stamp)

    def _check(
        self, held: _Held, route: Route, cones: Array, pose: Pose, stamp: int, now: int
    ) -> None:
        """Raises a Refusal if the world contradicts the reading."""

        def place(seen: Detections, settings: Settings, named: str) -> Array:
            return self._locator.route(held.header, settings, now, named).place(seen, stamp)[0]

        reading, changes = self._reading, self._reading.changes
        reading.check_heading(pose, self._last_pose)
        if reading.changes != changes:
            self._locator.forget_poses()
            assert self._last_pose is not None
            self.take_pose(*self._last_pose, now)
        elif not held.answered:
            reading.check_stillness(pose, held.source, held.raw, cones, route.moves_with_car, place)
        if reading.changes != changes:
            self.reset()
            held.content, held.named_frame = reading.cones(held.source, held.raw)
            raise Refusal(Status.MISREAD, "the reading has just been corrected; the log says how")
        if reading.fault:
            raise Refusal(Status.MISREAD, reading.fault)

    def _refuse(self, header: Header, refusal: Refusal, now: int) -> Answer:
        self._answered_at, self._refused = now, True
        refusal.__traceback__ = None  # a kept refusal would gather one frame for each time raised
        stamped = Header(header.stamp or now, self._frame or header.frame)
        return Answer(stamped, self.without_lane(refusal.status), str(refusal))

    def _change_mission(self, settings: Settings) -> None:
        self._detector.change_mission(Parameters(**settings.for_detector()))
        self._mission, self.resets = settings.mission, self.resets + 1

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
