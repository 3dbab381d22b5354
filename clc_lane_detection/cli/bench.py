"""Measure speed and memory on this computer."""

from __future__ import annotations

import argparse
import json
from typing import Any

from ..desk.evaluation import bench
from ..desk.evaluation.peer import load_peer
from ..desk.evaluation.protocol import Trial
from .common import print_table, settings_of
from .tracks import tracks_of

_TIMES = {
    "median_ms": ("median ms", ".3f"),
    "p99_ms": ("99% ms", ".3f"),
    "max_ms": ("max ms", ".3f"),
}
_OF_NODE = {
    "maps": ("maps", "d"),
    "unanswered": ("unanswered", "d"),
    "not_ok": ("not ok", "d"),
    **_TIMES,
    "cpu_share": ("share of a core", ".1%"),
    "warm_mb": ("MB after warm-up", ".1f"),
    "peak_mb": ("peak MB", ".1f"),
}
_COLUMNS = _OF_NODE | {
    "peer_median_ms": ("its median ms", ".2f"),
    "median_ratio": ("our median / that", ".3f"),
    "p99_ratio": ("our 99% / that", ".3f"),
    "peak_kb": ("memory kB", ".0f"),
    "length_m": ("metres", ".0f"),
    "seconds": ("seconds", ".1f"),
    "ratio": ("median / the empty node's", ".2f"),
}
_TITLES = {
    "stages": "On one core: all of detect, its stages, and the race line after it",
    "peer": "Beside ft-fsd-path-planning, on the same frames",
    "growth": "Growth with the map",
    "lap": "The race line of a whole lap",
    "startup": "Start-up, with the cache of compiled code filled and empty",
    "overhead": "From publishing a 500-cone PointCloud2 to receiving `lane/center`, at 20 Hz",
    "ros": "The same for each type of message",
    "soak": "Soak at 20 Hz",
}


def _measure(options: argparse.Namespace) -> dict[str, Any]:
    if options.ros or options.soak:
        from ..desk.clients import bench as over_dds

        settings = settings_of(options).for_detector()
        if options.soak:
            return {"soak": over_dds.soak(settings, options.soak, options.seed)}
        job = settings, 40 if options.quick else 400, options.seed
        return {"overhead": over_dds.overhead(*job), "ros": over_dds.latencies(*job)}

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
    for key, rows in results.items():
        if rows:
            labels = {name: (name, "") for name in rows[0] if name not in _COLUMNS}
            figures = {name: column for name, column in _COLUMNS.items() if name in rows[0]}
            print_table(_TITLES[key], rows, labels | figures)
