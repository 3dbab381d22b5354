"""The detector with the controls that the node and replay need. They are not public."""

from __future__ import annotations

from ..missions.progress import Progress
from .lane_detector import LaneDetector
from .parameters import Parameters


class ManagedDetector(LaneDetector):
    @property
    def progress(self) -> Progress:
        return self._mission.progress

    @property
    def view(self) -> tuple[float, float]:
        """The sensor's reach in metres and its field of view in degrees, as learned so far."""
        return self._tracker.view

    def forget_cones(self) -> None:
        """Forget the warm start and the remembered cones. The mission's progress stays."""
        self._forget_cones()

    def change_mission(self, parameters: Parameters) -> None:
        """Start another run at once. Only the mission's parameters may differ."""
        self._parameters = parameters
        self.reset()
