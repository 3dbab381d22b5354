"""The one place that holds Numba's options. A function's decorator says how it is compiled.

| Decorator           | Callable from Python | May create arrays |
| `kernel`            | yes                  | no                |
| `allocating`        | yes                  | yes               |
| `helper`            | no                   | no                |
| `allocating_helper` | no                   | yes               |

Code that creates no array is spared all reference counting. A helper is optimized only as part of
its caller, which keeps compiling short.
"""

from __future__ import annotations

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from .compile_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])
_WIDER = {numba.int32: numba.int64, numba.float32: numba.float64}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba would compile a callee once more for each constant, and each width of number."""
        kinds = (_WIDER.get(kind, numba.types.unliteral(kind)) for kind in arguments)
        return super().get_call_template(tuple(kinds), keywords)


class _CompiledOnly(_Dispatcher):
    """It has no entry point for Python, so Numba itself would jump to a null address."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} is a helper: only compiled code can call it")


class _LinkOnly(Compiler):
    """Leaves optimizing and machine code to the caller, into which Numba copies a callee anyway."""

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = target.codegen().create_library("helper")

        def finish() -> None:
            library._finalized, library._codegen = True, SimpleNamespace(set_env=lambda *_: None)

        library._optimize_functions = lambda module: None
        library._optimize_final_module = lambda: None
        library._finalize_final_module = finish
        library.get_pointer_to_function = lambda name: library._ensure_finalized() or 0
        super().__init__(typing, target, library, *rest)


# That reaches into Numba, so releases that it was not tried with compile in the usual, slower way.
_HELPER_COMPILER = _LinkOnly if (0, 61) <= numba.version_info.short <= (0, 68) else Compiler


def is_plain_python() -> bool:
    """With NUMBA_DISABLE_JIT=1 nothing is compiled, so that a debugger can step in."""
    return bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def _compile(function: Function, stored: bool = True, **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    if isinstance(compiled, CPUDispatcher):  # it is not, with NUMBA_DISABLE_JIT
        attach_cache(compiled, stored)
        compiled.__class__ = _Dispatcher if stored else _CompiledOnly
    return compiled


def _helper(function: Function, **options: Any) -> Function:
    options |= {"no_cpython_wrapper": True, "pipeline_class": _HELPER_COMPILER}
    return _compile(function, False, **options)


def kernel(function: Function) -> Function:
    return cast(Function, _compile(function, _nrt=False))


def allocating(function: Function) -> Function:
    return cast(Function, _compile(function, _nrt=True))


def helper(function: Function) -> Function:
    """It is always inlined, since a call would copy every array of its named tuples."""
    return _helper(function, _nrt=False, forceinline=True)


def allocating_helper(function: Function) -> Function:
    return _helper(function, _nrt=True)


def view_helper(function: Function) -> Function:
    """A helper that returns a view of an array, which Numba allows only by inlining it itself."""
    return _helper(function, _nrt=False, inline="always")
