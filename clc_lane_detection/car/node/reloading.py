"""Applies new settings. Another method is prepared without stalling the node."""

from __future__ import annotations

import importlib
import os
import subprocess
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread

from ...core.detector.presets import module_of
from ...core.model.file import load_model
from ...runtime.compiler.elsewhere import import_elsewhere
from ..session.session import Session
from ..session.settings import Settings


def _method_of(settings: Settings) -> str:
    """Each needs compiled code of its own. Raises ValueError if the model cannot be used."""
    return module_of(settings.preset, load_model(settings.model, settings.preset))


class Reloader:
    def __init__(self, session: Session, log: Callable[[str], None]) -> None:
        self._session, self._log = session, log
        self._running = self._method = _method_of(session.settings)  # the latter is wanted
        self._loaded = {self._method}
        self._loading: Future[str] | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self.wanted = session.settings
        self._selects_mission = False  # in a change that waits

    def apply(self, settings: Settings, selects_mission: bool) -> None:
        """Raises ValueError or ImportError, and then changes nothing."""
        is_same = (settings.preset, settings.model) == (self.wanted.preset, self.wanted.model)
        method = self._method if is_same else _method_of(settings)
        if method in self._loaded:
            self._session.configure(settings, selects_mission)
            self._running = method
        else:
            self._selects_mission |= selects_mission
        self.wanted, self._method = settings, method

    def poll(self) -> None:
        if self._loading is None:
            if self._method not in self._loaded:
                self._start()
        elif self._loading.done():
            loading, self._loading = self._loading, None
            try:
                self._loaded.add(loading.result())
                if self._method in self._loaded:
                    self.apply(self.wanted, self._selects_mission)
                    self._selects_mission = False
                    self._log(f"now running the {self.wanted.preset} preset")
            except Exception:  # go on as before, and do not try again at every tick
                self.wanted, self._method = self._session.settings, self._running
                raise

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()

    def _start(self) -> None:
        self._log(
            f"preparing the {self.wanted.preset} preset in the background; changes of parameters "
            "wait for that"
        )
        self._loading = Future()
        Thread(target=self._load, args=(self._method, self._loading), daemon=True).start()

    def _load(self, method: str, result: Future[str]) -> None:
        """Another process compiles, so this one's interpreter only has to load the cache."""
        try:
            self._child = import_elsewhere(method)
            os.setpriority(os.PRIO_PROCESS, self._child.pid, 10)
            self._child.wait()
            importlib.import_module(f"clc_lane_detection.{method}")
            result.set_result(method)
        except Exception as error:
            result.set_exception(error)
