"""Applies new settings. The other preset is prepared without stalling the node."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread

from ...core.detector.compiling import start_process
from ...core.detector.lane_detector import LaneDetector
from ...core.model.file import load_model
from ..session.session import Session
from ..session.settings import Settings


def _compile(preset: str) -> None:
    os.nice(10)
    LaneDetector(preset)


class Reloader:
    def __init__(self, session: Session, log: Callable[[str], None]) -> None:
        self._session, self._log = session, log
        self._loaded = {session.settings.preset}
        self._loading: Future[str] | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self.wanted = session.settings
        self._selects_mission = False  # in a change that waits

    def apply(self, settings: Settings, selects_mission: bool) -> None:
        """Raises ValueError or ImportError, and then changes nothing."""
        if settings.preset in self._loaded:
            self._session.configure(settings, selects_mission)
        else:
            load_model(settings.model, settings.preset)
            self._selects_mission |= selects_mission
        self.wanted = settings

    def poll(self) -> None:
        if self._loading is None:
            if self.wanted.preset not in self._loaded:
                self._start(self.wanted.preset)
        elif self._loading.done():
            loading, self._loading = self._loading, None
            try:
                self._loaded.add(loading.result())
                if self.wanted.preset in self._loaded:
                    self._session.configure(self.wanted, self._selects_mission)
                    self._selects_mission = False
                    self._log(f"now running the {self.wanted.preset} preset")
            except Exception:  # go on as before, and do not try again at every tick
                self.wanted = self._session.settings
                self._loaded.add(self.wanted.preset)
                raise

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()

    def _start(self, preset: str) -> None:
        self._log(
            f"preparing the {preset} preset in the background; changes of parameters wait for that"
        )
        self._loading = Future()
        Thread(target=self._load, args=(preset, self._loading), daemon=True).start()

    def _load(self, preset: str, result: Future[str]) -> None:
        """Another process compiles, so this one's interpreter only has to load the cache."""
        try:
            self._child = start_process(_compile, preset)
            self._child.wait()
            LaneDetector(preset)
            result.set_result(preset)
        except Exception as error:
            result.set_exception(error)
