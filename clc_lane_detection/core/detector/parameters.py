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
RETIRED = ("backend",)  # stored files may still have these; they have no effect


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
        values = {name: value for name, value in values.items() if name not in RETIRED}
        for name in values:
            if name not in names:
                close = difflib.get_close_matches(str(name), names, n=1)
                hint = f"did you mean {close[0]}?" if close else "there are " + ", ".join(names)
                raise ValueError(f"unknown parameter {name!r}: {hint}")
        return cls(**values)


@dataclass(frozen=True)
class Parameters(ParameterSet):
    preset: str = declare(
        "race",
        "The method. `race` is our learned search; `paper` is CLC as it was published.",
        choices=("race", "paper"),
    )
    mission: str = declare(
        "free", "The discipline to drive. `free` gives a lane with no end.", choices=MISSIONS
    )
    laps: int = declare(
        0, "Laps to drive. 0 means 1 for autocross and 10 for trackdrive.", (0, 1000)
    )
    stop_after_m: float = declare(
        0.0,
        "How far after the finish line the lane ends. 0 means the discipline's own distance.",
        (0, 200),
    )
    braking_zone_m: float = declare(
        25.0,
        "How far a straight is sure to go on after its finish line. The lane ends 3 m before that.",
        (10, 200),
    )
    skidpad_diameter_m: float = declare(
        18.25,
        "The diameter of a skidpad circle's centre line. The two centres are this far apart too.",
        (15, 30),
    )
    skidpad_width_m: float = declare(3.0, "The width of the skidpad's lane.", (2, 6))
    straight_length_m: float = declare(
        75.0, "The distance from a straight's start line to its finish line.", (10, 150)
    )
    y_axis: str = declare(
        "left",
        "Where the y axis points, seen from the x axis. With `right`, all inputs and outputs are "
        "in that mirrored frame.",
        choices=("left", "right"),
    )
    model: str = declare("", "A model file from `clc train`. If empty, the shipped one is used.")
    max_spacing_m: float = declare(
        5.5, "The longest distance between two neighbouring points of a boundary.", (1, 15)
    )
    max_turn_deg: float = declare(90.0, "The sharpest turn at one point of a boundary.", (10, 120))
    min_width_m: float = declare(2.5, "The lane is wider than this everywhere.", (0.5, 15))
    max_width_m: float = declare(6.5, "The lane is narrower than this everywhere.", (1, 20))
    max_cones: int = declare(
        50_000, "A map with more points than this is refused at once.", (4, 1_000_000)
    )
    center_spacing_m: float = declare(
        1.0, "The distance between the points of the centre line.", (0.1, 5)
    )
    warm_start: bool = declare(
        True, "If false, nothing is remembered from one map to the next, except the run's progress."
    )
    input_kind: str = declare(
        "auto",
        "With `detections`, only the cones in view arrive, so the detector remembers the others. "
        "With `map`, it leaves that to your SLAM. `auto` finds out which it is.",
        choices=("auto", "map", "detections"),
    )
    match_radius_m: float = declare(
        0.6,
        "How far a cone without an id may move between two maps and still be the same cone. For "
        "detections, the sensor's noise is added.",
        (0.05, 2),
    )
    creep_m: float = declare(
        0.0,
        "Only for `race`. This many metres of a doubtful lane are trusted up to a risk of 15%, so "
        "that the car moves on and sees more. 0 keeps the risk of every trusted metre under 2%.",
        (0, 10),
    )
    max_gap_m: float = declare(
        11.0, "Only for `race`. The longest gap between two cones that is bridged.", (1, 15)
    )
    merge_radius_m: float = declare(
        0.3, "Only for `race`. Cones that are closer than this count as one.", (0.01, 1)
    )
    color_weight: float = declare(
        1.0,
        "Only for `race`. How much the cones' colours count. 0 ignores them, and over 1, an "
        "unsure colour counts as a sure one.",
        (0, 5),
    )
    beam_width: int = declare(
        6,
        "Only for `race` models of formats 1 to 3. How many partial lanes the search keeps for "
        "each metre.",
        (1, 64),
    )
    max_expansions: int = declare(
        4000,
        "Only for `race` models of formats 1 to 3. The most search steps for one map.",
        (100, 100_000),
    )
    max_iterations: int = declare(
        2500, "Only for `paper`. The most search steps for one map.", (10, 1_000_000)
    )
    start_radius_m: float = declare(
        7.0, "Only for `paper`. How far from the car a lane may start.", (1, 20)
    )
    retreat: bool = declare(
        True,
        "Only for `paper`. A search that will not finish in time goes back to its early steps. "
        "Set it to false for the search exactly as published.",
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
