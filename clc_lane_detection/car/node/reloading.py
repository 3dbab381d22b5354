"""Applies new settings. Another method is prepared without stalling the node."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread

from ...core.detector.compiling import start_process
from ...core.detector.lane_detector import LaneDetector
from ...core.model.file import FORMATS, load_model
from ..session.session import Session
from ..session.settings import Settings


def _compile(values: str) -> None:
    os.nice(10)
    LaneDetector(**json.loads(values))


def _method_of(settings: Settings) -> tuple[str, bool]:
    """Each needs compiled code of its own. Raises ValueError if the model cannot be used."""
    model = load_model(settings.model, settings.preset)
    return settings.preset, model.format == FORMATS[settings.preset]


class Reloader:
    def __init__(self, session: Session, log: Callable[[str], None]) -> None:
        self._session, self._log = session, log
        self._running = self._method = _method_of(session.settings)  # the latter is wanted
        self._loaded = {self._method}
        self._loading: Future[tuple[str, bool]] | None = None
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
        values = {"preset": self.wanted.preset, "model": self.wanted.model}
        self._log(
            f"preparing the {self.wanted.preset} preset in the background; changes of parameters "
            "wait for that"
        )
        self._loading = Future()
        Thread(target=self._load, args=(values, self._method, self._loading), daemon=True).start()

    def _load(
        self, values: dict[str, str], method: tuple[str, bool], result: Future[tuple[str, bool]]
    ) -> None:
        """Another process compiles, so this one's interpreter only has to load the cache."""
        try:
            self._child = start_process(_compile, json.dumps(values))
            self._child.wait()
            LaneDetector(**values)
            result.set_result(method)
        except Exception as error:
            result.set_exception(error)
