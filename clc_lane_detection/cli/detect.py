"""Find the lane in a map file."""

from __future__ import annotations

import argparse
import json
import math
from collections import Counter
from typing import Any

import numpy as np

from ..car.display.style import caption
from ..car.session.settings import Settings
from ..core.detector.inputs import checked_pose
from ..core.detector.lane import Lane, Status
from ..core.geometry.colors import Color
from ..core.racing.planner import RaceLinePlanner
from ..desk.evaluation.survey import Survey, repeat_run, survey_map
from ..desk.files import targets
from ..desk.files.cone_map import ConeMap, MapOptions
from ..desk.files.lines import rows_of, write_center_line, write_race_line, write_speeds
from ..desk.files.maps import read_maps
from ..desk.files.text import TooManyCones
from ..desk.sim.views import View
from .common import inputs_of, note, settings_of, warn


def _as_json(survey: Survey) -> dict[str, Any]:
    lane, pose, figure, _ = survey
    progress = {k: None if v == math.inf else v for k, v in vars(lane.progress).items()}
    arrays = ("left", "right", "center", "left_indices", "right_indices")
    values = ("closed", "status", "confidence", "length", "trusted_length")
    return {
        **{name: getattr(lane, name).tolist() for name in arrays},
        **{name: getattr(lane, name) for name in values},
        "pose": list(pose),
        "progress": progress,
        **({} if figure is None else {"figure": figure[:, :2].tolist()}),
    }


def _read(options: argparse.Namespace, settings: Settings) -> ConeMap:
    colors = settings.color_map, settings.color_names
    maps = read_maps(
        options.file, MapOptions(options.columns, options.unit, *colors, settings.max_cones)
    )
    if not -len(maps) <= options.frame < len(maps):
        raise ValueError(f"--frame must be from 0 to {len(maps) - 1}")
    found = maps[options.frame]
    counts = Counter([0] * len(found.cones) if found.colors is None else found.colors.tolist())
    listed = ", ".join(f"{n} {Color(color).label}" for color, n in sorted(counts.items()))
    note(f"read {found.about}; {len(found.cones)} cones" + (listed and f": {listed}"))
    for doubt in found.doubts:
        warn(doubt)
    return found


def _report(options: argparse.Namespace, survey: Survey) -> None:
    lane = survey.lane
    sides = f", {len(lane.left)} points left and {len(lane.right)} right" if len(lane.left) else ""
    print(json.dumps(_as_json(survey)) if options.json else caption(lane) + sides)


def run(options: argparse.Namespace) -> None:
    settings, given = settings_of(options), options.pose and checked_pose(options.pose)
    outputs = (
        (options.plot, targets.PICTURE),
        (options.csv, targets.CENTER_LINE),
        (options.race_line, targets.RACE_LINE),
        (options.speeds, targets.SPEEDS),
    )
    targets.check_targets(outputs, [options.file, *inputs_of(options, settings)])
    if options.plot:
        from ..desk.viz.plots import check_picture_name, save_plot

        check_picture_name(options.plot)
    try:
        found = _read(options, settings)
    except TooManyCones as error:
        note(str(error))
        found = ConeMap(np.empty((0, 2)))
        survey = Survey(Lane(Status.TOO_MANY_CONES), given or (0.0, 0.0, 0.0))
    else:
        parameters = settings.for_detector()
        if found.run and not given:
            survey = repeat_run(parameters, found.run)
        else:
            survey = survey_map(parameters, found._replace(pose=given or found.pose), note)
    _report(options, survey)
    lane, pose, figure, decision = survey
    if options.plot or options.speeds:
        race_line = RaceLinePlanner(**settings.for_planner()).plan_whole_run(lane, pose)
    if options.plot:
        view = View(found.cones, pose, colors=found.colors)
        title = f"{options.file.name}: {caption(lane)}"
        line = None if figure is None else figure[:, :2]
        save_plot(options.plot, view, lane, title, None, line, decision, race_line)
    if options.speeds:
        note(write_speeds(options.speeds, race_line))
    if options.csv:
        if not len(lane.center):
            raise ValueError(f"there is no lane ({lane.status}) to write to {options.csv}")
        write_center_line(options.csv, rows_of(lane) if figure is None else figure)
    if options.race_line:
        write_race_line(options.race_line, lane, settings.y_axis == "right", warn)
