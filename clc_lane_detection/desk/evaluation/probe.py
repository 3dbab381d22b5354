"""A detector for simulated views."""

from __future__ import annotations

import functools
from typing import Any

from ...core.detector.lane import Lane
from ...core.detector.managed import ManagedDetector
from ..sim.views import View


class Probe(ManagedDetector):
    def look(self, view: View) -> Lane:
        return self.detect(view.cones, view.pose, colors=view.colors, time=view.time_s)


@functools.lru_cache(maxsize=2)
def _cached_probe(settings: tuple[tuple[str, Any], ...]) -> Probe:
    return Probe(**dict(settings))


def fresh_probe(settings: dict[str, Any]) -> Probe:
    """This process's detector with these parameters, reset."""
    probe = _cached_probe(tuple(sorted(settings.items())))
    probe.reset()
    return probe
