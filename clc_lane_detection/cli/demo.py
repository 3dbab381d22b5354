"""Drive a lap of a generated track with 30% false cones, steering only by the detected lane."""

from __future__ import annotations

import argparse
import statistics
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..car.display import style
from ..car.messages import outgoing
from ..car.messages.headers import SECOND, Header
from ..car.session.answer import Answer
from ..core.detector.inputs import checked_map
from ..core.detector.lane import Lane
from ..core.geometry.primitives import as_xy
from ..core.racing.planner import RaceLinePlanner
from ..desk.evaluation.probe import Probe
from ..desk.evaluation.review import Review
from ..desk.evaluation.run_log import RunLog
from ..desk.evaluation.timing import timed
from ..desk.files import targets
from ..desk.sim.course import Course
from ..desk.sim.disciplines import course_for
from ..desk.sim.drive import Driver, Moment, drive
from ..desk.sim.generator import generate_track
from ..desk.sim.sensors import Sensors
from ..desk.sim.views import View
from ..desk.viz.report import save_report

_FALSE_RATE = 0.3
_LAPS = {"trackdrive": 10}


def _drive(
    course: Course,
    detect: Callable[[View], Lane],
    options: argparse.Namespace,
    controller: Callable[[], tuple[float, float]] | None = None,
) -> Iterator[Moment]:
    sensors = Sensors(noise_m=0.1, false=_FALSE_RATE, wrong_colors=0.1 if course.limit_m else None)
    planner = RaceLinePlanner() if options.line == "race" else None
    driver = Driver(controller=controller, planner=planner)
    return drive(course, sensors, detect, np.random.default_rng(options.seed), driver)


def _write_bag(path: Path, moments: list[Moment]) -> None:
    from ..desk.bags.definitions import standard_definitions
    from ..desk.bags.writing import writing_bag

    with writing_bag(path, standard_definitions()) as bag:
        bag.add("/pose", outgoing.POSE_TYPE)
        has_colors = moments[0].view.colors is not None
        bag.add("/cones", outgoing.CONE_MAP_TYPE if has_colors else outgoing.CLOUD_TYPE)
        build = outgoing.cone_map_message if has_colors else outgoing.cloud_message
        for moment in moments:
            header = Header(round((1 + moment.time_s) * SECOND), "map")
            bag.write("/pose", header.stamp, outgoing.pose_message(header, moment.view.pose))
            bag.write(
                "/cones", header.stamp + 1, build(header, moment.view.cones, moment.view.colors)
            )


def _write(options: argparse.Namespace, course: Course, moments: list[Moment], log: RunLog) -> None:
    about = f"{course.name} with {_FALSE_RATE:.0%} false cones"
    save_report(options.report, "Demo run", about, Review(log, (0.0, 0.0)))
    frames = [(moment.view, moment.lane) for moment in moments]
    if options.plot or options.animation:
        from ..desk.viz import plots
    if options.plot:
        driven = as_xy(course.way.center[: course.limit_m]) if course.limit_m else None
        caption, line = style.caption(moments[-1].lane), moments[-1].race_line
        plots.save_plot(options.plot, *frames[-1], caption, figure_line=driven, race_line=line)
    if options.animation:
        plots.save_animation(options.animation, frames, as_xy(course.cones))
    if options.bag:
        _write_bag(options.bag, moments)


def _summarize(moments: list[Moment], latencies_ms: list[float], route: str) -> None:
    last, horizons = moments[-1], [moment.lane.length for moment in moments]
    if last.lane.progress.total_laps:
        print(f"progress:   {style.progress_text(last.lane.progress)}")
    else:
        print(f"lap closed: {f'yes, {last.lane.length:.0f} m' if last.lane.closed else 'no'}")
    print(f"horizon:    median {statistics.median(horizons):.0f} m, least {min(horizons):.0f} m")
    median_ms, most_ms = statistics.median(latencies_ms), max(latencies_ms)
    print(f"latency:    median {median_ms:.1f} ms, most {most_ms:.1f} ms ({route})")
    print(
        f"car:        {last.time_s:.1f} s, up to {max(m.speed for m in moments):.0f} m/s, "
        f"at least {min(m.clearance_m for m in moments):.2f} m from a boundary"
    )


def run(options: argparse.Namespace) -> None:
    if options.controller:
        if options.ros == "running":
            raise ValueError("--controller starts a node of its own, so leave out --ros running")
        options.controller.stat()  # a missing file is named before the drive
        options.ros = "own"
    if options.ros:
        from ..desk.clients import client

    outputs = [options.report, options.plot, options.animation, options.bag]
    kinds = targets.REPORT, targets.PICTURE, targets.ANIMATION, targets.BAG
    if options.ros != "running":
        targets.check_targets(zip(outputs, kinds, strict=True), [], options.force)
    if options.plot or options.animation:
        from ..desk.viz import plots  # noqa: F401 (a missing extra is named before the drive)
    course = course_for(
        options.mission, generate_track(options.seed), _LAPS.get(options.mission, 1)
    )
    if options.ros == "running":
        client.drive_forever(
            lambda detect: list(_drive(course, detect, options)),
            options.mission != "free",
            options.ros_args,
        )
        return
    moments, log = [], RunLog(explains=True)
    with ExitStack() as stack:
        probe = controller = None
        if options.ros:
            car, controller = stack.enter_context(
                client.own_node(options.mission, options.controller, options.line)
            )
            detect, latencies_ms = car.detect, car.latencies_ms
        else:
            probe, latencies_ms = Probe(mission=options.mission), []
            detect = timed(probe.look, latencies_ms)
        for moment in _drive(course, detect, options, controller):
            moments.append(moment)
            view, trace = moment.view, probe.trace if probe else None
            given, line = checked_map(view.cones, None, view.colors), moment.race_line
            answer = Answer(
                Header(), moment.lane, "", given, view.pose, trace=trace, race_line=line
            )
            log.add(moment.time_s, answer, latencies_ms[-1], 0.0)
    _summarize(moments, latencies_ms, "map to lane, over DDS" if options.ros else "detect")
    _write(options, course, moments, log)
    print("wrote " + ", ".join(map(str, filter(None, outputs))))
    if moments[-1].outcome != "finished":
        raise ValueError("the car did not finish; the report shows where it stopped")
