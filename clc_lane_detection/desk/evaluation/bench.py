"""The speed and memory of `detect`."""

from __future__ import annotations

import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm import tqdm

from ...core.detector.lane import Lane, Status
from ...core.detector.lane_detector import LaneDetector
from ...core.geometry.primitives import as_xy
from ...core.racing.planner import RaceLinePlanner
from ..sim.drive import PERIOD_S
from ..sim.generator import generate_track
from ..sim.views import View, poses_along, uniform_in_view
from .peer import Peer
from .probe import Probe
from .protocol import Trial, lap_views, snapshot_views
from .timing import Table, spread, timed

_STAGES = ("clean", "track", "search", "rank", "mission", "trust", "build", "race line")
_BLOCK = 20
_LAP_M = 500.0
_SIZES = (100, 1000, 10_000, 50_000)
_SPREAD_DENSITY = 0.02  # points a square metre
_CROWDED_RADIUS_M = 60.0
_START = """import json, sys
from clc_lane_detection.runtime.dependencies import use_private_libraries
use_private_libraries(own_process=True)
from clc_lane_detection import LaneDetector
from clc_lane_detection.car.session.session import Session, Settings
Session(Settings.from_values(json.loads(sys.argv[1])), print)"""


@contextmanager
def one_core() -> Iterator[None]:
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _time_frames(
    settings: dict[str, Any], jobs: list[Trial], peer: Peer | None, start: str, most: int
) -> dict[str, list[float]]:
    """We and the peer take turns in blocks of frames, so that both meet the same load."""
    detector, times = Probe(**settings), defaultdict[str, list[float]](list)
    detect = timed(detector.detect, times["all"])
    plan = timed(RaceLinePlanner().plan, times["race line"])

    def ours(view: View) -> None:
        if start == "cold":
            detector.reset()
        plan(detect(view.cones, view.pose), view.pose)
        for stage, seconds in detector.trace.seconds.items():
            times[stage].append(1e3 * seconds)

    calls = [ours, timed(peer, times["peer"])] if peer else [ours]
    views_of = snapshot_views if start == "cold" else lap_views
    size = 1 if start == "paced" else _BLOCK
    for trial in tqdm(jobs, start, leave=False, disable=None):
        views = list(itertools.islice(views_of(trial), most - len(times["all"])))
        detector.reset()
        for first, call in itertools.product(range(0, len(views), size), calls):
            if start == "paced":  # as on a car, the CPU's caches go cold between the calls
                time.sleep(-time.perf_counter() % (PERIOD_S / 2))
            for view in views[first : first + size]:
                call(view)
    return times


def time_frames(
    settings: dict[str, Any], jobs: list[Trial], peer: Peer | None, paced_frames: int
) -> dict[str, Table]:
    """Cold: snapshots, each with a reset detector. Warm: laps. Paced: laps at 20 Hz."""
    results: dict[str, Table] = {"stages": [], "peer": []}
    for start, most in (("cold", sys.maxsize), ("warm", sys.maxsize), ("paced", paced_frames)):
        times = _time_frames(settings, jobs, peer, start, most)
        for stage in ("all", *_STAGES):
            results["stages"].append({"start": start, "stage": stage} | spread(times[stage] or [0]))
        if peer:
            ours, theirs = spread(times["all"]), spread(times["peer"])["median_ms"]
            ratios = {f"{name}_ratio": ours[f"{name}_ms"] / theirs for name in ("median", "p99")}
            results["peer"].append({"start": start, "peer_median_ms": theirs, **ratios})
    return results


def growth(settings: dict[str, Any], seed: int, repeats: int) -> Table:
    """Half a map is the track's nearest cones, as far as they go. The rest is uniform clutter:
    spread over ever more ground, or crowded into the same.
    """
    detector, track = LaneDetector(**settings), generate_track(seed)
    rng, rows = np.random.default_rng(seed), []
    poses = poses_along(track, rng)
    for layout, size in itertools.product(("spread", "crowded"), _SIZES):
        spread_m = math.sqrt(size / _SPREAD_DENSITY / math.pi)
        radius = spread_m if layout == "spread" else _CROWDED_RADIUS_M
        times: list[float] = []
        for pose in poses[:: max(len(poses) // repeats, 1)]:
            car = complex(*pose[:2])
            near = track.cones[np.argsort(np.abs(track.cones - car))[: size // 2]]
            false = uniform_in_view(size - len(near), pose, radius, rng, math.tau)
            cones = as_xy(np.append(near, false))
            detector.reset()
            timed(detector.detect, times)(cones, pose)
        tracemalloc.start()
        detector.detect(cones, pose)
        peak_kb = tracemalloc.get_traced_memory()[1] / 1e3
        tracemalloc.stop()
        rows.append({"layout": layout, "cones": size, **spread(times), "peak_kb": peak_kb})
    return rows


def whole_lap(seed: int, repeats: int) -> Table:
    """The race line of a generated lap, which is scaled to 500 m."""
    track, planner = generate_track(seed), RaceLinePlanner()
    (center, (heading, curvature, *widths)), times = track.profile, list[float]()
    scale = _LAP_M / len(center)
    lane = Lane(
        Status.OK,
        center=as_xy(center * scale),
        heading=heading,
        curvature=curvature / scale,
        left_width=widths[0],
        right_width=widths[1],
        closed=True,
        length=_LAP_M,
        trusted_length=_LAP_M,
    )
    for _ in range(repeats):
        timed(planner.plan, times)(lane, (*lane.center[0], heading[0]))
    return [{"length_m": _LAP_M, **spread(times)}]


def startup(settings: dict[str, Any], cold: bool) -> Table:
    """From starting Python to being ready for a map, as the node is, but for ROS."""
    rows = []
    with tempfile.TemporaryDirectory(prefix="clc-") as empty:
        for cache, changes in (("filled", {}), ("empty", {"NUMBA_CACHE_DIR": empty}))[: 1 + cold]:
            start = time.perf_counter()
            command = [sys.executable, "-c", _START, json.dumps(settings)]
            subprocess.run(command, env=os.environ | changes, check=True)
            rows.append({"cache": cache, "seconds": time.perf_counter() - start})
    return rows
