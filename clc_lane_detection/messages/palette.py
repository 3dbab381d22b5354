"""What a message's colour field means. A number is never guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..detector.inputs import color_named
from ..detector.lane import Color
from ..geometry.primitives import Array

NOT_A_CONE = -1
Palette = dict[int, int]  # the team's number -> a Color, or NOT_A_CONE

COLOR_FIELDS = re.compile(r"(cone_?)?(colou?r|type|class|label)(_?(id|type|probabilities))?")
_NAMES = ("blue", "yellow", "orange", "big_orange", "unknown", "invisible")


def meaning_of(name: str) -> int:
    return NOT_A_CONE if "invisible" in name.lower() else color_named(name)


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
        (value, meaning_of(name))
        for name, value in constants.items()
        if isinstance(value, int) and meaning_of(name) != Color.UNKNOWN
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
