"""Fills an empty compile cache on two cores: another process takes the search."""

from __future__ import annotations

import gc
import subprocess
import sys
from collections.abc import Callable

import numpy as np

from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.compile_cache import cache_directory, is_cached
from ..geometry.graph import build_graph
from ..geometry.points import Frame
from ..geometry.risk import Risk
from ..missions.progress import Progress
from ..paper.enumeration import enumerate_pairs
from ..race.beam import beam_search
from ..race.ladder import allocate_tree
from ..race.method import RaceMethod
from ..race.steps import STEP
from ..tracking.cones import ConeTracker
from ..tracking.coverage import empty_coverage
from ..tracking.hints import CONTEXT, HINT, Prior
from .building import build_lane
from .mission import SAMPLE_CONES, sample_testimony
from .parameters import Parameters
from .presets import method_of
from .trust import Trust

_CALL = """import gc, importlib, sys
gc.disable()
_, module, function, argument, *sys.path[:] = sys.argv
getattr(importlib.import_module(module), function)(argument)"""


def start_process(function: Callable[[str], None], argument: str) -> subprocess.Popen[bytes]:
    """It is silent: whatever it fails to compile, this process does, and says so."""
    command = [sys.executable, "-c", _CALL, function.__module__, function.__name__, argument]
    return subprocess.Popen([*command, *sys.path], stderr=subprocess.DEVNULL)


def _compile_search(preset: str) -> None:
    method = method_of(Parameters(preset=preset, backend="numpy"))
    hints = np.zeros(len(SAMPLE_CONES), HINT)
    hints["side"] = hints["successor"] = -1
    prior = Prior(hints, np.zeros(1, CONTEXT), empty_coverage()[0])
    search = method.search(build_graph(SAMPLE_CONES, method.reach_m), prior, None)
    if isinstance(method, RaceMethod):
        method.describe(search)


def _compile_other_stages(preset: str) -> None:
    parameters, frame = Parameters(preset=preset, backend="numpy"), Frame.at(0.0, 0.0, 0.0)
    tracked = ConeTracker("auto", 0.6).update(sample_testimony())
    left, right = np.zeros((2, len(SAMPLE_CONES) // 2), VERTEX)
    left["at"], right["at"] = SAMPLE_CONES[::2], SAMPLE_CONES[1::2]
    lane = Boundaries(left, right, False, Risk(np.zeros(1), np.zeros(1)))
    build_lane(lane, Trust(1.0, 1.0), SAMPLE_CONES, tracked, frame, 1.0, Progress())
    if isinstance(method := method_of(parameters), RaceMethod):
        method.choose(allocate_tree(1), np.zeros(1, STEP), np.zeros((1, 2), np.float32), np.pi)


def compile_on_two_cores(preset: str) -> None:
    """Only a head start: a new detector still compiles whatever it lacks."""
    if is_cached(beam_search if preset == "race" else enumerate_pairs) or not cache_directory():
        return
    try:
        other = start_process(_compile_search, preset)
    except OSError:
        return
    gc.disable()  # the compiler makes millions of objects, and collecting frees few of them
    try:
        _compile_other_stages(preset)
        other.wait()
    finally:
        other.kill()
        gc.enable()
