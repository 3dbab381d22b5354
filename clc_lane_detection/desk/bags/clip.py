"""Copies a recording's inputs into a new bag: all of them, or the seconds round an event."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from ...car.messages.headers import SECOND
from .parts import Record
from .recording import Recording
from .replay import Inputs
from .writing import BagWriter, writing_bag

BEFORE_S, AFTER_S = 10.0, 3.0


def copier(bag: BagWriter, recording: Recording, inputs: Inputs) -> Callable[[Record], None]:
    """Adds the input topics to `bag`, and returns what writes one of their messages."""
    for name in inputs.names:
        source = recording.source(name)
        bag.add(name, source.schema.name, source.latched or name.endswith("_static"))
    converters = {name: recording.converter(name) for name in inputs.names}
    return lambda record: bag.write(record.topic, record.time, converters[record.topic](record.raw))


def write_clip(path: Path, recording: Recording, inputs: Inputs, first: int, last: int) -> None:
    """What was sent once before `first`, and each topic's last word, goes in at the beginning."""
    with writing_bag(path, recording.ros2_definitions()) as bag:
        write, earlier = copier(bag, recording, inputs), {}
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
