"""All parameters of the node and of `clc replay`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from ..detector.parameters import Parameters, declare
from ..messages.parameters import ReadingParameters

NODE_NAME = "lane_detector"


@dataclass(frozen=True)
class Settings(ReadingParameters, Parameters):
    cones_frame: str = declare("", "Frame of a map that names none. Empty: the pose's.")
    cones_in: str = declare(
        "auto", "The cones' frame, whatever the message says.", choices=("auto", "car", "fixed")
    )
    base_frame: str = declare(
        "",
        "The car's frame. Empty: `base_link`, `base_footprint` or `car`, else the pose's child. "
        "If TF has two names for it, give both, as `car,cog`.",
    )
    map_frame: str = declare(
        "", "With the pose from TF: the lane's frame. Empty: the cones' if fixed, else TF's root."
    )
    map_timeout_s: float = declare(1.0, "A map this old is stale. 0: never.", (0, 3600))
    pose_timeout_s: float = declare(0.5, "A pose this old is stale. 0: never.", (0, 3600))
    check_inputs: bool = declare(True, "Hold the reading of the messages against the car's motion.")
    budget_ms: float = declare(50.0, "A slower answer counts as a missed budget.", (1, 10_000))

    @property
    def car_frames(self) -> list[str]:
        """The names in `base_frame`."""
        return self.base_frame.replace(",", " ").split()

    def for_detector(self) -> dict[str, Any]:
        values = asdict(self)
        return {item.name: values[item.name] for item in Parameters.declarations()}
