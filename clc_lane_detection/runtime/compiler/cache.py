"""Where compiled code is kept, and the notice that compiling is under way.

Numba keys its cache by a file's path and date, and misses a change to a callee in another file.
Ours is keyed by the text of a module and of all that it imports from this package, by the versions
of the libraries, and by Numba's settings. Numba itself adds the CPU. So an edit recompiles just
what depends on it, and what `scripts/install` compiles serves the installed copy.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ..dependencies import private_folder

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\w*)", re.MULTILINE)
_NOTICE_EVERY_S = 2.0
# Numba's settings that change the code that it makes.
_SETTINGS = "BOUNDSCHECK OPT DEBUGINFO_DEFAULT DEBUG_NRT LOOP_VECTORIZE SLP_VECTORIZE USING_SVML"


def _toolchain() -> bytes:
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    settings = [getattr(numba.config, name, None) for name in _SETTINGS.split()]
    return repr([sys.version_info[:2], versions, settings]).encode()


@functools.cache
def _source(file: Path) -> tuple[bytes, list[Path]]:
    """A module's text, and the modules of ours that it imports."""
    text, imported = file.read_bytes(), []
    for dots, module, name in _IMPORT.findall(text):
        target = file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        target = target / name.decode() if target.is_dir() else target
        imported.append(target.with_suffix(".py"))
    return text, [path for path in imported if path.is_file()]


@functools.cache
def source_digest(file: Path) -> str:
    files = [file]
    for known in files:
        files += [path for path in dict.fromkeys(_source(known)[1]) if path not in files]
    texts = [_toolchain(), *(_source(known)[0] for known in files)]
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12]


def _is_ours(folder: Path) -> bool:
    """Make `folder`; true if it is writable and this user's own, since a cache holds code."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder.stat().st_uid == os.getuid()
    except OSError:
        return False


@functools.cache
def cache_directory() -> Path | None:
    """The first usable of $NUMBA_CACHE_DIR, the user's cache folder and the temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = [
        (os.environ.get("NUMBA_CACHE_DIR", ""), "clc_lane_detection"),
        (user_cache, "clc_lane_detection"),
        (os.environ.get("TMPDIR") or "/tmp", f"clc_lane_detection-{os.getuid()}"),
    ]
    for parent, name in places:
        if parent and not parent.startswith("~") and _is_ours(Path(parent, name)):
            return Path(parent, name).absolute()
    return None


class _Notice:
    def __init__(self) -> None:
        self._began = self._last = 0.0

    def compiling(self, module: str) -> None:
        now = time.monotonic()
        if not self._began:
            self._began = now
            text = f"compiling for this computer, for up to a minute, into {cache_directory()}"
        elif now - self._last > _NOTICE_EVERY_S:
            text = f"compiling {module.partition('.')[2]}, after {now - self._began:.0f} s"
        else:
            return
        self._last = now
        with contextlib.suppress(OSError, ValueError):  # a closed stream is no reason to stop
            print(f"clc_lane_detection: {text}", file=sys.stderr, flush=True)


notice = _Notice()


def folder_of(file: Path) -> Path:
    """For one module: what `scripts/install` has compiled, or else a folder in the user's cache."""
    name, installed = f"{file.stem}-{source_digest(file)}", private_folder()
    if installed and not os.environ.get("NUMBA_CACHE_DIR"):
        compiled = installed / "compiled" / _PACKAGE.name / name
        if os.access(compiled, os.R_OK):
            return compiled
    return (cache_directory() or Path(os.devnull)) / name


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Other processes wait meanwhile, so that nothing is compiled twice."""
    folder.mkdir(exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


class CacheLocator:
    """Tells Numba where a function is cached. See NUMBA_CACHE_LOCATOR_CLASSES in its manual."""

    def __init__(self, function: Any) -> None:
        self.folder = folder_of(Path(function.__code__.co_filename))

    @classmethod
    def from_function(cls, function: Any, file: str) -> CacheLocator:
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        """`held` has made it."""

    def get_source_stamp(self) -> int:
        return 0  # the folder's name says it all

    def get_disambiguator(self) -> str:
        return "0"
