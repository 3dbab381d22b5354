"""Finds a recording's inputs, and runs them through a Session on the bag's clock."""

from __future__ import annotations

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ...car.messages.cones import cone_reader
from ...car.messages.headers import SECOND
from ...car.messages.missions import MissionReader
from ...car.messages.outgoing import LANE_TYPE, MARKER_TYPE, RACE_LINE_TYPE
from ...car.messages.poses import PoseReader
from ...car.messages.schema import Schema
from ...car.session.answer import Answer
from ...car.session.correction import Viewpoint
from ...car.session.session import POSE_WAIT, Session
from ...car.session.settings import Settings
from .parts import Record
from .recording import Recording

_TICK = SECOND // 20
_LONGEST_PAUSE = 5 * SECOND  # of a longer silence, only the start is ticked through
_TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_NEVER_INPUTS = (
    LANE_TYPE,
    RACE_LINE_TYPE,
    "nav_msgs/msg/Path",
    "nav_msgs/msg/OccupancyGrid",
    *_TF_TYPES,
)
_UNLIKELY = re.compile(r"lidar|velodyne|ouster|scan|camera|/points|marker|vi[sz]|goal|initial")


class Inputs(NamedTuple):
    cones: str
    pose: str  # empty: TF
    transforms: list[str]
    mission: str = ""
    go: str = ""

    @property
    def names(self) -> list[str]:
        named = self.cones, self.pose, *self.transforms, self.mission, self.go
        return list(dict.fromkeys(filter(None, named)))


class Step(NamedTuple):
    time: int
    answer: Answer
    latency_ms: float
    map_age_ms: float = math.nan
    viewpoint: Viewpoint | None = None  # only for a new map


def _choose(
    recording: Recording, named: str, option: str, check: Callable[[Schema], Any], skip: str = ""
) -> tuple[str, str]:
    """The topic, or nothing and the reasons. Raises ValueError if there are several."""
    topics = recording.topics
    if named:
        name = next((n for n in topics if n.lstrip("/") == named.lstrip("/")), None)
        if name is None:
            raise ValueError(f"the bag has no messages on {named}; it has {', '.join(topics)}")
        check(recording.source(name).schema)
        return name, ""
    fitting, plain, reasons = [], [], []
    for name, topic in topics.items():
        if topic.type in _NEVER_INPUTS or name == skip or name.endswith("lane/markers"):
            continue
        try:
            plain += [name] * check(recording.source(name).schema).is_plain
            fitting.append(name)
        except ValueError as error:
            reasons += [str(error)] if re.search("--msg-path|the definition", str(error)) else []
    likely = [name for name in fitting if not _UNLIKELY.search(name.lower())]
    choices = likely or ([] if reasons else fitting)
    choices = [name for name in choices if name in plain] or choices
    if len(choices) > 1:
        listed = ", ".join(f"{name} ({topics[name].type})" for name in choices)
        raise ValueError(f"choose a topic with {option}: {listed}")
    return next(iter(choices), ""), "; ".join(dict.fromkeys(reasons))


def _check_pose(schema: Schema, settings: Settings) -> PoseReader:
    if schema.name == MARKER_TYPE:
        raise ValueError("the pose cannot be read from a Marker")
    return PoseReader(schema, settings)


def _find_mission(recording: Recording, named: str, settings: Settings) -> str:
    """A mission that the settings name is not overruled by a topic that was only guessed."""
    if named:
        return _choose(recording, named, "", lambda schema: MissionReader(schema, settings))[0]
    for name in recording.topics if settings.mission == "free" else ():
        if name.rsplit("/", 1)[-1] == "mission":
            with contextlib.suppress(ValueError):
                MissionReader(recording.source(name).schema, settings)
                return name
    return ""


def find_inputs(
    recording: Recording, cones: str, pose: str, settings: Settings, mission: str = "", go: str = ""
) -> Inputs:
    """`cones` and `pose` are the user's choices, or empty. `pose` may be `tf`."""
    seen = ", ".join(f"{name} ({topic.type})" for name, topic in recording.topics.items())
    cones, why = _choose(recording, cones, "--cones", lambda s: cone_reader(s, settings))
    if not cones:
        raise ValueError(f"found no cone topic among {seen}" + (why and f"; {why}"))
    transforms = [name for name, topic in recording.topics.items() if topic.type in _TF_TYPES]
    by_tf = pose.strip("/") == "tf"
    pose, why = (
        ("", "")
        if by_tf
        else _choose(recording, pose, "--pose", lambda s: _check_pose(s, settings), cones)
    )
    if not pose and not transforms:  # the map's own message may hold the pose too
        with contextlib.suppress(ValueError):
            _check_pose(recording.source(cones).schema, settings)
            pose = cones
    if not pose and not transforms:
        raise ValueError(f"found no pose topic and no TF among {seen}" + (why and f"; {why}"))
    go = go or next((name for name in recording.topics if name.rsplit("/", 1)[-1] == "go"), "")
    go = go and _choose(recording, go, "", lambda schema: None)[0]
    return Inputs(cones, pose, transforms, _find_mission(recording, mission, settings), go)


class Replay:
    """Does what the node's subscriptions and timers do."""

    def __init__(
        self, recording: Recording, inputs: Inputs, session: Session, plans: bool = False
    ) -> None:
        """If it `plans`, each answer has its race line."""
        self._plans = plans
        self._sources = {name: recording.source(name) for name in inputs.names}
        self._inputs, self._session = inputs, session
        self._next_tick = self._wait_ends = 0
        self._reading_ms = 0.0
        self.arrivals: dict[str, list[int]] = {"map": [], "pose": []}

    def run(self, records: Iterable[Record]) -> Iterator[Record | Step]:
        """The records, with the answers in between."""
        now = 0
        for record in records:
            now = max(record.time, now)
            yield from self._timers(now)
            yield record
            self._take(record, now)
            poses = self.arrivals["pose"]
            if record.topic == self._inputs.cones:
                self.arrivals["map"].append(now)
            link = self._session.locator.own_link(self._session.settings)
            if link and link.arrival == now and (not poses or now - poses[-1] > _TICK // 8):
                poses.append(now)
            yield from self._answer(now, patient=True)
        yield from self._answer(now, patient=False)

    def _take(self, record: Record, now: int) -> None:
        session, source = self._session, self._sources[record.topic]
        inputs = self._inputs  # one topic can be several of them
        if record.topic == inputs.pose:
            session.take_pose(source, record.raw, now)
        if record.topic == inputs.mission:
            session.take_mission(source, record.raw, now)
        if record.topic == inputs.go:
            session.take_go(source, record.raw, now)
        if record.topic in inputs.transforms:
            session.take_transforms(source, record.raw, now, record.topic.endswith("_static"))
        if record.topic == inputs.cones:
            start = time.perf_counter()
            session.take_map(source, record.raw, now)
            self._reading_ms = 1e3 * (time.perf_counter() - start)
            self._wait_ends = now + POSE_WAIT

    def _answer(self, now: int, patient: bool) -> Iterator[Step]:
        start = time.perf_counter()
        if (answer := self._session.answer_map(now, patient)) is not None:
            step = self._step(now, answer, self._reading_ms + 1e3 * (time.perf_counter() - start))
            if (held := self._session.held) and held.route:
                step = step._replace(viewpoint=held.route.viewpoint(held.header.stamp))
            yield step

    def _step(self, now: int, answer: Answer, latency_ms: float) -> Step:
        """A map's age goes by its stamp if that is on the bag's clock, and else by its arrival."""
        held = self._session.held
        arrival, stamp = (self.arrivals["map"] or [0])[-1], held.header.stamp if held else 0
        since = stamp if abs(arrival - stamp) < _LONGEST_PAUSE else arrival
        answer = self._session.operator.completed(answer, self._plans)
        return Step(now, answer, latency_ms, (now - since) / 1e6 if since else math.nan)

    def _timers(self, now: int) -> Iterator[Step]:
        if now > self._wait_ends:
            yield from self._answer(self._wait_ends, patient=False)
        self._next_tick = self._next_tick or now + SECOND // 2
        for tick in range(self._next_tick, min(now, self._next_tick + _LONGEST_PAUSE), _TICK):
            start = time.perf_counter()
            if (answer := self._session.tick(tick)) is not None:
                yield self._step(tick, answer, 1e3 * (time.perf_counter() - start))
        self._next_tick += max(-((self._next_tick - now) // _TICK), 0) * _TICK
