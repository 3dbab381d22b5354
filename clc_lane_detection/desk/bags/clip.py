"""Copies a recording's inputs into a new bag: those round an event, or all with their lanes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ...car.display.markers import Display
from ...car.messages import outgoing
from ...car.messages.headers import SECOND
from ...car.session.answer import Answer
from .parts import Record
from .recording import Recording
from .replay import Inputs, Step
from .writing import BagWriter, writing_bag

BEFORE_S, AFTER_S = 10.0, 3.0


def _copier(bag: BagWriter, recording: Recording, inputs: Inputs) -> Callable[[Record], None]:
    """Adds the input topics to `bag`, and returns what writes one of their messages."""
    for name in inputs.names:
        source = recording.source(name)
        bag.add(name, source.schema.name, source.latched or name.endswith("_static"))
    converters = {name: recording.converter(name) for name in inputs.names}
    return lambda record: bag.write(record.topic, record.time, converters[record.topic](record.raw))


def write_clip(path: Path, recording: Recording, inputs: Inputs, first: int, last: int) -> None:
    """What was sent once before `first`, and each topic's last word, goes in at the beginning."""
    with writing_bag(path, recording.ros2_definitions()) as bag:
        write, earlier = _copier(bag, recording, inputs), {}
        for record in recording.read(inputs.names):
            if record.time > last:
                break
            if record.time < first:
                earlier[record.topic, record.raw * record.topic.endswith("_static")] = record
                continue
            for old in sorted(earlier.values(), key=lambda old: old.time):
                write(old._replace(time=max(old.time, first - SECOND // 20)))
            earlier.clear()
            write(record)


def with_lanes_written(
    events: Iterable[Record | Step], bag: BagWriter, recording: Recording, inputs: Inputs
) -> Iterator[Record | Step]:
    """Passes the `events` of a replay on, and writes each into `bag`."""
    copy, display = _copier(bag, recording, inputs), Display()
    topics: dict[str, tuple[str, Callable[[Answer], outgoing.Message]]] = {
        "/lane": (outgoing.LANE_TYPE, lambda a: outgoing.lane_message(a.header, a.lane)),
        "/lane/markers": (outgoing.MARKERS_TYPE, display.markers),
        "/lane/progress": (
            outgoing.PROGRESS_TYPE,
            lambda a: outgoing.progress_message(a.header, a.lane.progress),
        ),
        "/lane/race_line": (
            outgoing.RACE_LINE_TYPE,
            lambda a: outgoing.race_line_message(a.header, a.race_line),
        ),
    }
    for topic, (kind, _) in topics.items():
        bag.add(topic, kind)
    for event in events:
        if isinstance(event, Record):
            copy(event)
        else:
            for topic, (_, message_of) in topics.items():
                bag.write(topic, event.time, message_of(event.answer))
        yield event
