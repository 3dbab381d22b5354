"""What the commands that read bags share."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .common import inputs_of, user_path

if TYPE_CHECKING:
    from ..car.session.settings import Settings
    from ..desk.bags.parts import Record
    from ..desk.bags.recording import Recording
    from ..desk.bags.replay import Inputs


def add_bags(parser: argparse.ArgumentParser) -> None:
    about = "a ROS 2 bag, a ROS 1 bag, or a JSON recording"
    parser.add_argument("bags", nargs="+", type=user_path, metavar="BAG", help=about)
    for flag, about in (
        ("--cones", "the topic of the cones (default: search the bag)"),
        ("--pose", "the topic of the pose, or `tf` (default: search the bag)"),
        ("--mission-topic", "the topic that names the mission (default: mission)"),
        ("--go-topic", "the topic of the go signal (default: go)"),
    ):
        parser.add_argument(flag, default="", metavar="TOPIC", help=about)
    parser.add_argument(
        "--msg-path",
        type=user_path,
        action="append",
        default=[],
        metavar="DIR",
        help="a package with .msg files, for a bag that holds no definitions",
    )


def files_read(options: argparse.Namespace, settings: Settings) -> list[Path | None]:
    bags = [bag.parent if bag.name == "metadata.yaml" else bag for bag in options.bags]
    return [*bags, *options.msg_path, *inputs_of(options, settings)]


def topics_of(options: argparse.Namespace, recording: Recording, settings: Settings) -> Inputs:
    from ..desk.bags.replay import find_inputs

    named = options.cones, options.pose, settings, options.mission_topic, options.go_topic
    return find_inputs(recording, *named)


def with_progress(recording: Recording, inputs: Inputs) -> Iterator[Record]:
    from tqdm import tqdm

    total = sum(recording.topics[name].size for name in inputs.names)
    records = recording.read(inputs.names)
    return iter(tqdm(records, recording.path.name, total, leave=False, disable=None))
