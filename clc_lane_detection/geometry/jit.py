"""The one place that holds Numba's options and chooses where compiled code is cached."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_CORE = ("geometry", "search", "ranking", "tracking")


def _source_digest() -> str:
    """Numba misses a change to a callee in another file, so each source state has its own cache."""
    digest = hashlib.sha256()
    for folder in _CORE:
        for path in sorted((_PACKAGE / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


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
            return Path(parent, name).absolute() / _source_digest()
    return None


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_directory()
    # Numba reads its setting while decorating. Putting it back leaves the user's own kernels alone.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        options = {"cache": folder is not None, "no_cfunc_wrapper": True, **options}
        decorate = numba.njit(error_model="numpy", **options)
        return cast(Function, decorate(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which spares it all reference counting.

    A private one can be called from compiled code only. It is inlined, since a call would copy
    every array of its named tuples.
    """
    if function.__name__.startswith("_"):
        options = {"cache": False, "no_cpython_wrapper": True, "forceinline": True}
        return _compile(function, _nrt=False, **options)
    return _compile(function, _nrt=False)


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered and fused, so that they use vector instructions."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """A `kernel` that returns a view of an array, which Numba allows only by inlining it."""
    return _compile(function, _nrt=False, inline="always")


def allocating(function: Function) -> Function:
    """Compile a function that creates or returns arrays."""
    return _compile(function, _nrt=True)
