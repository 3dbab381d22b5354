"""All that we use of Numba's private parts. They make the code faster, and quicker to compile.

Importing this module fails if one of them is missing. `jit.py` then compiles in the public way.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from .cache import cache_directory, cache_roots, folder_of, notice

_PARTS = (
    (CPUTargetOptions, "_nrt forceinline no_cpython_wrapper no_cfunc_wrapper"),
    (CPUDispatcher, "get_call_template"),
    (caching.FunctionCache, "_impl_class load_overload save_overload flush"),
    (numba.types, "unliteral"),
)
if not all(hasattr(owner, name) for owner, names in _PARTS for name in names.split()):
    raise ImportError("this Numba lacks a private part that we use")

_WIDER = {numba.int32: numba.int64, numba.float32: numba.float64}


class _Locator:
    """What Numba asks of a place for compiled code."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name says it all

    def get_disambiguator(self) -> str:
        return "0"

    def from_function(self, function: Any, file: str) -> _Locator:
        return self


def _numba_cache(function: Any, root: Path) -> Any:
    locator = _Locator(folder_of(function, root))
    parts = type("Parts", (caching.FunctionCache._impl_class,), {"_locator_classes": [locator]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": parts})(function)


class _Cache(caching.NullCache):
    """Reads what `scripts/install` has compiled, then this user's cache; writes the latter."""

    def __init__(self, function: Any, stored: bool) -> None:
        self._function, self._stored = function, stored

    def load_overload(self, signature: Any, context: Any) -> Any:
        for root in cache_roots() if self._stored else ():
            with contextlib.suppress(Exception):  # a damaged entry can raise anything
                if found := _numba_cache(self._function, root).load_overload(signature, context):
                    return found
        notice.compiling(self._function.__module__)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._stored and (root := cache_directory()):
            cache = _numba_cache(self._function, root)
            with contextlib.suppress(OSError):  # a full disk only costs the next start
                try:
                    cache.save_overload(signature, compiled)
                except Exception:  # the index is damaged, so start a new one
                    cache.flush()
                    cache.save_overload(signature, compiled)


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a callee once more for each constant, and each width of number."""
        kinds = (_WIDER.get(kind, numba.types.unliteral(kind)) for kind in arguments)
        return super().get_call_template(tuple(kinds), keywords)


class _CompiledOnly(_Dispatcher):
    """It has no entry point for Python, so Numba itself would jump to a null address."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} is a helper: only compiled code can call it")


def compile_tuned(
    function: Callable[..., Any], is_helper: bool, allocates: bool, **options: Any
) -> Any:
    options |= {"_nrt": allocates, "no_cfunc_wrapper": True}
    if is_helper:
        options["no_cpython_wrapper"] = True
        # A call would copy every array of its named tuples.
        options["forceinline"] = not allocates
    compiled = numba.njit(**options)(function)
    compiled._cache = _Cache(function, stored=not is_helper)
    compiled.__class__ = _CompiledOnly if is_helper else _Dispatcher
    return compiled
