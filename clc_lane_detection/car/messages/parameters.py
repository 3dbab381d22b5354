"""The parameters that say how messages are read."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...core.detector.parameters import Parameters, declare
from ...core.missions.progress import MISSIONS
from .naming import METRES, RADIANS, parse_pairs
from .palette import parse_names, parse_palette

_LENGTHS, _ANGLES = ("auto", *METRES), ("auto", *RADIANS)
_COLUMNS = ("x", "y", "z", "range", "bearing", "color", "id")
_GUESS = "If empty, the node guesses."
_CONSTANTS = "If empty, the message's named constants are used."
_OR_METRES = "`auto` takes it from the field's name, or else uses metres."
_OR_RADIANS = "`auto` takes it from the field's name, or else uses radians. `cw` means clockwise."


def parse_mission_map(text: str) -> dict[int, str]:
    pairs = parse_pairs("mission_map", text, "skidpad=2,trackdrive=4", keys=MISSIONS)
    return {int(number): mission for mission, number in pairs}


def parse_columns(text: str) -> list[str]:
    """From the parameter `cone_columns`. A column that is of no use to us becomes `_`."""
    words = [word.replace("colour", "color") for word in re.split(r"[\s,;]+", text.lower()) if word]
    names = [word if word in _COLUMNS else "_" for word in words]
    known = [name for name in names if name != "_"]
    has_place = ({"x", "y"} <= {*known}) != ({"range", "bearing"} <= {*known})
    if names and (not has_place or len(set(known)) < len(known) or {"x", "range"} <= {*known}):
        raise ValueError(
            "cone_columns must name x and y, or range and bearing, once each. It may also name "
            f"z, color and id, and any other word skips a number. It is {text!r}"
        )
    return names


@dataclass(frozen=True)
class ReadingParameters(Parameters):
    cones_type: str = declare(
        "", "The type of `cones`, as `pkg/msg/Type`. If empty, its publisher's type is used."
    )
    pose_type: str = declare("", "The type of `pose`. If empty, its publisher's type is used.")
    cone_arrays: str = declare(
        "", f"The fields that hold cones, with commas between them. {_GUESS}"
    )
    cone_columns: str = declare(
        "",
        "What the numbers of one flat array are, as `x,y,color`. If empty, the array's layout "
        "must say it.",
    )
    position_field: str = declare(
        "", f"The field of a cone that has x and y, or two number fields as `a,b`. {_GUESS}"
    )
    position_kind: str = declare(
        "auto",
        "With `polar`, a cone's two numbers are its range and its bearing.",
        choices=("auto", "xy", "polar"),
    )
    cones_unit: str = declare("auto", f"The unit of the cones. {_OR_METRES}", choices=_LENGTHS)
    bearing_unit: str = declare("auto", f"The unit of a bearing. {_OR_RADIANS}", choices=_ANGLES)
    color_field: str = declare("", f"The field of a cone that has its colour. {_GUESS}")
    color_map: str = declare(
        "", f"What the colour numbers mean, as `blue=0,yellow=1`. {_CONSTANTS}"
    )
    color_names: str = declare(
        "", "What your names of arrays, or your colour texts, mean, as `red=left,blue=right`."
    )
    id_field: str = declare(
        "", "The field with a number that a cone keeps from map to map. If empty, none is used."
    )
    pose_field: str = declare(
        "", f"The field of the pose that has x and y, or two number fields as `a,b`. {_GUESS}"
    )
    pose_unit: str = declare("auto", f"The unit of the pose. {_OR_METRES}", choices=_LENGTHS)
    yaw_field: str = declare("", f"The field that has the heading or the quaternion. {_GUESS}")
    yaw_unit: str = declare("auto", f"The unit of the heading. {_OR_RADIANS}", choices=_ANGLES)
    mission_field: str = declare("", f"The field of `mission` that names the mission. {_GUESS}")
    mission_map: str = declare(
        "", f"What the mission numbers mean, as `skidpad=2,trackdrive=4`. {_CONSTANTS}"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_palette(self.color_map)
        parse_columns(self.cone_columns)
        parse_names(self.color_names)
        parse_mission_map(self.mission_map)
