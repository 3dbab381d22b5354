"""Run a recorded bag through the detector, with no ROS needed."""

from __future__ import annotations

import argparse
import json
import statistics
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from .common import add_settings, bounded, inputs_of, note, settings_of, user_path, warn

if TYPE_CHECKING:
    from ..bags.parts import Record
    from ..bags.recording import Recording
    from ..bags.replay import Inputs, Step
    from ..bags.writing import BagWriter
    from ..detector.lane import Lane
    from ..evaluation.review import Review
    from ..session.settings import Settings

EXAMPLE = "clc replay test_day --report test_day.html --out test_day_with_lanes"
_LISTED_EVENTS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bag", type=user_path, metavar="BAG", help="a ROS 2 bag, a ROS 1 bag, or a JSON recording"
    )
    parser.add_argument(
        "--cones",
        default="",
        metavar="TOPIC",
        help="the topic of the cones (default: search the bag)",
    )
    parser.add_argument(
        "--pose",
        default="",
        metavar="TOPIC",
        help="the topic of the pose, or `tf` (default: search the bag)",
    )
    parser.add_argument(
        "--mission-topic",
        default="",
        metavar="TOPIC",
        help="the topic that names the mission (default: mission)",
    )
    parser.add_argument(
        "--go-topic", default="", metavar="TOPIC", help="the topic of the go signal (default: go)"
    )
    parser.add_argument(
        "--msg-path",
        type=user_path,
        action="append",
        default=[],
        metavar="DIR",
        help="a package with .msg files, for a bag that holds no definitions",
    )
    parser.add_argument(
        "--report", type=user_path, metavar="FILE", help="write the report as an HTML page"
    )
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="BAG",
        help="write a bag with the inputs, the lanes and markers (a folder, or a .mcap file)",
    )
    parser.add_argument(
        "--json", action="store_true", help="print the events and the summary as JSON"
    )
    parser.add_argument(
        "--csv", type=user_path, metavar="FILE", help="write one row of figures for each frame"
    )
    parser.add_argument(
        "--clip",
        type=user_path,
        metavar="BAG",
        help="write the inputs around one event as a .mcap file",
    )
    parser.add_argument(
        "--event",
        type=bounded(int, 1),
        default=1,
        metavar="N",
        help="which event --clip writes (default: 1)",
    )
    parser.add_argument(
        "--deceleration",
        type=bounded(float, 0.5, 50),
        default=10.0,
        metavar="M/S2",
        help="how hard the car can brake (default: 10)",
    )
    parser.add_argument("--force", action="store_true", help="replace the bag at --out or --clip")
    parser.add_argument(
        "--play",
        nargs="?",
        const="recorded",
        choices=("recorded", "node"),
        help="publish the inputs and /clock instead, on the recorded topics or on the node's",
    )
    parser.add_argument(
        "--rate",
        type=bounded(float, 0.01, 100),
        default=1.0,
        help="the speed of --play (default: 1)",
    )
    parser.add_argument("--loop", action="store_true", help="start --play again at the bag's end")
    add_settings(parser)


def _written(
    events: Iterable[Record | Step], bag: BagWriter, recording: Recording, inputs: Inputs
) -> Iterable[Record | Step]:
    from ..bags.clip import copier
    from ..bags.parts import Record
    from ..messages import outgoing
    from ..viz.markers import Scene

    copy, scene = copier(bag, recording, inputs), Scene()
    bag.add("/lane", outgoing.LANE_TYPE)
    bag.add("/lane/markers", outgoing.MARKERS_TYPE)
    bag.add("/lane/progress", outgoing.PROGRESS_TYPE)
    for event in events:
        if isinstance(event, Record):
            copy(event)
        else:
            header, lane = event.answer.header, event.answer.lane
            bag.write("/lane", event.time, outgoing.lane_message(header, lane))
            bag.write("/lane/markers", event.time, scene.markers(event.answer))
            bag.write(
                "/lane/progress", event.time, outgoing.progress_message(header, lane.progress)
            )
        yield event


def _review(
    options: argparse.Namespace, recording: Recording, inputs: Inputs, settings: Settings
) -> tuple[Review, Lane, float]:
    """Also the last lane, and the seconds that it took."""
    from tqdm import tqdm

    from ..bags.replay import Replay, Step
    from ..bags.writing import writing_bag
    from ..evaluation.review import Review
    from ..evaluation.run_log import RunLog
    from ..session.session import Session

    session, log, last = Session(settings, note, warn), RunLog(settings.y_axis == "right"), None
    total = sum(recording.topics[name].size for name in inputs.names)
    records = tqdm(recording.read(inputs.names), "replaying", total, leave=False, disable=None)
    replay, began = Replay(recording, inputs, session), time.perf_counter()
    events: Iterable[Record | Step] = replay.run(records)
    with ExitStack() as stack:
        if options.out:
            bag = stack.enter_context(writing_bag(options.out, recording.ros2_definitions()))
            events = _written(events, bag, recording, inputs)
        for last in (event for event in events if isinstance(event, Step)):
            log.add((last.time - recording.start) / 1e9, *last[1:])
        if last is None:
            raise ValueError(f"no message on {inputs.cones} could be read")
    is_stream = settings.map_timeout_s and not recording.source(inputs.cones).latched
    arrivals = {
        name: [(moment - recording.start) / 1e9 for moment in moments]
        for name, moments in replay.arrivals.items()
        if name != "map" or is_stream
    }
    review = Review(
        log,
        session.view,
        arrivals,
        options.deceleration if recording.has_times else None,
        session.late_messages,
    )
    return review, last.answer.lane, time.perf_counter() - began


def _print(review: Review, last: Lane, about: str, took_s: float) -> None:
    from ..viz.style import caption

    entries = review.log.entries
    seconds, causes = entries[-1].time_s - entries[0].time_s, {e.status: e.cause for e in entries}
    print(
        f"{about}: {len(entries)} frames in {seconds:.1f} s, at {seconds / took_s:.0f}x real time"
    )
    for status, count in review.summary()["statuses"].items():
        print(f"{count:7} {status}" + (causes[status] and f": {causes[status]}"))
    median_ms = statistics.median(entry.latency_ms for entry in entries)
    print(f"median latency {median_ms:.2f} ms; last frame {caption(last)}")
    timeline = (f"{note.time_s:9.2f} s, {note.kind}: {note.reason}" for note in review.timeline)
    print(*review.sentences(), *timeline, f"events: {len(review.events) or 'none'}", sep="\n")
    for number, event in enumerate(review.events[:_LISTED_EVENTS], 1):
        print(
            f"{number:4}. {event.start_s:.2f} to {event.end_s:.2f} s, {event.kind}: {event.cause}"
        )
        print(f"      {event.meaning}")
    if len(review.events) > _LISTED_EVENTS:
        print("      --json lists the rest")


def _replay(
    options: argparse.Namespace, recording: Recording, inputs: Inputs, settings: Settings
) -> None:
    from ..bags import clip
    from ..files.output import write_text
    from ..viz.report import plotting_library, save_report

    if options.report:
        plotting_library()  # a missing extra is named before the work
    review, last, took_s = _review(options, recording, inputs, settings)
    about = f"cones from {inputs.cones}, pose from {inputs.pose or 'TF'}"
    if options.json:
        events = [event._asdict() for event in review.events]
        print(json.dumps({"events": events, **review.summary()}))
    else:
        _print(review, last, about, took_s)
    if options.report:
        save_report(
            options.report, options.bag.resolve().name, f"{about}, {settings.preset} preset", review
        )
    if options.csv:
        write_text(options.csv, review.as_csv())
    if options.clip and options.event <= len(review.events):
        event = review.events[options.event - 1]
        # A mission is followed from its start, so a part of it would not run alone.
        first_s = event.start_s - clip.BEFORE_S if last.progress.mission == "free" else 0.0
        span = first_s, min(event.end_s, event.start_s + clip.BEFORE_S) + clip.AFTER_S
        clip.write_clip(
            options.clip, recording, inputs, *(recording.start + int(1e9 * s) for s in span)
        )
    elif options.clip:
        raise ValueError(f"there is no event {options.event} to write to {options.clip}")
    for path in filter(None, (options.out, options.report, options.csv, options.clip)):
        (note if options.json else print)(f"wrote {path}")


def run(options: argparse.Namespace) -> None:
    if options.play:
        if options.out or options.report or options.csv or options.clip or options.json:
            raise ValueError("--play only publishes; ask for output in a run of its own")
        from ..ros.player import play

    from ..bags.recording import Recording
    from ..bags.replay import find_inputs
    from ..files import targets

    settings = settings_of(options)
    bag = options.bag.parent if options.bag.name == "metadata.yaml" else options.bag
    outputs = [(options.out, targets.BAG), (options.report, targets.REPORT)]
    outputs += [(options.csv, targets.SERIES), (options.clip, targets.BAG)]
    given = [bag, *options.msg_path, *inputs_of(options, settings)]
    targets.check_targets(outputs, given, options.force)
    with Recording(options.bag, options.msg_path, warn) as recording:
        cones, pose = options.cones, options.pose
        if options.play == "node":  # the launch file's defaults mean "whichever the bag has"
            cones, pose = "" if cones == "cones" else cones, "" if pose == "pose" else pose
        inputs = find_inputs(
            recording, cones, pose, settings, options.mission_topic, options.go_topic
        )
        if options.play:
            own_names = options.play == "node"
            play(
                recording, inputs, settings, own_names, options.rate, options.loop, options.ros_args
            )
        else:
            _replay(options, recording, inputs, settings)
