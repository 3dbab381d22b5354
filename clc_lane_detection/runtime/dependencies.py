"""Finds the private libraries: those that `scripts/install` has put aside for this package."""

from __future__ import annotations

import functools
import os
import sys
from pathlib import Path

from .isolation import isolate

_PACKAGE = Path(__file__).parents[1]
PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"


def _clone() -> Path:
    """The folder that this copy runs from, or that colcon has built it from."""
    note = _PACKAGE / "source_folder.txt"  # CMakeLists.txt writes it
    return Path(note.read_text().strip()) if note.exists() else _PACKAGE.parent


def _unreadable_folder() -> Path | None:
    """The first folder on the way to the private libraries that this user may not open."""
    libraries = _clone() / ".deps" / PYTHON / "lib"
    for folder in (*reversed(libraries.parents), libraries):
        needed = os.R_OK | os.X_OK if folder == libraries else os.X_OK
        if os.path.exists(folder) and not os.access(folder, needed):
            return folder
    return None


@functools.cache
def private_folder() -> Path | None:
    """None if `scripts/install` has not run, or if this user cannot read what it has made."""
    folder = _clone() / ".deps" / PYTHON
    is_complete = os.path.exists(folder / "requirements.txt")
    return folder if is_complete and _unreadable_folder() is None else None


def use_private_libraries(own_process: bool) -> None:
    """Our own process prefers the private libraries to the system's.

    A team's program keeps the system's packages, and gets ours only where it has none. But if
    the system's NumPy is too old for our Numba and is not yet imported, ours come first.
    """
    folder = private_folder()
    if folder is None:
        return
    libraries = str(folder / "lib")
    if libraries not in sys.path:
        needs_ours = os.path.exists(folder / "needs-our-numpy") and "numpy" not in sys.modules
        sys.path.insert(0 if own_process or needs_ours else len(sys.path), libraries)
    isolate(folder)


def import_numba() -> None:
    """Import Numba without the package `coverage`, since it fails beside Ubuntu's versions.

    This also covers a Numba that pip has installed. See numba/numba#10239.
    """
    use_private_libraries(own_process=False)
    hidden = {name: sys.modules[name] for name in sys.modules.keys() & {"coverage"}}
    sys.modules["coverage"] = None  # type: ignore[assignment]  # now importing it fails
    try:
        import numba  # noqa: F401
    except ImportError as error:
        if "needs NumPy" not in str(error) or "or greater" not in str(error):
            raise
        raise ImportError(
            "the NumPy that is already imported is too old for Numba. Import LaneDetector first: "
            "before NumPy, and before any ROS message"
        ) from error
    finally:
        del sys.modules["coverage"]
        sys.modules.update(hidden)


def install_advice() -> str:
    """What to do about a library that cannot be imported."""
    clone, unreadable = _clone(), _unreadable_folder()
    if unreadable:
        return (
            f"the libraries are in the clone, and this user may not read {unreadable}. "
            "Allow that, or run as the user who ran scripts/install"
        )
    if os.path.exists(clone / "scripts" / "install"):
        return f"run {clone / 'scripts' / 'install'}"
    if clone != _PACKAGE.parent:
        return (
            f"the libraries were in the clone at {clone}, which has been moved or removed. "
            "Put it back, or run scripts/install in a new clone and build again"
        )
    return "run scripts/install in a clone"
