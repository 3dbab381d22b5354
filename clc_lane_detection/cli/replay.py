"""Run recorded bags through the detector, with no ROS needed."""

from __future__ import annotations

import argparse
import json
import statistics
import time
from collections.abc import Iterable
from contextlib import ExitStack

from tqdm import tqdm

from ..car.display.style import caption
from ..car.session.session import Session
from ..car.session.settings import Settings
from ..core.detector.lane import Lane
from ..core.racing.planner import RaceLinePlanner
from ..desk.bags import clip
from ..desk.bags.clip import with_lanes_written
from ..desk.bags.parts import Record
from ..desk.bags.recording import Recording
from ..desk.bags.replay import Inputs, Replay, Step
from ..desk.bags.writing import writing_bag
from ..desk.evaluation.pictures import Drive
from ..desk.evaluation.review import Review
from ..desk.evaluation.run_log import RunLog
from ..desk.evaluation.sensor_errors import calibrate
from ..desk.files import targets
from ..desk.files.lines import write_race_line, write_speeds
from ..desk.files.output import write_text
from ..desk.viz.report import plotting_library, save_report
from . import season
from .bags import files_read, topics_of, with_progress
from .common import note, settings_of, warn

_LISTED_EVENTS = 30
_FOR_ONE_BAG = ("out", "report", "clip", "race_line", "speeds")


def _ignore(text: str) -> None:
    """With several bags, the events say what the log would."""


def _review(
    options: argparse.Namespace, recording: Recording, inputs: Inputs, settings: Settings
) -> tuple[Review, Lane, float]:
    """Also the last lane, and the seconds that it took."""

    is_alone, is_mirrored = len(options.bags) == 1, settings.y_axis == "right"
    warnings = recording.warnings
    session = Session(settings, note if is_alone else _ignore, warnings.append)
    log, drive, last = RunLog(is_mirrored, explains=bool(options.report)), Drive(), None
    replay = Replay(recording, inputs, session, plans=bool(options.report or options.out))
    began = time.perf_counter()
    events: Iterable[Record | Step] = replay.run(with_progress(recording, inputs))
    with ExitStack() as stack:
        if options.out:
            bag = stack.enter_context(writing_bag(options.out, recording.ros2_definitions()))
            events = with_lanes_written(events, bag, recording, inputs)
        for last in (event for event in events if isinstance(event, Step)):
            log.add(
                (last.time - recording.start) / 1e9, last.answer, last.latency_ms, last.map_age_ms
            )
            drive.add(last.answer, last.viewpoint)
        if last is None:
            raise ValueError(f"no message on {inputs.cones} could be read")
    is_stream = settings.map_timeout_s and not recording.source(inputs.cones).latched
    arrivals = {
        name: [(moment - recording.start) / 1e9 for moment in moments]
        for name, moments in replay.arrivals.items()
        if name != "map" or is_stream
    }
    drive.has_stamps &= recording.has_times
    review = Review(
        log,
        session.operator.detector.view,
        arrivals,
        options.deceleration if recording.has_times else None,
        session.late_messages,
        calibrate([drive], is_mirrored).findings,
        warnings,
    )
    return review, last.answer.lane, time.perf_counter() - began


def _print(review: Review, last: Lane, about: str, took_s: float) -> None:
    entries = review.log.entries
    seconds = entries[-1].time_s - entries[0].time_s
    causes = {entry.status: entry.cause * (entry.status != "ok") for entry in entries}
    print(*review.sentences(), sep="\n")
    print(
        f"{about}: {len(entries)} frames in {seconds:.1f} s, at {seconds / took_s:.0f}x real time"
    )
    for status, count in review.summary()["statuses"].items():
        print(f"{count:7} {status}" + (causes[status] and f": {causes[status]}"))
    median_ms = statistics.median(entry.latency_ms for entry in entries)
    print(f"median latency {median_ms:.2f} ms; last frame {caption(last)}")
    timeline = (f"{note.time_s:9.2f} s, {note.kind}: {note.reason}" for note in review.timeline)
    print(*timeline, f"events: {len(review.events) or 'none'}", sep="\n")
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
    if options.report:
        plotting_library()  # a missing extra is named before the work
    review, last, took_s = _review(options, recording, inputs, settings)
    about = f"cones from {inputs.cones}, pose from {inputs.pose or 'TF'}"
    if options.json:
        summary = review.summary()
        for text in summary["warnings"]:
            warn(text)
        events = [event._asdict() for event in review.events]
        print(json.dumps({"events": events, **summary}))
    else:
        _print(review, last, about, took_s)
    if options.report:
        name = options.bags[0].resolve().name
        save_report(options.report, name, f"{about}, {settings.preset} preset", review)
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
    if options.race_line:
        write_race_line(options.race_line, review.log.lap, settings.y_axis == "right", warn)
    if options.speeds:
        lap = review.log.lap
        if lap is None:
            raise ValueError(f"there is no closed lap to write to {options.speeds}")
        planner, start = RaceLinePlanner(**settings.for_planner()), (*lap.center[0], lap.heading[0])
        note(write_speeds(options.speeds, planner.plan_whole_run(lap, start)))
    for path in filter(None, (getattr(options, name) for name in (*_FOR_ONE_BAG, "csv"))):
        (note if options.json else print)(f"wrote {path}")


def _replay_many(options: argparse.Namespace, settings: Settings) -> None:
    rows = []
    for bag in tqdm(options.bags, "bags", leave=False, disable=None):
        try:
            with Recording(bag, options.msg_path, warn) as recording:
                inputs = topics_of(options, recording, settings)
                rows.append(season.row_of(bag, _review(options, recording, inputs, settings)[0]))
        except Exception as error:  # a damaged bag can fail in many ways
            warn(f"{bag}: {error}")
            rows.append({"bag": str(bag), "error": str(error)})
    if options.json:
        print(json.dumps({"bags": rows}))
    else:
        season.print_rows(rows)
    if options.csv:
        write_text(options.csv, season.as_csv(rows))
    if failed := sum("error" in row for row in rows):
        raise ValueError(f"{failed} of the {len(rows)} bags could not be replayed")


def run(options: argparse.Namespace) -> None:
    for_one_bag = any(getattr(options, name) for name in _FOR_ONE_BAG)
    if len(options.bags) > 1 and (for_one_bag or options.play):
        raise ValueError("with several bags, only --json and --csv can be written")
    if options.play:
        if for_one_bag or options.csv or options.json:
            raise ValueError("--play only publishes; ask for output in a run of its own")
        from ..desk.clients.player import play

    settings = settings_of(options)
    outputs = [
        (options.out, targets.BAG),
        (options.report, targets.REPORT),
        (options.csv, targets.SEASON if options.bags[1:] else targets.SERIES),
        (options.clip, targets.BAG),
        (options.race_line, targets.RACE_LINE),
        (options.speeds, targets.SPEEDS),
    ]
    targets.check_targets(outputs, files_read(options, settings), options.force)
    if options.bags[1:]:
        _replay_many(options, settings)
        return
    own_names = options.play == "node"
    if own_names:  # the launch file's defaults mean "whichever the bag has"
        options.cones = "" if options.cones == "cones" else options.cones
        options.pose = "" if options.pose == "pose" else options.pose
    with Recording(options.bags[0], options.msg_path, warn) as recording:
        inputs = topics_of(options, recording, settings)
        if options.play:
            play(
                recording, inputs, settings, own_names, options.rate, options.loop, options.ros_args
            )
        else:
            _replay(options, recording, inputs, settings)
