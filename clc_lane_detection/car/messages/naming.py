"""What names suggest. They are only guesses, which session/checks.py holds against the data."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...core.geometry.primitives import Array

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
# An angle becomes factor * value + offset: radians, anticlockwise from x.
RADIANS = {
    "rad": (1.0, 0.0),
    "deg": (math.pi / 180, 0.0),
    "rad_cw": (-1.0, 0.0),
    "deg_cw": (-math.pi / 180, 0.0),
    "compass_rad": (-1.0, math.pi / 2),
    "compass_deg": (-math.pi / 180, math.pi / 2),
}
_AXES = {"x": "y", "xs": "ys", "px": "py", "posx": "posy", "east": "north", "easting": "northing"}
_XY = {*_AXES, *_AXES.values()}
_RANGES = {"r", "range", "ranges", "distance", "distances", "dist", "rho", "radius"}
_BEARINGS = {
    "bearing",
    "bearings",
    "angle",
    "angles",
    "azimuth",
    "azimuths",
    "theta",
    "phi",
    "alpha",
}
_UNITS = {*METRES, "rad", "deg", "degrees", "radians"}
_NOT_A_PLACE = re.compile(r"cov|var|std|sigma|vel|speed|acc|twist|orient|rot|size|scale|dim|err")
_MOTION_WORDS = {"v", "a", "f", "j", "d", "dot", "rate", "jerk", "force", "forces", "delta"}


def words_of(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


def is_no_place(name: str) -> bool:
    """Whether a field's name says that it is a velocity, a force, an uncertainty or the like."""
    words = set(words_of(name))
    return bool(_NOT_A_PLACE.search(name.lower()) or (words & _MOTION_WORDS and words & _XY))


def _without(name: str, dropped: set[str]) -> list[str]:
    return [word for word in words_of(name) if word not in dropped and word not in _UNITS]


def xy_pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    """Such as (`x`, `y`) and (`left_x_mm`, `left_y_mm`); the plainest first."""
    by_words = {tuple(words_of(name)): name for name in names}
    pairs = [
        (name, by_words[partner])
        for words, name in by_words.items()
        for i, word in enumerate(words)
        if word in _AXES and (partner := (*words[:i], _AXES[word], *words[i + 1 :])) in by_words
    ]
    return sorted(pairs, key=lambda pair: len(words_of(pair[0])))


def polar_pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    listed = list(names)
    return [
        (first, second)
        for first in listed
        for second in listed
        if _RANGES & set(words_of(first))
        and _BEARINGS & set(words_of(second))
        and _without(first, _RANGES) == _without(second, _BEARINGS)
    ]


def could_also_be(parameter: str, others: Sequence[str]) -> str:
    """For the log."""
    return f" ({parameter} could also be {' or '.join(others)})" if others else ""


def length_unit(name: str, chosen: str) -> str:
    return chosen if chosen != "auto" else next((w for w in words_of(name) if w in METRES), "m")


def angle_unit(name: str, chosen: str) -> str:
    named = "deg" if {"deg", "degrees"} & set(words_of(name)) else "rad"
    return named if chosen == "auto" else chosen


def from_polar(ranges: Array, bearings: Array, unit: str) -> tuple[Array, Array]:
    factor, offset = RADIANS.get(unit, RADIANS["rad"])
    angle = factor * bearings + offset
    return ranges * np.cos(angle), ranges * np.sin(angle)


def points_of(columns: Sequence[Array], unit: str, bearing_unit: str = "") -> Array:
    """(n, 3) in metres, from x, y and perhaps z; or with a `bearing_unit`, from polar numbers."""
    points = np.zeros((len(columns[0]), 3))
    with np.errstate(all="ignore"):  # points that are not finite are dropped later
        if bearing_unit:
            columns = [*from_polar(columns[0], columns[1], bearing_unit), *columns[2:]]
        for axis, column in enumerate(columns):
            points[:, axis] = column
        return points * METRES.get(unit, 1.0)


def parse_pairs(
    parameter: str, text: str, example: str, keys: Sequence[str] = (), values: Sequence[str] = ()
) -> Iterator[tuple[str, str]]:
    """From a parameter such as `blue=0, yellow=1`: our `keys` and numbers, or any and `values`."""
    key, value = "|".join(keys) or r"[\w.]+", "|".join(values) or r"-?\d+"
    for entry in filter(str.strip, text.split(",")):
        if not (found := re.fullmatch(rf"\s*({key})\s*[=:]\s*({value})\s*", entry.lower())):
            known = ", ".join(keys or values)
            raise ValueError(
                f"{parameter} must be like {example!r}, with the names {known}; "
                f"not {entry.strip()!r}"
            )
        yield found[1], found[2]
