"""The parameters that say how messages are read."""

from __future__ import annotations

from dataclasses import dataclass

from ..detector.parameters import ParameterSet, declare
from .palette import parse_palette


@dataclass(frozen=True)
class ReadingParameters(ParameterSet):
    cones_type: str = declare("", "Type of `cones`, as `pkg/msg/Type`. Empty: its publisher's.")
    pose_type: str = declare("", "Type of `pose`. Empty: its publisher's.")
    cone_arrays: str = declare("", "The fields that hold cones, with commas between. Empty: guess.")
    position_field: str = declare("", "The field of a cone that has x and y. Empty: guess.")
    color_field: str = declare("", "The field of a cone that has its colour. Empty: guess.")
    color_map: str = declare(
        "", "What colour numbers mean, as `blue=0,yellow=1`. Empty: the message's constants."
    )
    id_field: str = declare("", "A number that a cone keeps from map to map. Empty: use none.")

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_palette(self.color_map)
