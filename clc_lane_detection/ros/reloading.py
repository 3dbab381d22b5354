"""Applies new settings. A preset that is not yet loaded is prepared without stalling the node."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread

from ..detector.lane_detector import LaneDetector
from ..model.file import load_model
from ..session.session import Session
from ..session.settings import Settings

_COMPILE = """import os, sys
os.nice(10)
sys.path[:] = sys.argv[2:]
from clc_lane_detection import LaneDetector
LaneDetector(sys.argv[1], backend="numpy")"""


class Reloader:
    def __init__(self, session: Session, log: Callable[[str], None]) -> None:
        self._session, self._log = session, log
        self._loaded = {session.settings.preset}
        self._loading: Future[str] | None = None
        self._child: subprocess.Popen[bytes] | None = None
        self.wanted = session.settings

    def apply(self, settings: Settings) -> None:
        """Raises ValueError or ImportError, and then changes nothing."""
        if settings.preset in self._loaded:
            self._session.configure(settings)
        else:
            load_model(settings.model, settings.preset)
            if self._loading is None:
                self._log(f"preparing the {settings.preset} preset; the other goes on meanwhile")
                self._loading = Future()
                Thread(
                    target=self._load, args=(settings.preset, self._loading), daemon=True
                ).start()
        self.wanted = settings

    def poll(self) -> None:
        if self._loading is None or not self._loading.done():
            return
        loading, self._loading = self._loading, None
        self._loaded.add(loading.result())
        self._session.configure(self.wanted)
        self._log(f"now running the {self.wanted.preset} preset")

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()

    def _load(self, preset: str, result: Future[str]) -> None:
        """Another process compiles, so this one's interpreter only has to load the cache."""
        try:
            self._child = subprocess.Popen([sys.executable, "-c", _COMPILE, preset, *sys.path])
            self._child.wait()
            LaneDetector(preset, backend="numpy")
            result.set_result(preset)
        except Exception as error:
            result.set_exception(error)
