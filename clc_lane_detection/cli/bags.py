"""What the commands that read bags share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from ..car.session.settings import Settings
from ..desk.bags.parts import Record
from ..desk.bags.recording import Recording
from ..desk.bags.replay import Inputs, find_inputs
from .common import inputs_of


def files_read(options: argparse.Namespace, settings: Settings) -> list[Path | None]:
    bags = [bag.parent if bag.name == "metadata.yaml" else bag for bag in options.bags]
    return [*bags, *options.msg_path, *inputs_of(options, settings)]


def topics_of(options: argparse.Namespace, recording: Recording, settings: Settings) -> Inputs:
    named = options.cones, options.pose, settings, options.mission_topic, options.go_topic
    return find_inputs(recording, *named)


def with_progress(recording: Recording, inputs: Inputs) -> Iterator[Record]:
    total = sum(recording.topics[name].size for name in inputs.names)
    records = recording.read(inputs.names)
    return iter(tqdm(records, recording.path.name, total, leave=False, disable=None))
