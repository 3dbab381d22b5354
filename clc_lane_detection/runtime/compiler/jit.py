"""The one place that holds Numba's options. A function's decorator says how it is compiled.

| Decorator           | Callable from Python | May create arrays |
| `kernel`            | yes                  | no                |
| `allocating`        | yes                  | yes               |
| `helper`            | no                   | no                |
| `allocating_helper` | no                   | yes               |

Code that creates no array is spared all reference counting. A helper has no entry point for Python,
which keeps compiling short.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import cache_directory, folder_of

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile_publicly(
    function: Callable[..., Any], is_helper: bool, allocates: bool, **options: Any
) -> Any:
    """With only what Numba documents. The result is the same, but it is slower."""
    root, config = cache_directory(), vars(numba.config)
    if is_helper or root is None:
        return numba.njit(**options)(function)
    users_folder, config["CACHE_DIR"] = config["CACHE_DIR"], str(folder_of(function, root))
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        config["CACHE_DIR"] = users_folder


try:
    from .internals import compile_tuned as _compiler
except (ImportError, AttributeError):
    _compiler = _compile_publicly


def is_plain_python() -> bool:
    """With NUMBA_DISABLE_JIT=1 nothing is compiled, so that a debugger can step in."""
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def _compile(function: Function, is_helper: bool, allocates: bool, **options: Any) -> Function:
    if is_plain_python():
        return function
    return cast(Function, _compiler(function, is_helper, allocates, error_model="numpy", **options))


def kernel(function: Function) -> Function:
    return _compile(function, is_helper=False, allocates=False)


def allocating(function: Function) -> Function:
    return _compile(function, is_helper=False, allocates=True)


def helper(function: Function) -> Function:
    return _compile(function, is_helper=True, allocates=False)


def allocating_helper(function: Function) -> Function:
    return _compile(function, is_helper=True, allocates=True)


def view_helper(function: Function) -> Function:
    """A helper that returns a view of an array, which Numba allows only by inlining it itself."""
    return _compile(function, is_helper=True, allocates=False, inline="always")
