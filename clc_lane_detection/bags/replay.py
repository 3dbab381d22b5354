"""Finds a recording's inputs, and runs them through a Session on the bag's clock."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..messages.cones import cone_reader
from ..messages.headers import SECOND
from ..messages.outgoing import LANE_TYPE
from ..messages.poses import PoseReader
from ..messages.schema import Schema
from ..session.session import POSE_WAIT, Answer, Session
from ..session.settings import Settings
from .parts import Record
from .recording import Recording

_TICK = SECOND // 20
_LONGEST_PAUSE = 5 * SECOND  # of a longer silence, only the start is ticked through
_TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_NEVER_INPUTS = (LANE_TYPE, "nav_msgs/msg/Path", "nav_msgs/msg/OccupancyGrid", *_TF_TYPES)
_UNLIKELY = re.compile(r"lidar|velodyne|ouster|scan|camera|/points|marker|vi[sz]|goal|initial")


class Inputs(NamedTuple):
    cones: str
    pose: str  # empty: TF
    transforms: list[str]

    @property
    def names(self) -> list[str]:
        return [name for name in (self.cones, self.pose, *self.transforms) if name]


class Step(NamedTuple):
    time: int
    answer: Answer
    latency_ms: float


def _choose(
    recording: Recording, named: str, option: str, check: Callable[[Schema], object], skip: str = ""
) -> tuple[str, str]:
    """The topic, or nothing and the reasons. Raises ValueError if there are several."""
    topics = recording.topics
    if named:
        name = next((n for n in topics if n.lstrip("/") == named.lstrip("/")), None)
        if name is None:
            raise ValueError(f"the bag has no messages on {named}; it has {', '.join(topics)}")
        check(recording.source(name).schema)
        return name, ""
    fitting, reasons = [], []
    for name, topic in topics.items():
        if topic.type in _NEVER_INPUTS or name == skip or name.endswith("lane/markers"):
            continue
        try:
            check(recording.source(name).schema)
            fitting.append(name)
        except ValueError as error:
            reasons += [str(error)] if "--msg-path" in str(error) else []
    likely = [name for name in fitting if not _UNLIKELY.search(name.lower())]
    choices = likely or ([] if reasons else fitting)
    if len(choices) > 1:
        listed = ", ".join(f"{name} ({topics[name].type})" for name in choices)
        raise ValueError(f"choose a topic with {option}: {listed}")
    return next(iter(choices), ""), "; ".join(dict.fromkeys(reasons))


def _check_pose(schema: Schema) -> None:
    if schema.name == "visualization_msgs/msg/Marker":
        raise ValueError("a Marker is no pose")
    PoseReader(schema, False)


def find_inputs(recording: Recording, cones: str, pose: str, settings: Settings) -> Inputs:
    """`cones` and `pose` are the user's choices, or empty. `pose` may be `tf`."""
    seen = ", ".join(f"{name} ({topic.type})" for name, topic in recording.topics.items())
    cones, why = _choose(recording, cones, "--cones", lambda s: cone_reader(s, settings, False, 0))
    if not cones:
        raise ValueError(f"found no cone topic among {seen}" + (why and f"; {why}"))
    transforms = [name for name, topic in recording.topics.items() if topic.type in _TF_TYPES]
    by_tf = pose.strip("/") == "tf"
    pose, why = ("", "") if by_tf else _choose(recording, pose, "--pose", _check_pose, cones)
    if not pose and not transforms:
        raise ValueError(f"found no pose topic and no TF among {seen}" + (why and f"; {why}"))
    return Inputs(cones, pose, transforms)


class Replay:
    """Does what the node's subscriptions and timers do."""

    def __init__(self, recording: Recording, inputs: Inputs, session: Session) -> None:
        self._sources = {name: recording.source(name) for name in inputs.names}
        self._inputs, self._session = inputs, session
        self._next_tick = self._wait_ends = 0
        self._reading_ms = 0.0

    def run(self, records: Iterable[Record]) -> Iterator[Record | Step]:
        """The records, with the answers in between."""
        now = 0
        for record in records:
            now = max(record.time, now)
            yield from self._timers(now)
            yield record
            self._take(record, now)
            yield from self._answer(now, patient=True)
        yield from self._answer(now, patient=False)

    def _take(self, record: Record, now: int) -> None:
        session, source = self._session, self._sources[record.topic]
        if record.topic == self._inputs.cones:
            start = time.perf_counter()
            session.take_map(source, record.raw, now)
            self._reading_ms, self._wait_ends = 1e3 * (time.perf_counter() - start), now + POSE_WAIT
        elif record.topic == self._inputs.pose:
            session.take_pose(source, record.raw, now)
        else:
            session.take_transforms(source, record.raw, now, record.topic.endswith("_static"))

    def _answer(self, now: int, patient: bool) -> Iterator[Step]:
        start = time.perf_counter()
        if (answer := self._session.answer_map(now, patient)) is not None:
            yield Step(now, answer, self._reading_ms + 1e3 * (time.perf_counter() - start))

    def _timers(self, now: int) -> Iterator[Step]:
        if now > self._wait_ends:
            yield from self._answer(self._wait_ends, patient=False)
        self._next_tick = self._next_tick or now + SECOND // 2
        for tick in range(self._next_tick, min(now, self._next_tick + _LONGEST_PAUSE), _TICK):
            start = time.perf_counter()
            if (answer := self._session.tick(tick)) is not None:
                yield Step(tick, answer, 1e3 * (time.perf_counter() - start))
        self._next_tick += max(-((self._next_tick - now) // _TICK), 0) * _TICK
