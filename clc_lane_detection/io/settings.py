"""The parameters that say how messages are read, and the files that hold them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..detector.parameters import Parameters, ParameterSet, declare
from .messages.palette import parse_palette
from .text import FileError, parse_document, read_text

NODE_NAME = "lane_detector"


@dataclass(frozen=True)
class InputParameters(ParameterSet):
    cones_type: str = declare("", "Type of `cones`, as `pkg/msg/Type`. Empty: its publisher's.")
    pose_type: str = declare("", "Type of `pose`. Empty: its publisher's.")
    cone_arrays: str = declare("", "The fields that hold cones, with commas between. Empty: guess.")
    position_field: str = declare("", "The field of a cone that has x and y. Empty: guess.")
    color_field: str = declare("", "The field of a cone that has its colour. Empty: guess.")
    color_map: str = declare(
        "", "What colour numbers mean, as `blue=0,yellow=1`. Empty: the message's constants."
    )
    id_field: str = declare("", "A number that a cone keeps from map to map. Empty: use none.")
    cones_frame: str = declare("", "Frame of a map that names none. Empty: the pose's.")
    base_frame: str = declare(
        "",
        "The car's frame. Empty: the pose's child frame, `base_link`, `base_footprint` or `car`.",
    )
    map_frame: str = declare(
        "", "With the pose from TF: the lane's frame. Empty: the cones' if fixed, else TF's root."
    )
    map_timeout_s: float = declare(1.0, "A map this old is stale. 0: never.", (0, 3600))
    pose_timeout_s: float = declare(0.5, "A pose this old is stale. 0: never.", (0, 3600))
    budget_ms: float = declare(50.0, "A slower answer counts as a missed budget.", (1, 10_000))

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_palette(self.color_map)


@dataclass(frozen=True)
class Settings(InputParameters, Parameters):
    """All that the node and `clc replay` take."""

    def for_detector(self) -> dict[str, Any]:
        values = asdict(self)
        return {item.name: values[item.name] for item in Parameters.declarations()}


def _sections(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, Mapping) else ():
        if key == "ros__parameters":
            yield name, value
        else:
            yield from _sections(value, f"{name}/{key}")


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The detector node's values in a ROS parameter file, which may also serve other nodes."""
    known, values = {item.name for item in Settings.declarations()}, {}
    sections = [
        (name.rsplit("/", 1)[-1], section or {})
        for name, section in _sections(parse_document(path, read_text(path), lower_keys=False), "")
    ]
    ours = [(name, section) for name, section in sections if name in ("*", "**", NODE_NAME)]
    if not ours or not all(isinstance(section, Mapping) for _, section in ours):
        raise FileError(path, f"has no `ros__parameters` under `{NODE_NAME}` or `/**`")
    for name, section in ours:
        for key, value in section.items():
            if key in known or (name == NODE_NAME and key != "use_sim_time"):
                values[key] = value
    try:
        Settings.from_values(values)
    except ValueError as error:
        raise FileError(path, str(error)) from error
    return values
