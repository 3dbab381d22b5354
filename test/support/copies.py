"""A copy of the package, and Python in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import clc_lane_detection
from clc_lane_detection.runtime.dependencies import private_folder

PACKAGE = Path(clc_lane_detection.__file__).parent


def copy_of_the_package(folder):
    skipped = shutil.ignore_patterns("source_folder.txt", "__pycache__", "*.so")
    return shutil.copytree(PACKAGE, folder / "clc_lane_detection", ignore=skipped)


def python(code, folder, **variables):
    dropped = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "ORT_DISABLE_TELEMETRY")
    kept = {name: value for name, value in os.environ.items() if name not in dropped}
    changed = {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(folder)!r})\n{code}"]
    if private_folder():  # a copy cannot find those libraries, so they replace the system's
        changed["PYTHONPATH"] = str(private_folder() / "lib")
        command.insert(1, "-S")
    return subprocess.run(command, env=kept | changed, capture_output=True, text=True)
