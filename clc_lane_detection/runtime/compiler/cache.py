"""Where compiled code is kept, and the notice that compiling is under way.

Numba keys its cache by a file's path and date, and misses a change to a callee in another file.
Ours is keyed by the text of a module and of all that it imports from this package, by the versions
of the libraries, and by Numba's settings. Numba itself adds the CPU. So an edit recompiles just
what depends on it, and what `scripts/install` compiles serves the installed copy.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
import time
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
        return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()
    except OSError:
        return False


@functools.cache
def cache_directory() -> Path | None:
    """The first usable of $NUMBA_CACHE_DIR, the user's cache folder and the temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else 0
    places = [
        (os.environ.get("NUMBA_CACHE_DIR", ""), "clc_lane_detection"),
        (user_cache, "clc_lane_detection"),
        (os.environ.get("TMPDIR") or "/tmp", f"clc_lane_detection-{user}"),
    ]
    for parent, name in places:
        if parent and not parent.startswith("~") and _is_ours(Path(parent, name)):
            return Path(parent, name).absolute()
    return None


class _Notice:
    def __init__(self) -> None:
        self._count, self._began, self._last = 0, 0.0, 0.0

    def compiling(self, module: str) -> None:
        self._count, now = self._count + 1, time.monotonic()
        if self._count == 1:
            folder = cache_directory()
            kept = f"is then cached in {folder}" if folder else "no folder can keep"
            text = f"compiling for this computer, which takes up to a minute and {kept}"
            self._began = now
        elif now - self._last > _NOTICE_EVERY_S:
            where = module.removeprefix(f"{_PACKAGE.name}.")
            text = f"compiling {where}: function {self._count}, {now - self._began:.0f} s"
        else:
            return
        self._last = now
        with contextlib.suppress(OSError, ValueError):  # a closed stream is no reason to stop
            print(f"clc_lane_detection: {text}", file=sys.stderr, flush=True)


notice = _Notice()


def cache_roots() -> list[Path]:
    installed = None if os.environ.get("NUMBA_CACHE_DIR") else private_folder()
    roots = installed and installed / "compiled" / _PACKAGE.name, cache_directory()
    return [root for root in roots if root]


def folder_of(function: Any, root: Path) -> Path:
    file = Path(function.__code__.co_filename)
    return root / f"{file.stem}-{source_digest(file)}"


def is_cached(kernel: Any) -> bool:
    """A guess, since what is stored may be for another CPU."""
    function = getattr(kernel, "py_func", None)  # there is none with NUMBA_DISABLE_JIT
    if function is None or kernel.signatures:  # or this process has compiled it
        return True
    return any(
        any(folder_of(function, root).rglob(f"*.{function.__name__}-*.nbi"))
        for root in cache_roots()
    )
