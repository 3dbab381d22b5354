"""Measure speed and memory on this computer."""

from __future__ import annotations

import argparse
import json
from typing import Any

from .common import add_seed, add_settings, add_tracks, bounded, print_table, settings_of, tracks_of

EXAMPLE = "clc bench --preset race --peer"

_TIMES = {
    "median_ms": ("median ms", ".3f"),
    "p99_ms": ("99% ms", ".3f"),
    "max_ms": ("max ms", ".3f"),
}
_ANSWERS = {"maps": ("maps", "d"), "unanswered": ("unanswered", "d"), "not_ok": ("not ok", "d")}
_TABLES = {
    "stages": (
        "On one core: all of detect, its stages, and the race line after it",
        {"start": ("start", ""), "stage": ("stage", ""), **_TIMES},
    ),
    "peer": (
        "Beside ft-fsd-path-planning, on the same frames",
        {
            "start": ("start", ""),
            "peer_median_ms": ("its median ms", ".2f"),
            "median_ratio": ("our median / that", ".3f"),
            "p99_ratio": ("our 99% / that", ".3f"),
        },
    ),
    "growth": (
        "Growth with the map",
        {
            "layout": ("layout", ""),
            "cones": ("cones", "d"),
            **_TIMES,
            "peak_kb": ("memory kB", ".0f"),
        },
    ),
    "lap": ("The race line of a whole lap", {"length_m": ("metres", ".0f"), **_TIMES}),
    "startup": ("Start-up", {"cache": ("compile cache", ""), "seconds": ("seconds", ".1f")}),
    "overhead": (
        "From publishing a 500-cone PointCloud2 to receiving `lane/center` raw, at 20 Hz",
        {
            "node": ("node", ""),
            **_ANSWERS,
            **_TIMES,
            "ratio": ("median / the empty node's", ".2f"),
            "cpu_share": ("share of a core", ".1%"),
            "cpu_ratio": ("that / the empty node's", ".2f"),
        },
    ),
    "ros": (
        "From publishing a 500-cone map to receiving `lane`, at 20 Hz",
        {
            "cones": ("cones", ""),
            "pose": ("pose", ""),
            **_ANSWERS,
            **_TIMES,
            "unpacked_ms": ("median with rclpy's unpacking", ".3f"),
        },
    ),
    "soak": (
        "Soak at 20 Hz",
        {
            **_ANSWERS,
            **_TIMES,
            "warm_mb": ("MB after warm-up", ".1f"),
            "peak_mb": ("peak MB", ".1f"),
        },
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_tracks(parser)
    parser.add_argument(
        "--false",
        type=bounded(float, 0, 0.95),
        default=0.3,
        metavar="SHARE",
        help="the share of false points (default: 0.3)",
    )
    parser.add_argument(
        "--peer",
        action="store_true",
        help="also time ft-fsd-path-planning, which must be importable",
    )
    parser.add_argument(
        "--quick", action="store_true", help="use fewer frames, and do not time compiling"
    )
    parser.add_argument(
        "--ros", action="store_true", help="time the whole node through ROS instead"
    )
    parser.add_argument(
        "--soak",
        type=bounded(int, 20),
        metavar="MAPS",
        help="send this many maps through the node instead, and watch its memory",
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    add_seed(parser)
    add_settings(parser)


def _measure(options: argparse.Namespace) -> dict[str, Any]:
    if options.ros or options.soak:
        from ..desk.clients import bench as over_dds

        settings = settings_of(options).for_detector()
        if options.soak:
            return {"soak": [over_dds.soak(settings, options.soak, options.seed)]}
        job = settings, 40 if options.quick else 400, options.seed
        return {"overhead": over_dds.overhead(*job), "ros": over_dds.latencies(*job)}

    from ..desk.evaluation import bench
    from ..desk.evaluation.peer import load_peer
    from ..desk.evaluation.protocol import Trial

    peer, settings = load_peer() if options.peer else None, settings_of(options).for_detector()
    tracks = tracks_of(options)[: 2 if options.quick else None]
    jobs = [Trial(track, options.false, seed=options.seed, stride=3) for track in tracks]
    with bench.one_core():
        results = bench.time_frames(settings, jobs, peer, 20 if options.quick else 400)
        results["growth"] = bench.growth(settings, options.seed, 5 if options.quick else 40)
        results["lap"] = bench.whole_lap(options.seed, 20 if options.quick else 400)
    results["startup"] = bench.startup(settings, cold=not options.quick)
    return results


def run(options: argparse.Namespace) -> None:
    results = _measure(options)
    if options.json:
        print(json.dumps(results))
        return
    for key, (title, columns) in _TABLES.items():
        if results.get(key):
            print_table(title, results[key], columns)
