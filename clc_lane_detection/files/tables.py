"""Cone tables: EUFS and FSDS, EPFL, and plain x, y, as editors and spreadsheets save them."""

from __future__ import annotations

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from ..detector.inputs import color_named
from .cone_map import ConeMap
from .text import FileError

Row = tuple[int, list[str]]  # line number and cells

_NOT_CONES = ("midpoint", "inactivenoise", "total", "sum")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's #DIV/0!
_COLUMNS = {
    "x": ("x", "xm", "posx", "positionx"),
    "y": ("y", "ym", "posy", "positiony"),
    "tag": ("tag", "conetype", "color", "colour", "type", "class"),
    "yaw": ("direction", "yaw"),
}
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)


def _key(cell: str) -> str:
    return re.sub(r"[^a-z0-9]", "", cell.lower())


def _cell(text: str) -> str:
    return (
        unicodedata.normalize("NFKC", text)
        .strip()
        .strip("\"'\u200b")
        .strip()
        .replace("\u2212", "-")
    )


def _split(text: str, delimiter: str) -> list[Row]:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = (
            line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter), [])
        )
        if any(cells := [_cell(cell) for cell in cells]):
            rows.append((number, cells))
    return rows


def _rows(text: str) -> list[Row]:
    """Split by the delimiter that leaves the most lines with two numbers. Commas come late, as
    they may be decimal marks.
    """
    head = "\n".join(text.lstrip().split("\n", 60)[:60])
    fits = {
        delimiter: sum(_count_numbers(cells) >= 2 for _, cells in _split(head, delimiter))
        for delimiter in ";\t|, "
    }
    return _split(text, max(fits, key=lambda delimiter: fits[delimiter]))


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _header(cells: list[str]) -> dict[str, int] | None:
    keys = [_key(cell) for cell in cells]
    found = {
        column: keys.index(name)
        for column, names in _COLUMNS.items()
        for name in reversed(names)
        if name in keys
    }
    return found if {"x", "y"} <= found.keys() else None


def _layout(path: Path, rows: list[Row]) -> tuple[dict[str, int], list[Row]]:
    """The columns, and the rows below the title and header."""
    for i, (_, cells) in enumerate(rows):
        if columns := _header(cells):
            return columns, rows[i + 1 :]
    for i, (line, cells) in enumerate(rows):
        if _count_numbers(cells) == 0:
            continue
        if not _NUMBER.fullmatch(cells[0]) and _count_numbers(cells[1:3]) == 2:
            return {"tag": 0, "x": 1, "y": 2, "yaw": 3}, rows[i:]
        numbers = _count_numbers(cells)
        counts_rows = [row[0] for _, row in rows[i : i + 3]] in (["0", "1", "2"], ["1", "2", "3"])
        if numbers > 3 or (numbers == 3 and counts_rows):
            raise FileError(path, "cannot tell which columns are x and y: add a header row", line)
        if _NUMBER.fullmatch(cells[0]):
            named = len(cells) > 2 and not _NUMBER.fullmatch(cells[2])
            return {"x": 0, "y": 1} | ({"tag": 2} if named else {}), rows[i:]
    raise FileError(path, "found no columns of x and y")


def _number(path: Path, row: Row, column: int, name: str) -> float:
    line, cells = row
    cell = cells[column] if column < len(cells) else ""
    if not _NUMBER.fullmatch(cell):
        raise FileError(path, f"{name} must be a number in metres, not {cell[:40]!r}", line)
    return float(cell.replace(",", "."))


def read_table(path: Path, text: str) -> ConeMap:
    try:
        every = _rows(text)
    except csv.Error as error:
        raise FileError(path, f"not a table: {error}") from error
    columns, rows = _layout(path, every)
    header = next((cells for _, cells in every if _header(cells)), None)
    cones, colors, pose = [], [], None
    for row in rows:
        line, cells = row
        if _COMMENT.match(cells[0]) or cells == header:
            continue
        if any(cells[len(header or rows[0][1]) :]):
            cause = "more cells than columns (with decimal commas, separate cells by semicolons)"
            raise FileError(path, cause, line)
        tag = _key(cells[columns["tag"]]) if columns.get("tag", len(cells)) < len(cells) else ""
        x, y = (_number(path, row, columns[name], name) for name in "xy")
        if tag == "carstart":
            pose = (
                x,
                y,
                _number(path, row, columns["yaw"], "direction") if "yaw" in columns else 0.0,
            )
        elif tag not in _NOT_CONES:
            cones.append((x, y))
            colors.append(color_named(tag))
    return ConeMap(np.array(cones, float).reshape(-1, 2), np.array(colors, int), pose=pose)
