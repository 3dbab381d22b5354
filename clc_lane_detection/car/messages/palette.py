"""What a message's colour field means. A number is never guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.detector.inputs import color_named
from ...core.detector.lane import Color
from ...core.geometry.primitives import Array
from .naming import words_of

NOT_A_CONE = -1
Palette = dict[int, int]  # the team's number -> a Color, or NOT_A_CONE

COLOR_FIELDS = re.compile(
    r"(cone_?)?(colou?r|type|class|label)(e?s)?(_?(ids?|types?|probabilities))?"
)
_NAMES = ("blue", "yellow", "orange", "big_orange", "unknown", "invisible")
_SIDES = {"left": Color.BLUE, "right": Color.YELLOW}


def meaning_of(name: str, given: Mapping[str, int] | None = None, sides: bool = True) -> int:
    """The colour in a name. `given` is from `color_names`; with `sides`, left counts as blue."""
    words = words_of(name)
    for part, meaning in (given or {}).items():
        if part in (name.lower(), *words):
            return meaning
    if "invisible" in name.lower():
        return NOT_A_CONE
    by_side = next((_SIDES[word] for word in words if sides and word in _SIDES), Color.UNKNOWN)
    return color_named(name) or by_side


def parse_names(text: str) -> dict[str, int]:
    """From the parameter `color_names`, such as `red=left, blue=right`."""
    names = {}
    for entry in filter(str.strip, text.split(",")):
        found = re.fullmatch(r"\s*([\w.]+)\s*[=:]\s*(\w+)\s*", entry.lower())
        if not found or found[2] not in (*_SIDES, *_NAMES):
            raise ValueError(
                "color_names must be like 'red=left,blue=right', with the meanings "
                f"{', '.join([*_SIDES, *_NAMES])}; not {entry.strip()!r}"
            )
        names[found[1]] = meaning_of(found[2])
    return names


def parse_palette(text: str) -> Palette:
    """From the parameter `color_map`, such as `blue=0, yellow=1`."""
    palette = {}
    for entry in filter(str.strip, text.split(",")):
        found = re.fullmatch(r"\s*(\w+)\s*[=:]\s*(-?\d+)\s*", entry.lower())
        if not found or found[1] not in _NAMES:
            raise ValueError(
                f"color_map must be like 'blue=0,yellow=1', with the names {', '.join(_NAMES)}; "
                f"not {entry.strip()!r}"
            )
        palette[int(found[2])] = meaning_of(found[1])
    return palette


def palette_from(constants: Mapping[str, Any]) -> Palette:
    """From a message's named constants, if they name both blue and yellow without a clash."""
    named = {
        (value, meaning_of(name, sides=False))
        for name, value in constants.items()
        if isinstance(value, int) and meaning_of(name, sides=False) != Color.UNKNOWN
    }
    palette = dict(named)
    usable = len(palette) == len(named) and {Color.BLUE, Color.YELLOW} <= set(palette.values())
    return palette if usable else {}


def describe(palette: Palette) -> str:
    return ",".join(
        f"{'invisible' if meaning == NOT_A_CONE else Color(meaning).name.lower()}={number}"
        for number, meaning in sorted(palette.items())
    )


def translate(numbers: Array, palette: Palette) -> Array:
    colors = np.zeros(len(numbers), np.int64)
    for number, meaning in palette.items():
        colors[numbers == number] = meaning
    return colors


def likeliest(odds: Array, palette: Palette, undecided: int) -> Array:
    """The meaning of the likeliest class, for each row of class probabilities in `odds`.

    A tie drops no cone. If the tied classes are different colours, the result is `undecided`.
    """
    meanings = translate(np.arange(odds.shape[1]), palette)
    leading = (odds == odds.max(axis=1, keepdims=True)) & (odds > 0)
    is_cone = leading & (meanings != NOT_A_CONE)
    lowest = np.where(is_cone, meanings, len(Color)).min(axis=1)
    highest = np.where(is_cone, meanings, NOT_A_CONE).max(axis=1)
    found = np.where(lowest == highest, lowest, max(undecided, Color.UNKNOWN))
    found[~leading.any(axis=1)] = Color.UNKNOWN
    found[leading.any(axis=1) & ~is_cone.any(axis=1)] = NOT_A_CONE
    return found
