"""Measure the errors of the sensor's range, angle and stamps, from a drive with detections."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..car.config.parameters import full_name
from ..car.config.ros_yaml import entries_for, parse_sections
from ..car.session.correction import Correction
from ..car.session.session import Session
from ..car.session.settings import Settings
from ..desk.bags.recording import Recording
from ..desk.bags.replay import Replay, Step
from ..desk.evaluation.pictures import Drive
from ..desk.evaluation.sensor_errors import calibrate
from ..desk.files import targets
from ..desk.files.calibration import calibrated, lost_from
from ..desk.files.output import write_text
from ..desk.files.text import read_text
from .bags import files_read, topics_of, with_progress
from .common import given_values, note, settings_of, warn


def _drive_in(bag: Path, options: argparse.Namespace, settings: Settings) -> Drive:
    drive = Drive()
    with Recording(bag, options.msg_path, warn) as recording:
        inputs, session = topics_of(options, recording, settings), Session(settings, note, warn)
        for event in Replay(recording, inputs, session).run(with_progress(recording, inputs)):
            if isinstance(event, Step):
                drive.add(event.answer, event.viewpoint)
        drive.has_stamps &= recording.has_times
    kind = "a SLAM's map, which is of no use" if drive.is_map else "detections"
    note(f"{bag}: {len(drive.rays)} pictures from a moving car; {inputs.cones} has {kind}")
    return drive


def _write(options: argparse.Namespace, measured: dict[str, float], notes: list[str]) -> None:
    """What this drive cannot tell stays as an earlier calibration in that file has it."""

    old, node = read_text(options.out) if options.out.exists() else "", full_name(options.namespace)
    if old and not measured:
        raise ValueError(f"nothing was measured, so {options.out} stays as it is")
    base, none = read_text(options.params) if options.params else old, Correction()._asdict()
    earlier = entries_for(parse_sections(old), node)
    found = {name: earlier[name].value for name in none if name in earlier} | measured
    # An error that was measured as none replaces an older correction, and is otherwise left out.
    present = entries_for(parse_sections(base), node)
    needed = {k: v for k, v in found.items() if v != none[k] or k in present}
    values = given_values(options) | needed
    new = calibrated(base, node, values, notes)
    if not options.force and (lost := lost_from(old, new, [*values, *none, "check_inputs"])):
        raise ValueError(
            f"{options.out} has `{lost[0]}`, which {options.params} lacks. Leave out --params to "
            "keep that, or give --force"
        )
    write_text(options.out, new)
    print(f"wrote {options.out}, with {', '.join(needed) or 'no correction'}")


def run(options: argparse.Namespace) -> None:
    settings = settings_of(options)
    outputs = (options.out, targets.CALIBRATION), (options.plot, targets.PICTURE)
    targets.check_targets(outputs, files_read(options, settings))
    if options.plot:
        from ..desk.viz.plots import check_picture_name
        from ..desk.viz.sensor_plot import save_sensor_plot

        check_picture_name(options.plot)
    raw = replace(settings, **Correction()._asdict())
    drives = [_drive_in(bag, options, raw) for bag in options.bags]
    found = calibrate(drives, settings.y_axis == "right")
    notes = [f"{finding.name.capitalize()}: {finding.sentence}" for finding in found.findings]
    print(*notes, sep="\n")
    _write(options, found.parameters, notes)
    if options.plot and found.fit and found.sightings:
        save_sensor_plot(options.plot, found.fit, found.sightings, Correction(**found.parameters))
        print(f"wrote {options.plot}")
    elif options.plot:
        warn(f"nothing was measured, so {options.plot} is not drawn")
