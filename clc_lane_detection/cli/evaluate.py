"""Measure accuracy on labelled tracks, in snapshots and in laps."""

from __future__ import annotations

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..desk.evaluation import protocol, summary
from ..desk.evaluation.parallel import map_jobs
from ..desk.evaluation.probe import fresh_probe
from ..desk.evaluation.protocol import Failure, Trial, run_drive
from ..desk.files import targets
from ..desk.files.maps import write_frame
from ..desk.sim.sensors import Sensors
from .common import inputs_of, note, print_table, settings_of
from .sensors import sensor_values
from .tracks import tracks_of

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


def _save_worst(folder: Path, failures: list[Failure]) -> None:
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
        protocol.Trial(track, rate, settings=settings, **shared)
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
