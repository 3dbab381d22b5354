"""Fills an empty compile cache on two cores: another process searches and ranks."""

from __future__ import annotations

import gc
import subprocess
import sys
from collections.abc import Callable, Iterable

import numpy as np

from ...runtime.compiler.cache import cache_directory, is_cached
from ..geometry.boundaries import VERTEX, Boundaries
from ..geometry.risk import Risk
from ..geometry.stopwatch import Stopwatch
from ..missions.progress import Progress
from ..paper.enumeration import enumerate_pairs
from ..race.pairs import find_pair
from ..tracking.cones import ConeTracker
from ..tracking.coverage import empty_coverage
from ..tracking.hints import CONTEXT, HINT, Prior
from ..tracking.pictures import UNMOVED
from .building import build_lane
from .mission import SAMPLE_CONES, sample_testimony, warm_up_missions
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
    method = method_of(Parameters(preset=preset))
    prior = Prior(np.zeros(len(SAMPLE_CONES), HINT), np.zeros(1, CONTEXT), empty_coverage()[0])
    prior.context["heading"], prior.hints["successor"] = 1.0, -1
    method.search_and_rank(SAMPLE_CONES, prior, Stopwatch())


def _compile_other_stages(missions: Iterable[str]) -> None:
    tracked = ConeTracker("auto", 0.6).update(sample_testimony())
    left, right = np.zeros((2, len(SAMPLE_CONES) // 2), VERTEX)
    left["at"], right["at"] = SAMPLE_CONES[::2], SAMPLE_CONES[1::2]
    lane = Boundaries(left, right, False, Risk(np.zeros(1), np.zeros(1)))
    build_lane(lane, Trust(1.0, 1.0), SAMPLE_CONES, tracked, UNMOVED, 1.0, Progress())
    warm_up_missions(missions)


def compile_on_two_cores(preset: str, missions: Iterable[str] = ()) -> None:
    """Only a head start: a new detector still compiles whatever it lacks."""
    if is_cached(find_pair if preset == "race" else enumerate_pairs) or not cache_directory():
        return
    try:
        other = start_process(_compile_search, preset)
    except OSError:
        return
    gc.disable()  # the compiler makes millions of objects, and collecting frees few of them
    try:
        _compile_other_stages(missions)
        other.wait()
    finally:
        other.kill()
        gc.enable()
