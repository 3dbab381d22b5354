"""Every parameter is declared once. Validation, ROS descriptors and the docs derive from that."""

from __future__ import annotations

import difflib
import math
import numbers
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from ..geometry.constraints import Limits
from ..missions.progress import MISSIONS

Declared = TypeVar("Declared", bound="ParameterSet")


class Declaration(NamedTuple):
    name: str
    default: Any
    meaning: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]

    @property
    def allowed(self) -> str:
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.bounds:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            return f"{kind} from {self.bounds[0]:g} to {self.bounds[1]:g}"
        return "true or false" if isinstance(self.default, bool) else "text"

    def checked(self, value: Any) -> Any:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        kind: Any = {int: numbers.Integral, float: numbers.Real}.get(type(self.default))
        if kind and self.bounds:
            fits = isinstance(value, kind) and not isinstance(value, bool)
            fits = fits and self.bounds[0] <= value <= self.bounds[1]
        else:
            fits = isinstance(value, type(self.default))
            fits = fits and (not self.choices or value in self.choices)
        if not fits:
            raise ValueError(f"{self.name} must be {self.allowed}, not {value!r}")
        return type(self.default)(value)


def declare(
    default: Any,
    meaning: str,
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    return field(default=default, metadata={"declaration": (default, meaning, bounds, choices)})


@dataclass(frozen=True)
class ParameterSet:
    def __post_init__(self) -> None:
        for declaration in self.declarations():
            value = declaration.checked(getattr(self, declaration.name))
            object.__setattr__(self, declaration.name, value)

    @classmethod
    def declarations(cls) -> Iterator[Declaration]:
        return (Declaration(item.name, *item.metadata["declaration"]) for item in fields(cls))

    @classmethod
    def from_values(cls: type[Declared], values: Mapping[str, Any]) -> Declared:
        names = [item.name for item in fields(cls)]
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(str(name), names, n=1)
                hint = f"did you mean {close[0]}?" if close else "there are " + ", ".join(names)
                raise ValueError(f"unknown parameter {name!r}: {hint}")
        return cls(**values)


@dataclass(frozen=True)
class Parameters(ParameterSet):
    preset: str = declare(
        "race", "The learned beam search, or the CLC of the paper.", choices=("race", "paper")
    )
    mission: str = declare(
        "free", "The discipline. `free` is a lane with no end.", choices=MISSIONS
    )
    laps: int = declare(0, "Of autocross or trackdrive. 0: one, and ten.", (0, 1000))
    stop_after_m: float = declare(
        0.0, "From the last finish line to the end of the lane. 0: the discipline's own.", (0, 200)
    )
    skidpad_diameter_m: float = declare(
        18.25, "Of a circle's centre line; also the distance between the centres.", (15, 30)
    )
    skidpad_width_m: float = declare(3.0, "Of the skidpad's lane.", (2, 6))
    straight_length_m: float = declare(75.0, "From the start line to the finish line.", (10, 150))
    y_axis: str = declare(
        "left",
        "Where the y axis points, seen from the x axis. With `right`, all inputs and outputs are "
        "in that mirrored frame.",
        choices=("left", "right"),
    )
    model: str = declare("", "A model file from `clc train`. Empty: the shipped one.")
    backend: str = declare(
        "onnxruntime",
        "What runs the ranker. `numpy` never imports onnxruntime.",
        choices=("onnxruntime", "numpy"),
    )
    max_spacing_m: float = declare(5.5, "Longest segment of a boundary.", (1, 15))
    max_turn_deg: float = declare(90.0, "Sharpest turn at a point of a boundary.", (10, 120))
    min_width_m: float = declare(2.5, "The lane is wider than this everywhere.", (0.5, 15))
    max_width_m: float = declare(6.5, "The lane is narrower than this everywhere.", (1, 20))
    max_cones: int = declare(50_000, "A larger map is refused at once.", (4, 1_000_000))
    center_spacing_m: float = declare(1.0, "Spacing of the centre line's points.", (0.1, 5))
    warm_start: bool = declare(True, "Use the last lane and the cones that the car has passed.")
    input_kind: str = declare(
        "auto",
        "`detections`: only what is in view comes, so cones are remembered. `map`: none are.",
        choices=("auto", "map", "detections"),
    )
    match_radius_m: float = declare(
        0.6, "How far a cone without an id may move between maps and be known again.", (0.05, 2)
    )
    creep_m: float = declare(
        3.0,
        "Only for `race`. How far a doubtful lane may be trusted, so that the car sees more. 0 means never.",
        (0, 10),
    )
    max_gap_m: float = declare(
        11.0, "Only for `race`. Longest gap between cones that is bridged.", (1, 15)
    )
    merge_radius_m: float = declare(
        0.3, "Only for `race`. Cones this close count as one.", (0.01, 1)
    )
    color_weight: float = declare(
        1.0, "Only for `race`. Weight of the colour hint; 0 ignores it.", (0, 5)
    )
    beam_width: int = declare(
        6, "Only for `race`. States kept for each metre of boundary.", (1, 64)
    )
    max_expansions: int = declare(
        4000, "Only for `race`. Bound on search steps in a call.", (100, 100_000)
    )
    max_iterations: int = declare(
        2500, "Only for `paper`. Bound on iterations in a call.", (10, 1_000_000)
    )
    start_radius_m: float = declare(
        7.0, "Only for `paper`. How far from the car a lane may start.", (1, 20)
    )
    retreat: bool = declare(
        True,
        "Only for `paper`. A search that will not finish revises its early steps. The paper's does not.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_width_m >= self.max_width_m:
            raise ValueError(
                f"min_width_m ({self.min_width_m:g}) must be below "
                f"max_width_m ({self.max_width_m:g})"
            )


def limits_of(parameters: Parameters) -> Limits:
    cosine = math.cos(math.radians(parameters.max_turn_deg))
    return Limits(parameters.max_spacing_m, cosine, parameters.min_width_m, parameters.max_width_m)
