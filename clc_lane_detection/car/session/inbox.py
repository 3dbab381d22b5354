"""Takes the messages in. It keeps the newest map and the recent poses, and passes the rest on."""

from __future__ import annotations

import contextlib
import functools

from ...core.detector.lane import Status
from ..messages.cones import cone_reader
from ..messages.detections import Detections
from ..messages.errors import BadMessage, NoMap, TooLarge
from ..messages.go import GoReader
from ..messages.headers import SECOND, Header
from ..messages.missions import MissionReader
from ..messages.outgoing import MARKER_TYPE
from ..messages.poses import PoseReader, TransformReader
from ..messages.schema import Source
from .journal import Journal
from .locator import Locator, Refusal
from .maps import HeldMap, MapRhythm
from .operator import Operator
from .order import JUMP, RESTART, Order, StampOrder
from .reading import Reading
from .settings import Settings

_MAX_FRAMES = 20  # whose stamps are followed
# No parameter changes how these two read.
_go_reader = functools.lru_cache(GoReader)
_transform_reader = functools.lru_cache(TransformReader)


class Inbox:
    """Times are nanoseconds on the caller's clock. They are never compared with stamps."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.settings, self._journal = settings, journal
        self.operator = Operator(settings, journal)
        self.locator = Locator()
        self.held: HeldMap | None = None
        self.late_messages = 0  # that were dropped for being out of order
        self._reading = Reading(settings, journal)
        self._map_orders: dict[str, StampOrder] = {}  # by frame: two sensors can share a topic
        self._rhythm = MapRhythm()
        self._now = 0

    def configure(self, settings: Settings, selects_mission: bool = False) -> None:
        """`selects_mission` if the parameter `mission` was set, even to the value that it had.

        Raises ValueError or ImportError, and then changes nothing.
        """
        is_new_run = self.operator.configure(settings, selects_mission)
        before, self.settings = self.settings, settings
        if settings.for_reading() != before.for_reading():
            self._reading = Reading(settings, self._journal)
        elif is_new_run:
            self._reading.check_anew()

    def reset(self, reason: str = "it was asked for") -> None:
        """Begin the next run. A map that was sent once is kept, as it will not come again."""
        self.operator.begin_anew(reason)
        self._reading.check_anew()

    def take_map(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        content: Detections | Refusal
        try:
            content = self._reading.readers.read(cone_reader, source, raw)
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
        last, is_marker = self.held, source.schema.name == MARKER_TYPE
        is_a_part = is_marker and last and last.header.stamp - header.stamp < JUMP
        if (is_a_part and order is Order.LATE) or self._is_in_order(order, "map"):
            pause = now - last.arrival if last else None
            self._rhythm.count(pause, source.latched, self.settings.map_timeout_s * SECOND)
            self.held = HeldMap(header, now, source, raw, content, self._rhythm)

    def take_pose(self, source: Source, raw: bytes, now: int) -> None:
        self._set_clock(now)
        try:
            order = self.locator.add_pose(self._reading.readers.read(PoseReader, source, raw), now)
            if self._is_in_order(order, "pose"):
                self.locator.last_message = source, raw
        except ValueError as error:
            self.locator.pose_fault = str(error)

    def take_transforms(self, source: Source, raw: bytes, now: int, static: bool) -> None:
        self._set_clock(now)
        try:
            placements = _transform_reader(source.schema)(raw)
        except ValueError as error:
            self._journal.log_once(f"ignored: {error}")
            return
        for header, child, transform in placements:
            try:
                self.locator.tree.add(header.frame, child, header.stamp, transform, static, now)
            except ValueError as error:
                self._journal.log_once(f"ignored: {error}")

    def take_mission(self, source: Source, raw: bytes, now: int) -> None:
        """The same message may hold the go signal too."""
        with contextlib.suppress(ValueError):
            self.operator.hear_go(_go_reader(source.schema, of_its_own=False)(raw))
        stays = f"stays {self.operator.mission}"
        try:
            mission, said = self._reading.readers.read(MissionReader, source, raw)
        except ValueError as error:
            self._journal.log_once(f"the mission {stays}: {error}")
            return
        if not mission:
            self._journal.log_once(f"{said!r} is not one of our missions, so it {stays}")
        if self.operator.hear_mission(mission):
            self._reading.check_anew()

    def take_go(self, source: Source, raw: bytes, now: int) -> None:
        try:
            self.operator.hear_go(_go_reader(source.schema, of_its_own=True)(raw))
        except ValueError as error:
            self._journal.warn_once(f"the go signal is not used: {error}")

    def _is_in_order(self, order: Order, what: str) -> bool:
        if order is Order.LATE:
            self.late_messages += 1
            self._journal.log_once(
                f"dropped a {what} that is older than the last one; later ones are only counted"
            )
        elif order is Order.RESTARTED:
            self._map_orders.clear()
            self.locator.accept_any_stamp()
            self.reset(f"the stamps of the {what}s have gone back and stayed there")
        return order is not Order.LATE

    def _set_clock(self, now: int) -> None:
        if now < self._now - RESTART and self.held is not None:  # before any map, there is no run
            self.reset("the clock has gone back, as it does when a bag starts again")
        if now < self._now - JUMP:
            self._map_orders.clear()
            self.locator.rewind(now)
            if self.held is not None:
                self.held.arrival = now
        self._now = now
