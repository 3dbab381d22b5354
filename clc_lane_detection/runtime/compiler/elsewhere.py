"""Lets another process fill the cache, on another core."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

from .cache import folder_of

_PACKAGE = Path(__file__).parents[2]
# Two more processes take these, which are about half of all compiled code.
_SHARES = (
    ("core.race.pairs",),
    ("core.missions.figure", "core.missions.cutting", "core.missions.recognition"),
)
_IMPORT = """import gc, sys
gc.disable()
_, names, *sys.path[:] = sys.argv
for name in names.split():
    __import__(name)"""


def import_elsewhere(*modules: str) -> subprocess.Popen[bytes]:
    """It is silent: whatever it fails to compile, this process does, and says so."""
    names = " ".join(f"{_PACKAGE.name}.{module}" for module in modules)
    command = [sys.executable, "-c", _IMPORT, names, *sys.path]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL)


def head_start() -> None:
    """Call it before the detector is imported."""
    for modules in _SHARES:
        if not folder_of(_PACKAGE / f"{modules[0].replace('.', '/')}.py").exists():
            import_elsewhere(*modules)
