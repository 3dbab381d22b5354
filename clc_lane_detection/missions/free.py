"""The mission `free`: a lane with no end."""

from __future__ import annotations

from ..geometry.boundaries import Boundaries
from ..geometry.points import Frame
from ..geometry.primitives import Array
from ..tracking.cones import Tracked
from .progress import Progress


class FreeRun:
    has_layout = False
    progress = Progress()

    def lane(
        self, found: Boundaries | None, tracked: Tracked, car: Frame, orange: Array
    ) -> Boundaries | None:
        return found
