"""Run a recorded bag through the detector, with no ROS needed."""

from __future__ import annotations

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_settings, bounded, inputs_of, note, settings_of, user_path, warn

if TYPE_CHECKING:
    from ..bags.parts import Record
    from ..bags.recording import Recording
    from ..bags.replay import Inputs, Step
    from ..bags.writing import BagWriter
    from ..session.settings import Settings

EXAMPLE = "clc replay test_day --report test_day.html --out test_day_with_lanes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", type=user_path, metavar="BAG", help="rosbag2, a ROS 1 bag, or JSON frames"
    )
    parser.add_argument("--cones", default="", metavar="TOPIC", help="default: found in the bag")
    parser.add_argument("--pose", default="", metavar="TOPIC", help="or `tf`; default: found")
    parser.add_argument(
        "--msg-path",
        type=user_path,
        action="append",
        default=[],
        metavar="DIR",
        help="a package with .msg files, for a bag that holds no definitions",
    )
    parser.add_argument("--report", type=user_path, metavar="FILE", help="write an HTML page")
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="BAG",
        help="write inputs, lanes and markers (folder, or .mcap)",
    )
    parser.add_argument("--force", action="store_true", help="replace the bag at --out")
    parser.add_argument(
        "--play",
        nargs="?",
        const="recorded",
        choices=("recorded", "node"),
        help="publish the inputs and /clock instead: on the recorded topics, or the node's own",
    )
    parser.add_argument("--rate", type=bounded(float, 0.01, 100), default=1.0, help="of --play")
    parser.add_argument("--loop", action="store_true", help="repeat --play")
    add_settings(parser)


def _start_bag(stack: ExitStack, path: Path, recording: Recording, inputs: Inputs) -> BagWriter:
    from ..bags.writing import writing_bag
    from ..messages.outgoing import LANE_TYPE, MARKERS_TYPE

    bag = stack.enter_context(writing_bag(path, recording.ros2_definitions()))
    for name in inputs.names:
        source = recording.source(name)
        bag.add(name, source.schema.name, source.latched or name.endswith("_static"))
    bag.add("/lane", LANE_TYPE)
    bag.add("/lane/markers", MARKERS_TYPE)
    return bag


def _written(
    events: Iterable[Record | Step], bag: BagWriter, recording: Recording, inputs: Inputs
) -> Iterable[Record | Step]:
    from ..bags.parts import Record
    from ..messages.outgoing import lane_message
    from ..viz.markers import marker_message

    converters = {name: recording.converter(name) for name in inputs.names}
    for event in events:
        if isinstance(event, Record):
            bag.write(event.topic, event.time, converters[event.topic](event.raw))
        else:
            bag.write("/lane", event.time, lane_message(event.answer.header, event.answer.lane))
            bag.write("/lane/markers", event.time, marker_message(event.answer))
        yield event


def _replay(
    options: argparse.Namespace, recording: Recording, inputs: Inputs, settings: Settings
) -> None:
    from tqdm import tqdm

    from ..bags.replay import Replay, Step
    from ..session.session import Session
    from ..viz.report import Report
    from ..viz.style import caption

    session = Session(settings, note)
    about = f"cones from {inputs.cones}, pose from {inputs.pose or 'TF'}"
    report = Report(options.bag.resolve().name, f"{about}, {settings.preset} preset")
    total = sum(recording.topics[name].size for name in inputs.names)
    records = tqdm(recording.read(inputs.names), "replaying", total, leave=False, disable=None)
    events: Iterable[Record | Step] = Replay(recording, inputs, session).run(records)
    statuses, causes, latencies, first, last = Counter[str](), {}, [], None, None
    began = time.perf_counter()
    with ExitStack() as stack:
        if options.out:
            events = _written(
                events, _start_bag(stack, options.out, recording, inputs), recording, inputs
            )
        for last in (event for event in events if isinstance(event, Step)):
            first = first or last
            statuses[last.answer.lane.status.value] += 1
            causes[last.answer.lane.status.value] = last.answer.cause
            latencies.append(last.latency_ms)
            if options.report:
                report.add((last.time - first.time) / 1e9, last.answer, last.latency_ms)
        if first is None or last is None:
            raise ValueError(f"no message on {inputs.cones} could be read")
        seconds, took = (last.time - first.time) / 1e9, time.perf_counter() - began
        if options.report:
            report.save(options.report)
    print(
        f"{about}: {len(latencies)} frames in {seconds:.1f} s, at {seconds / took:.0f}x real time"
    )
    for status, count in statuses.most_common():
        print(f"{count:7} {status}" + (causes[status] and f": {causes[status]}"))
    median_ms = statistics.median(latencies)
    print(f"median latency {median_ms:.2f} ms; last frame {caption(last.answer.lane)}")
    for path in filter(None, (options.out, options.report)):
        print(f"wrote {path}")


def run(options: argparse.Namespace) -> None:
    if options.play:
        if options.out or options.report:
            raise ValueError("--play only publishes; run --out and --report on their own")
        from ..ros.player import play

    from ..bags.recording import Recording
    from ..bags.replay import find_inputs
    from ..files import targets

    settings = settings_of(options)
    bag = options.bag.parent if options.bag.name == "metadata.yaml" else options.bag
    outputs = (options.out, targets.BAG), (options.report, targets.REPORT)
    given = [bag, *options.msg_path, *inputs_of(options, settings)]
    targets.check_targets(outputs, given, options.force)
    with Recording(options.bag, options.msg_path, warn) as recording:
        cones, pose = options.cones, options.pose
        if options.play == "node":  # the launch file's defaults mean "whichever the bag has"
            cones, pose = "" if cones == "cones" else cones, "" if pose == "pose" else pose
        inputs = find_inputs(recording, cones, pose, settings)
        if options.play:
            own_names = options.play == "node"
            play(
                recording, inputs, settings, own_names, options.rate, options.loop, options.ros_args
            )
        else:
            _replay(options, recording, inputs, settings)
