"""Finds the libraries that `scripts/install` has put aside for this package alone."""

from __future__ import annotations

import functools
import importlib.util
import sys
from pathlib import Path

_PACKAGE = Path(__file__).parent
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"


@functools.cache
def source_folder() -> Path | None:
    """The clone that this copy runs from or was built from; None after `pip install`."""
    note = _PACKAGE / "source_folder.txt"  # CMakeLists.txt writes it
    folder = Path(note.read_text().strip()) if note.exists() else _PACKAGE.parent
    return folder if (folder / "scripts" / "install").exists() else None


@functools.cache
def private_folder() -> Path | None:
    source = source_folder()
    folder = source and source / ".deps" / PYTHON
    return folder if folder and (folder / "requirements.txt").exists() else None


def use_private_libraries(own_process: bool) -> None:
    """Our own process prefers them. Another program gets them only if it has no Numba, and keeps
    the NumPy that it has imported.
    """
    folder = private_folder()
    if folder is None or str(folder / "lib") in sys.path:
        return
    if own_process or importlib.util.find_spec("numba") is None:
        first = own_process or "numpy" not in sys.modules
        sys.path.insert(0 if first else len(sys.path), str(folder / "lib"))


def install_advice() -> str:
    source = source_folder()
    return f"run {source / 'scripts' / 'install'}" if source else "run scripts/install in a clone"
