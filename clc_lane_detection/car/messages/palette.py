"""What a message's colour field means. A number is never guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.geometry.colors import Color, color_named
from ...core.geometry.primitives import Array
from .naming import parse_pairs, words_of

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
    pairs = parse_pairs("color_names", text, "red=left,blue=right", values=(*_SIDES, *_NAMES))
    return {name: meaning_of(meaning) for name, meaning in pairs}


def parse_palette(text: str) -> Palette:
    pairs = parse_pairs("color_map", text, "blue=0,yellow=1", keys=_NAMES)
    return {int(number): meaning_of(name) for name, number in pairs}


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
