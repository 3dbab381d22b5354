"""Which column of a table is what: by the user's word, by its heading, or by its numbers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...car.messages.naming import words_of
from ...core.geometry.primitives import Array

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "deg": 1.0}
_UNIT_WORDS = {unit: unit for unit in UNITS} | {
    "feet": "ft",
    "degrees": "deg",
    "px": "px",
    "pixels": "px",
}
_UNIT_WORDS |= {
    f"{a}met{b}": c + "m"
    for a, c in (("", ""), ("centi", "c"), ("milli", "m"))
    for b in ("er", "re", "ers", "res")
}
_FILLERS = set("pos position coord coords coordinate koordinate cone location loc point in".split())  # noqa: SIM905
_AXES = {
    **dict.fromkeys(
        ("x", "xm", "posx", "xpos", "positionx", "east", "easting", "ost", "rechtswert"), "x"
    ),
    **dict.fromkeys(
        ("y", "ym", "posy", "ypos", "positiony", "north", "northing", "nord", "hochwert"), "y"
    ),
    **dict.fromkeys(("lon", "long", "lng", "longitude"), "lon"),
    **dict.fromkeys(("lat", "latitude"), "lat"),
}
_NOT_PLACES = re.compile(r"var|cov|std|sigma|vel|err|size|acc|dir|orient")
_COLORS = (
    "color",
    "colour",
    "farbe",
    "couleur",
    "colore",
    "cor",
    "kleur",
    "tag",
    "conetype",
    "type",
    "class",
    "label",
    "kind",
    "typ",
    "side",
)
_YAWS = ("direction", "yaw", "heading", "theta", "psi", "orientation", "angle", "phi")
HOW_TO_NAME = "add a header row, or name them as in --columns x=2,y=3,color=1"


class Columns(NamedTuple):
    places: list[tuple[int, int, str]]  # x, y, and what else their headings say, such as `left`
    color: int | None = None
    yaw: int | None = None
    unit: str = ""
    yaw_in_degrees: bool = False


def _words(heading: str) -> tuple[list[str], str]:
    """Its words that matter, and its unit."""
    words = words_of(unicodedata.normalize("NFKD", heading.replace("\u00b0", " deg")))
    unit = next((_UNIT_WORDS[word] for word in words[1:] if word in _UNIT_WORDS), "")
    return [
        w for i, w in enumerate(words) if w not in _FILLERS and not (i and w in _UNIT_WORDS)
    ], unit


def _first(words: list[list[str]], names: Sequence[str]) -> int | None:
    ranked = [
        (names.index(w), i)
        for i, own in enumerate(words)
        for w in own
        if w in names and len(own) < 3
    ]
    return min(ranked, default=(0, None))[1]


def by_headings(cells: Sequence[str]) -> Columns | None:
    """None if they name no x and y. Raises ValueError if they name several."""
    words, units = (list(part) for part in zip(*map(_words, cells), strict=True))
    found: dict[tuple[bool, str], dict[str, list[int]]] = {}
    for i, own in enumerate(words):
        axes = [_AXES[w] for w in own if w in _AXES]
        rest = " ".join(w for w in own if w not in _AXES)
        if len(axes) == 1 and not _NOT_PLACES.search(rest):
            axis = {"lon": "x", "lat": "y"}.get(axes[0], axes[0])
            found.setdefault((axis != axes[0], rest), {}).setdefault(axis, []).append(i)
    pairs = {key: axes for key, axes in sorted(found.items()) if len(axes) == 2}
    if not pairs:
        return None
    if any("tr" in own and "w" in own for own in words):
        raise ValueError("it is a centre line with widths, and holds no cones")
    sided = [
        key for key in pairs if re.search(r"left|right|blue|yellow|orange|inner|outer", key[1])
    ]
    chosen = [next(iter(pairs))] if not next(iter(pairs))[1] or not sided else sided
    repeated = any(len(columns) > 1 for key in chosen for columns in pairs[key].values())
    if repeated or (len(pairs) > 1 and chosen[0][1] and not sided):
        raise ValueError("several columns are x and y: name them, as in --columns x=1,y=2,x=3,y=4")
    places = [(pairs[key]["x"][0], pairs[key]["y"][0], key[1]) for key in chosen]
    if units[places[0][0]] != units[places[0][1]] and all(units[i] for i in places[0][:2]):
        raise ValueError("x and y have different units")
    unit = "deg" if chosen[0][0] else units[places[0][0]] or units[places[0][1]]
    yaw = _first(words, _YAWS)
    return Columns(
        places, _first(words, _COLORS), yaw, unit, yaw is not None and units[yaw] == "deg"
    )


def by_user(text: str, header: Sequence[str], width: int) -> Columns:
    named: dict[str, list[int]] = {"x": [], "y": [], "color": [], "yaw": []}
    lowered = [cell.lower() for cell in header]
    for entry in text.split(","):
        role, _, name = (part.strip().lower() for part in entry.partition("="))
        number = (
            lowered.index(name) + 1 if name in lowered else int(name) if name.isdecimal() else 0
        )
        if (role := role.replace("colour", "color")) not in named or not 1 <= number <= width:
            choices = f"from 1 to {width}" + f", or one of {', '.join(header)}" * bool(header)
            raise ValueError(f"--columns takes x, y, color and yaw, each {choices}; not {entry!r}")
        named[role].append(number - 1)
    if not named["x"] or len(named["x"]) != len(named["y"]):
        raise ValueError("--columns needs an x and a y, as in x=2,y=3")
    places = [(x, y, "") for x, y in zip(named["x"], named["y"], strict=True)]
    color, yaw = (next(iter(named[role]), None) for role in ("color", "yaw"))
    return Columns(places, color, yaw, _words(header[places[0][0]])[1] if header else "")


def _is_label(values: Array) -> bool:
    """Whole numbers that count the rows, or that take only a few values."""
    if (values != np.round(values)).any() or len(values) < 4:
        return False
    distinct = len(np.unique(values))
    return distinct <= min(6, len(values) // 3) or (
        distinct == len(values) and np.ptp(values) < 2 * len(values)
    )


def _only_coordinates(numbers: dict[int, Array]) -> tuple[int, int]:
    """The two columns that can be x and y, if all others are constant or are labels."""
    finite = {column: values[np.isfinite(values)] for column, values in numbers.items()}
    varying = [c for c, values in finite.items() if len(set(values)) > 1 and not _is_label(values)]
    is_pair = len(varying) == 2 and varying[1] == varying[0] + 1
    if not is_pair or not all(np.ptp(finite[c]) > 2.0 and (finite[c] % 1).any() for c in varying):
        raise ValueError(f"cannot tell which columns are x and y: {HOW_TO_NAME}")
    return varying[0], varying[1]


def by_numbers(numbers: dict[int, Array], texts: list[int]) -> Columns:
    """For a table with no usable header. Raises ValueError unless one reading stands out."""
    order, color = sorted(numbers), next(iter(texts), None)
    if len(order) < 2:
        raise ValueError("found no columns of x and y")
    if len(order) > 2:
        first, _, third = (numbers[i][np.isfinite(numbers[i])] for i in order[:3])
        could_be_y = len(third) > 0 and np.ptp(third) > 2.0 and not _is_label(third)
        counts = len(first) > 2 and ((np.diff(first) > 0).all() or (first == np.round(first)).all())
        tagged = color == 0 and not _is_label(
            first
        )  # as FSDS writes them: tag, x, y, direction, ...
        if not tagged and (
            len(order) > 3 or (could_be_y and counts) or (np.diff(first) == 1).all()
        ):
            return Columns([(*_only_coordinates(numbers), "")], color)
    yaw = order[2] if color == 0 and len(order) > 2 else None
    return Columns([(order[0], order[1], "")], color, yaw)
