"""Keeps the system's Python packages away from our private libraries.

Many libraries import another package if it happens to be installed. Numba looks for coverage,
SciPy and cffi, and Plotly for pandas and IPython. Ubuntu's versions of those can be too old, or
built for another NumPy. So each private module gets its own `__import__`, for which only the
standard library, the private libraries and this package exist. Other code imports as usual.
"""

from __future__ import annotations

import builtins
import functools
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_OURS = __name__.partition(".")[0]  # Numba imports our modules by name to store compiled code


class _Loader(SourceFileLoader):
    own_builtins: dict[str, Any]

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.own_builtins
        super().exec_module(module)


class _Finder:
    def __init__(self, folder: Path) -> None:
        self._folder = f"{folder}/"
        self._libraries = str(folder / "lib")
        self.comes_first = sys.path[0] == self._libraries
        self.names = {entry.name.split(".")[0] for entry in (folder / "lib").iterdir()}
        self._allowed = self.names | sys.stdlib_module_names | {"__main__", _OURS}
        self._builtins = vars(builtins) | {"__import__": self._import}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package = name.partition(".")[0]
        if package not in self.names or package == "numpy":  # the system's packages use NumPy too
            return None
        # A folder with no `__init__.py` would lose against the system's package of that name.
        is_preferred = path is None and self.comes_first
        spec = PathFinder.find_spec(name, [self._libraries] if is_preferred else path, target)
        if is_preferred and spec is not None and spec.loader is None:
            return spec
        if spec is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        if not spec.loader.path.startswith(self._folder):
            return None
        spec.loader = loader = _Loader(name, spec.loader.path)
        loader.own_builtins = self._builtins
        return spec

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        package = name.partition(".")[0]
        # The standard library has modules that it does not list, such as `_sysconfigdata_*`.
        if level == 0 and package not in self._allowed and not package.startswith("_sysconfig"):
            raise ModuleNotFoundError(f"No module named {package!r}", name=package)
        return builtins.__import__(name, globals, locals, fromlist, level)


@functools.cache
def isolate(folder: Path) -> None:
    """From now on, the modules below `folder` see only the packages in its `lib`."""
    finder = _Finder(folder)
    sys.meta_path.insert(0, finder)
    # When Python starts, Ubuntu's `.pth` files claim names such as `mpl_toolkits`, with a module
    # that has never been run.
    for name in finder.names & sys.modules.keys() if finder.comes_first else ():
        has_parts = any(other.startswith(f"{name}.") for other in sys.modules)
        if sys.modules[name] and not hasattr(sys.modules[name], "__builtins__") and not has_parts:
            del sys.modules[name]
