"""All parameters of the node and of `clc replay`."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from ...core.detector.parameters import Parameters, declare
from ...core.racing.parameters import CarParameters
from ..messages.parameters import ReadingParameters
from .correction import Correction

NODE_NAME = "lane_detector"


@dataclass(frozen=True)
class Settings(ReadingParameters, CarParameters, Parameters):
    cones_frame: str = declare(
        "", "The frame of a map that names none. If empty, the pose's frame is used."
    )
    cones_in: str = declare(
        "auto",
        "Puts the cones in the car's frame or in the fixed one, whatever the message says.",
        choices=("auto", "car", "fixed"),
    )
    base_frame: str = declare(
        "",
        "The car's frame. If empty, it is `base_link`, `base_footprint`, `car` or the pose's child "
        "frame. If TF has two names for it, give both, as `car,cog`.",
    )
    map_frame: str = declare(
        "",
        "The lane's frame, when the pose comes from TF. If empty, it is the cones' frame if that "
        "is fixed, or else the root of TF.",
    )
    range_scale: float = declare(
        1.0,
        "Corrects detections: each range is multiplied by this. `clc calibrate` sets it, and the "
        "next five.",
        (0.5, 1.5),
    )
    range_scale_per_m: float = declare(
        0.0, "For each metre of the range, this is added to `range_scale`.", (-0.1, 0.1)
    )
    mount_angle_deg: float = declare(
        0.0, "Turns each detection round the sensor, towards the y axis.", (-45, 45)
    )
    stamp_delay_s: float = declare(
        0.0, "The detections were seen this long before their stamp.", (-0.5, 1)
    )
    mount_x_m: float = declare(
        0.0, "The sensor sits this far ahead of the place that its frame gives.", (-4, 4)
    )
    mount_y_m: float = declare(
        0.0, "The sensor sits this far from that place, towards the y axis.", (-2, 2)
    )
    map_timeout_s: float = declare(
        1.0, "A map that is older than this is no longer used. 0 means no limit.", (0, 3600)
    )
    pose_timeout_s: float = declare(
        0.5, "A pose that is older than this is no longer used. 0 means no limit.", (0, 3600)
    )
    check_inputs: bool = declare(
        True, "Check against the car's motion that the messages are read correctly."
    )
    budget_ms: float = declare(
        50.0, "An answer that takes longer is counted in `/diagnostics`.", (1, 10_000)
    )

    @property
    def car_frames(self) -> list[str]:
        """The names in `base_frame`."""
        return self.base_frame.replace(",", " ").split()

    @cached_property
    def correction(self) -> Correction:
        return Correction._make(getattr(self, name) for name in Correction._fields)

    def for_detector(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in Parameters.declarations()}

    def for_planner(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in CarParameters.declarations()}

    def for_reading(self) -> dict[str, Any]:
        """The parameters whose change makes the checks of the messages worthless."""
        others = (self.for_detector() | self.for_planner()).keys() - {"max_cones", "y_axis"}
        return {name: value for name, value in asdict(self).items() if name not in others}
