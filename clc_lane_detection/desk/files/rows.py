"""From rows of cells to cones, whichever format the rows came in."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...car.messages.palette import NOT_A_CONE, meaning_of, parse_names, parse_palette
from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .cone_map import ConeMap, MapOptions
from .headings import UNITS, Columns, by_headings, by_numbers, by_user
from .text import FileError

Row = tuple[int, Sequence[str]]  # the line or entry, and its cells

_NUMBER = re.compile(
    r"[+-]?((\d{1,40}([.,]\d{0,40})?|[.,]\d{1,40})(e[+-]?\d{1,4})?|nan|inf)", re.IGNORECASE
)
_NOT_CONES = ("midpoint", "inactivenoise")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert|median"
    r"|count|anzahl|min|max|std|\u03c3|\u2211)( .*|:)?"
)
_MOST_SUMMARIES = 3  # rows with no label under a table
_STARTS = ("carstart", "start", "car", "startpose")
_NO_COLOR = re.compile(r"|unknown.*|none|nan|na|null|cone")
_OTHER_WORDS = {
    **dict.fromkeys(("b", "l", "blau", "bleu", "blu", "azul", "blauw", "links"), Color.BLUE),
    **dict.fromkeys(
        ("y", "gelb", "jaune", "giallo", "amarillo", "amarelo", "geel", "rechts"), Color.YELLOW
    ),
    **dict.fromkeys(("o", "so", "arancione", "naranja", "laranja", "oranje"), Color.ORANGE),
    **dict.fromkeys(("bo", "ob"), Color.BIG_ORANGE),
}
_EARTH_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438  # WGS 84


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _cell(row: Row, column: int | None) -> str:
    return row[1][column] if column is not None and column < len(row[1]) else ""


def _number(path: Path, row: Row, column: int, name: str) -> float:
    if not is_number(cell := _cell(row, column)):
        raise FileError(path, f"{name} must be a number in metres, not {cell[:40]!r}", row[0])
    return float(cell.replace(",", "."))


def _columns_of(header: Sequence[str], rows: Sequence[Row], options: MapOptions) -> Columns:
    width = len(header or rows[0][1])
    if options.columns:
        return by_user(options.columns, header, width)
    if header and (named := by_headings(header)):
        return named
    numbers, texts = {}, []
    for column in range(width):
        cells = [cell for row in rows[:2000] if (cell := _cell(row, column))]
        values = [float(cell.replace(",", ".")) for cell in cells if is_number(cell)]
        if 2 * len(values) >= len(cells) > 0:
            numbers[column] = np.array(values)
        elif cells:
            texts.append(column)
    return by_numbers(numbers, texts)


def _color_column(rows: Sequence[Row], by_heading: int | None, options: MapOptions) -> int | None:
    """Whatever its heading is, the column in which most cells name a colour."""
    names, sample = parse_names(options.color_names), rows[:: 1 + len(rows) // 200]
    counts = Counter(
        column
        for _, cells in sample
        for column, cell in enumerate(cells)
        if not is_number(cell) and meaning_of(cell, names) > 0
    )
    best = max(counts, key=counts.__getitem__, default=by_heading)
    return by_heading if by_heading in counts else best


def _may_be_our_numbers(codes: Sequence[float]) -> bool:
    """Only if 1 and 2 are about equally common, and every other code is rare."""
    counts = Counter(codes)
    if not {1, 2} <= counts.keys() <= set(range(len(Color))):
        return False
    fewer, more = sorted((counts.pop(1), counts.pop(2)))
    return fewer > 0.7 * more and max(counts.values(), default=0) < fewer / 2


def _summaries_under(points: Array) -> int:
    """How many of the last rows are the sum, the mean or the count of those above them."""
    for count in range(_MOST_SUMMARIES, 0, -1):
        above, last = points[:-count], points[-count:, None]
        if len(above) >= 4:
            sums = above.sum(axis=0)
            figures = np.array([sums, sums / len(above), [len(above)] * 2])
            rounding = np.array([[0.051 + 0.01 * math.sqrt(len(above))], [0.006], [0.0]])
            rounding *= min(np.ptp(above, axis=0).max() / 10, 1.0)  # degrees have more decimals
            if (np.abs(last - figures) <= rounding).all(axis=2).any(axis=1).all():
                return count
    return 0


def read_colors(tags: Sequence[str], options: MapOptions) -> tuple[Array, list[str], bool]:
    """A colour for each tag; warnings; and whether no number had to be guessed."""
    names, numbering = parse_names(options.color_names), parse_palette(options.color_map)
    counts, doubts = Counter(tags), []
    codes = {tag: float(tag.replace(",", ".")) for tag in counts if is_number(tag)}
    guessed = not numbering and _may_be_our_numbers([codes[tag] for tag in tags if tag in codes])
    if guessed:
        numbering = {color.value: color.value for color in Color}
        doubts.append(
            "colour numbers are taken as 1 blue, 2 yellow; if not, use --set color_map=..."
        )
    meanings, unknown = {}, []
    for tag in counts:
        word = tag.strip().lower()
        by_letter = Color.YELLOW if word == "r" and ("l" in counts or "L" in counts) else 0
        by_word = meaning_of(tag, names) or _OTHER_WORDS.get(word, by_letter)
        meanings[tag] = numbering.get(codes[tag], 0) if tag in codes else by_word  # type: ignore[call-overload]
        if not meanings[tag] and codes.get(tag) not in numbering and not _NO_COLOR.fullmatch(word):
            unknown.append(tag)
    if unknown:
        how = "color_map=blue=0,yellow=1" if unknown[0] in codes else "color_names=red=left"
        listed = ", ".join(repr(tag[:20]) for tag in unknown[:5])
        doubts.append(f"unknown colours are ignored: {listed}; name them as in --set {how}")
    return np.array([meanings[tag] for tag in tags], int), doubts, not guessed


def in_metres(points: Array, unit: str) -> Array:
    """Longitude and latitude become east and north of the points' middle."""
    if unit not in UNITS:
        raise ValueError(f"its unit is {unit}; convert it to metres, or give --unit")
    finite = points[np.isfinite(points).all(axis=1)]
    if unit != "deg" or not len(finite):
        return points * UNITS[unit]
    if (np.abs(finite) > (360, 90)).any():
        raise ValueError("these numbers are not longitudes and latitudes in degrees")
    middle = np.median(finite, axis=0)
    latitude = math.radians(middle[1])
    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    radii = math.cos(latitude), (1 - _ECCENTRICITY_SQUARED) / flattening
    return np.radians(points - middle) * radii * _EARTH_M / math.sqrt(flattening)


def cones_in(
    path: Path, kind: str, header: Sequence[str], rows: Sequence[Row], options: MapOptions
) -> ConeMap:
    if not rows and not header:
        raise FileError(path, "found no columns of x and y")
    kept = [row for row in rows if not any(_SUMMARY.fullmatch(c.lower()) for c in row[1])] or rows
    try:
        columns = _columns_of(header, kept, options)
        if not options.columns:
            columns = columns._replace(color=_color_column(kept, columns.color, options))
        x, y, _ = columns.places[0]
        cells = [[_cell(row, column).replace(",", ".") for column in (x, y)] for row in kept]
        points = [[float(cell) if is_number(cell) else 0.0 for cell in pair] for pair in cells]
        kept = kept[: len(kept) - _summaries_under(np.array(points).reshape(-1, 2))]
        found = _read(path, kind, header, kept, columns, options)
    except FileError:
        raise
    except ValueError as error:
        raise FileError(path, str(error), rows[0][0] if rows and not header else None) from error
    left_out = f"{len(rows) - len(kept)} row(s) with totals or averages are not read as cones"
    return found._replace(doubts=found.doubts + (left_out,) * (len(kept) < len(rows)))


def _read(
    path: Path,
    kind: str,
    header: Sequence[str],
    rows: Sequence[Row],
    columns: Columns,
    options: MapOptions,
) -> ConeMap:
    points, tags, start, yaw, doubts = [], [], None, 0.0, []
    for row in rows:
        tag = _cell(row, columns.color)
        role = re.sub("[^a-z]", "", tag.lower())
        for x, y, side in columns.places if role not in _NOT_CONES else ():
            if len(columns.places) > 1 and not _cell(row, x) + _cell(row, y):
                continue  # one side is shorter
            point = _number(path, row, x, "x"), _number(path, row, y, "y")
            if role not in _STARTS:
                points.append(point)
                tags.append(tag or side)
            elif start is None:
                start = point
                yaw = 0.0 if columns.yaw is None else _number(path, row, columns.yaw, "direction")
    unit = options.unit or columns.unit or "m"
    cones = in_metres(np.array([*points, start or (math.nan,) * 2], float), unit)
    colors, color_doubts, sure = read_colors(tags, options)
    if columns.yaw_in_degrees or abs(yaw) > math.tau + 0.01:
        doubts += (
            [] if columns.yaw_in_degrees else [f"the start's direction {yaw:g} is taken as degrees"]
        )
        yaw = math.radians(yaw)

    def name(column: int) -> str:
        return repr(header[column][:30]) if header else f"column {column + 1}"

    parts = [f"x from {name(x)}, y from {name(y)}" for x, y, _ in columns.places]
    parts += [] if columns.color is None else [f"colour from {name(columns.color)}"]
    return ConeMap(
        cones[:-1][colors != NOT_A_CONE],
        colors[colors != NOT_A_CONE],
        pose=start and (float(cones[-1, 0]), float(cones[-1, 1]), yaw),
        about=f"{kind}; {', '.join(parts)}; in {unit}",
        doubts=(*doubts, *color_doubts),
        sure_of_colors=sure,
    )
