"""Measure accuracy on labelled tracks, in snapshots and in laps."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common import (
    add_seed,
    add_settings,
    add_tracks,
    bounded,
    inputs_of,
    note,
    print_table,
    settings_of,
    tracks_of,
    user_path,
)
from .sensors import add_sensor_flags, sensor_values

if TYPE_CHECKING:
    from ..desk.evaluation.protocol import Failure, Trial

EXAMPLE = "clc evaluate fsd_racetrack_dataset --preset paper --false 0 0.3 --worst worst"

_CONDITION = {"false": ("false", ".0%"), "missing": ("missing", ".0%")}
_OUTCOMES = ("finished", "off", "stalled")
_TRUST = {
    "median_horizon_m": ("horizon m", ".1f"),
    "median_trusted_m": ("trusted m", ".1f"),
    "left_track_within_trusted": ("trust broken", ".2f"),
}
_SNAPSHOTS = {
    **{
        name: (name.replace("_", " "), ".1f")
        for name in ("exact", "near", "too_short", "diverging")
    },
    "critical": ("critical", ".2f"),
    "iou": ("IoU", ".1f"),
    "on_track_iou": ("on-track IoU", ".1f"),
}
_DIAGNOSTICS = {
    "complete": ("complete", ".1f"),
    "found_98": ("has 98% IoU", ".1f"),
    "median_iterations_to_98": ("iterations to it", ".0f"),
    "best_iou": ("best IoU", ".1f"),
    "iou": ("ranked IoU", ".1f"),
    "median_length_m": ("length m", ".1f"),
    "median_true_length_m": ("true m", ".1f"),
    "max_length_m": ("longest m", ".0f"),
}
_LAPS = {
    "closed": ("closed", "d"),
    "laps": ("of", "d"),
    "critical": ("critical", ".2f"),
    "under_15_m": ("under 15 m", ".2f"),
}
_RELIABILITY = {
    "from": ("confidence from", "g"),
    "to": ("to", "g"),
    "frames": ("frames", "d"),
    "predicted_critical": ("predicted critical", ".2f"),
    "critical": ("observed", ".2f"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    share = bounded(float, 0, 0.95)
    add_tracks(parser)
    parser.add_argument(
        "--mode",
        choices=("snapshots", "laps", "drive"),
        help="single maps, whole laps, or a car that steers by the lane (default: the first two)",
    )
    parser.add_argument(
        "--false",
        type=share,
        nargs="+",
        default=[0.0, 0.1, 0.3, 0.5],
        metavar="SHARE",
        help="the share of all points that is false (default: 0 0.1 0.3 0.5)",
    )
    parser.add_argument(
        "--missing",
        type=share,
        default=0.0,
        metavar="SHARE",
        help="the share of the cones that is never seen",
    )
    parser.add_argument(
        "--range",
        type=bounded(float, 5, 500),
        nargs="+",
        metavar="M",
        help="how far the car sees (default: 30 and 50; only snapshots use more than the first)",
    )
    parser.add_argument(
        "--wrong-colors",
        type=share,
        metavar="SHARE",
        help="give the cones colours, and make this share of them wrong",
    )
    parser.add_argument(
        "--stride",
        type=bounded(int, 1),
        default=1,
        metavar="N",
        help="take a snapshot only at every Nth pose",
    )
    parser.add_argument(
        "--worst",
        type=user_path,
        metavar="DIR",
        help="save the worst frames here, with one picture of them all",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    car = parser.add_argument_group(
        "your sensors, for --mode drive (--range, --false and --missing count too)"
    )
    add_sensor_flags(car)
    car.add_argument(
        "--runs", type=bounded(int, 1, 1000), default=1, help="how many runs to drive on each track"
    )
    add_seed(parser)
    add_settings(parser)


def _save_worst(folder: Path, failures: list[Failure]) -> None:
    from ..desk.files.maps import write_frame
    from ..desk.viz.plots import save_sheet

    panels = []
    for number, (_, title, track, view, lane, earlier) in enumerate(failures, 1):
        write_frame(folder / f"{number:02}.json", view, earlier)
        panels.append((f"{number:02}: {title}", view, lane, track))
    save_sheet(folder / "sheet.png", panels)
    note(
        f"wrote {folder / 'sheet.png'}; with the same parameters, `clc detect FILE` repeats a frame"
    )


def _print(results: dict[str, Any]) -> None:
    print(f"{results['preset']} preset on {len(results['tracks'])} tracks; shares in per cent")
    if rows := results.get("snapshots"):
        print_table(
            f"Snapshots ({rows[0]['frames']} a row)", rows, _CONDITION | _SNAPSHOTS | _TRUST
        )
    if rows and results["preset"] == "paper":
        print_table("Search", rows, _CONDITION | _DIAGNOSTICS)
    if rows := results.get("laps"):
        print_table("Laps", rows, _CONDITION | _LAPS | _TRUST)
    if rows := results.get("reliability"):
        print_table("Reliability, over all frames above", rows, _RELIABILITY)
    if rows := results.get("drive"):
        columns = {
            "track": ("track", ""),
            "false": ("false", ".0%"),
            "seed": ("seed", "d"),
            "outcome": ("outcome", ""),
        }
        columns |= {"time_s": ("time s", ".1f"), "clearance_m": ("least clearance m", ".2f")}
        print_table("Closed loop", rows, columns | {"top_speed": ("top m/s", ".1f")})
        counts = {name: (name, "d") for name in ("runs", *_OUTCOMES)}
        counts |= {"misled": ("misled frames", ".2f")}
        print_table("Runs", results["drive_summary"], {"false": ("false", ".0%")} | counts)


def _drive(
    options: argparse.Namespace, trials: list[Trial]
) -> tuple[dict[str, Any], list[Failure]]:
    from ..desk.evaluation.parallel import map_jobs
    from ..desk.evaluation.protocol import run_drive
    from ..desk.sim.sensors import Sensors

    if options.flicker and options.wrong_colors is None:
        raise ValueError("--flicker needs colours, so give --wrong-colors too")
    sensors = Sensors(**sensor_values(options))
    seeds = range(options.seed, options.seed + options.runs)
    runs = [replace(trial, seed=seed, sensors=sensors) for trial in trials for seed in seeds]
    rows, failures = zip(*map_jobs(run_drive, runs, "driving"), strict=True)
    summary = []
    for rate in options.false:
        outcomes = [row["outcome"] for row in rows if row["false"] == rate]
        counts = {name: outcomes.count(name) for name in _OUTCOMES}
        frames, misled = (
            sum(row[name] for row in rows if row["false"] == rate) for name in ("frames", "misled")
        )
        summary.append(
            {"false": rate, "runs": len(outcomes), **counts, "misled": 100 * misled / frames}
        )
    return {"drive": list(rows), "drive_summary": summary}, sum(failures, [])


def run(options: argparse.Namespace) -> None:
    from ..desk.evaluation import protocol, summary
    from ..desk.evaluation.parallel import map_jobs
    from ..desk.evaluation.probe import fresh_probe
    from ..desk.files import targets

    chosen = settings_of(options)
    if options.worst:
        names = [f.name for f in options.worst.glob("*.json") if f.stem.isdigit()]
        frames = [options.worst / name for name in names]
        outputs = [(path, targets.SAVED_FRAME) for path in frames]
        outputs.append((options.worst / "sheet.png", targets.PICTURE))
        targets.check_targets(outputs, [*options.tracks, *inputs_of(options, chosen)])
    settings, tracks = chosen.for_detector(), tracks_of(options)
    fresh_probe(settings)  # compiles once, and not in every worker
    shared = {
        name: getattr(options, name) for name in ("missing", "seed", "stride", "wrong_colors")
    }
    shared |= {"ranges_m": tuple(options.range)} if options.range else {}
    jobs = [
        protocol.Trial(track, rate, diagnose=chosen.preset == "paper", settings=settings, **shared)
        for rate in options.false
        for track in tracks
    ]
    results = {
        "preset": settings["preset"],
        "seed": options.seed,
        "tracks": [t.name for t in tracks],
    }
    if options.mode == "drive":
        driven, failures = _drive(options, jobs)
        results |= driven
        if options.worst and failures:
            _save_worst(options.worst, protocol.worst_of(failures))
        elif failures and not options.json:
            note(f"--worst DIR draws the {len(failures)} failures")
    elif sensor_values(options):
        raise ValueError("the flags for your sensors need --mode drive")
    every = []
    for mode, work, summarize in (
        ("snapshots", protocol.run_snapshots, summary.summarize_snapshots),
        ("laps", protocol.run_lap, summary.summarize_laps),
    ):
        if options.mode in (None, mode):
            outcomes, count = map_jobs(work, jobs, mode), len(tracks)
            results[mode] = [
                {
                    "false": rate,
                    "missing": options.missing,
                    **summarize(outcomes[i * count :][:count]),
                }
                for i, rate in enumerate(options.false)
            ]
            every += outcomes
            results["reliability"] = summary.reliability(every)
    if options.json:
        print(json.dumps(results))
    else:
        _print(results)
    if options.worst and every:
        _save_worst(options.worst, protocol.worst_of([f for o in every for f in o.worst[:2]]))
