"""Find the lane in a map file."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from .common import add_settings, inputs_of, note, settings_of, user_path

if TYPE_CHECKING:
    from ..detector.lane import Lane
    from ..files.cone_map import ConeMap
    from ..geometry.points import Pose
    from ..session.settings import Settings

EXAMPLE = "clc detect track.csv --pose 0 0 0 --plot lane.png --csv centre.csv"
_PLAUSIBLE_M = 15.0  # a shorter trusted lane at the origin is worth a search for a better start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=user_path, metavar="FILE", help="a table, YAML or JSON of cones"
    )
    parser.add_argument(
        "--pose",
        type=float,
        nargs=3,
        metavar=("X", "Y", "YAW"),
        help="metres and radians (default: the file's, else the origin, else one that works)",
    )
    parser.add_argument("--frame", type=int, default=-1, help="of a recording (default: the last)")
    parser.add_argument("--json", action="store_true", help="print the lane as one JSON object")
    parser.add_argument("--plot", type=user_path, metavar="FILE", help="draw it as PNG or SVG")
    parser.add_argument("--csv", type=user_path, metavar="FILE", help="centre line and widths")
    add_settings(parser)


def _find(found: ConeMap, settings: Settings, options: argparse.Namespace) -> tuple[Lane, Pose]:
    from ..detector.lane_detector import LaneDetector
    from ..detector.survey import find_start, merit, settled_lane

    detector = LaneDetector(**settings.for_detector())
    given = options.pose or found.pose
    pose = given or (0.0, 0.0, 0.0)
    if found.single_pass and not options.pose:
        return detector.detect(found.cones, pose, colors=found.colors), pose
    lane = settled_lane(detector, found.cones, found.colors, pose)
    doubtful = not given and not lane.closed and lane.trusted_length < _PLAUSIBLE_M
    if doubtful and (start := find_start(detector, found.cones, found.colors)):
        other = settled_lane(detector, found.cones, found.colors, start)
        if merit(other, found.colors) > 2 * merit(lane, found.colors):
            chosen = " ".join(f"{value:.2f}" for value in start)
            note(f"no pose, and no lane at the origin: picked the start --pose {chosen}")
            return other, start
    return lane, pose


def _as_json(lane: Lane, pose: Pose) -> dict[str, Any]:
    arrays = ("left", "right", "center", "left_indices", "right_indices")
    values = ("closed", "status", "confidence", "length", "trusted_length")
    return {
        **{name: getattr(lane, name).tolist() for name in arrays},
        **{name: getattr(lane, name) for name in values},
        "pose": list(pose),
    }


def _as_csv(lane: Lane) -> str:
    rows = zip(*lane.center.T, lane.right_width, lane.left_width, strict=True)
    lines = (",".join(f"{value:.4f}" for value in row) for row in rows)
    return "\n".join(["x_m,y_m,w_tr_right_m,w_tr_left_m", *lines, ""])


def run(options: argparse.Namespace) -> None:
    from ..files import targets
    from ..files.maps import read_maps
    from ..files.output import write_text
    from ..viz.style import caption

    settings = settings_of(options)
    outputs = (options.plot, targets.PICTURE), (options.csv, targets.CENTER_LINE)
    targets.check_targets(outputs, [options.file, *inputs_of(options, settings)])
    if options.plot:
        from ..viz.plots import save_plot

        if options.plot.suffix.lower() not in (".png", ".svg"):
            raise ValueError(f"--plot writes .png or .svg, not {options.plot.name}")
    maps = read_maps(options.file)
    if not -len(maps) <= options.frame < len(maps):
        raise ValueError(f"--frame must be from 0 to {len(maps) - 1}")
    found = maps[options.frame]
    lane, pose = _find(found, settings, options)
    sides = f", {len(lane.left)} points left and {len(lane.right)} right" if len(lane.left) else ""
    print(json.dumps(_as_json(lane, pose)) if options.json else caption(lane) + sides)
    if options.plot:
        save_plot(options.plot, found.cones, pose, lane, f"{options.file.name}: {caption(lane)}")
    if options.csv:
        if not len(lane.center):
            raise ValueError(f"there is no lane ({lane.status}) to write to {options.csv}")
        write_text(options.csv, _as_csv(lane))
