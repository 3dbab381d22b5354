"""Lets another process fill the cache, on another core."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from .cache import folder_of

_PACKAGE = Path(__file__).parents[2]
_SLOWEST = ("core.race.pairs", "core.missions.fitting")
_IMPORT = "import gc, sys; gc.disable(); _, name, *sys.path[:] = sys.argv; __import__(name)"


def import_elsewhere(module: str) -> subprocess.Popen[bytes]:
    """It is silent: whatever it fails to compile, this process does, and says so."""
    command = [sys.executable, "-c", _IMPORT, f"{_PACKAGE.name}.{module}", *sys.path]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def head_start() -> None:
    """Call it before the detector is imported. The search of `race` is half of all its code."""
    for module in _SLOWEST:
        if not folder_of(_PACKAGE / f"{module.replace('.', '/')}.py").exists():
            import_elsewhere(module)
