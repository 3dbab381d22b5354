"""The one place that holds Numba's options.

A `kernel` is what Python calls. It is compiled, or loaded from the cache, when its module is
imported, and only for the types that its annotations give. So no call can ever compile.
A `helper` is compiled into each kernel that uses it. Called from Python, it is plain Python.
"""

from __future__ import annotations

import gc
import pickle
import shutil
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable

from .cache import CacheLocator, held, notice

Function = TypeVar("Function", bound=Callable[..., Any])
_CONFIG = vars(numba.config)


def _sample(annotation: Any) -> Any:
    """A value of this type. An array is annotated as `Annotated[Array, dtype, dimensions]`."""
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation, include_extras=True)
        return annotation(*map(_sample, fields.values()))
    if hasattr(annotation, "__metadata__"):
        _, dtype, *dimensions = get_args(annotation)
        return np.zeros((1,) * next(iter(dimensions), 1), dtype)[()]
    return annotation()


def helper(function: Function) -> Function:
    return cast(Function, register_jitable(error_model="numpy")(function))


def kernel(function: Function) -> Function:
    """Its arrays must be contiguous. The helpers that it uses must be defined before it."""
    annotations = get_type_hints(function, include_extras=True)
    del annotations["return"]
    signature = tuple(numba.typeof(_sample(each)) for each in annotations.values())
    folder = CacheLocator(function).folder
    users_locators = _CONFIG["CACHE_LOCATOR_CLASSES"]
    _CONFIG["CACHE_LOCATOR_CLASSES"] = f"{CacheLocator.__module__}.{CacheLocator.__name__}"
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting them takes a sixth longer
    try:
        with held(folder):
            if not any(folder.glob(f"*.{function.__name__}-*.nbc")):
                notice.compiling(function.__module__)
            return cast(Function, numba.njit(signature, cache=True, error_model="numpy")(function))
    except (OSError, EOFError, pickle.UnpicklingError):  # a full disk, or a damaged entry
        shutil.rmtree(folder, ignore_errors=True)
        return cast(Function, numba.njit(signature, error_model="numpy")(function))
    finally:
        _CONFIG["CACHE_LOCATOR_CLASSES"] = users_locators
        if was_collecting:
            gc.enable()
