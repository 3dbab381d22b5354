"""Splits a table into rows of cells, as editors, spreadsheets and NumPy save it."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from .cone_map import ConeMap, MapOptions
from .headings import by_headings
from .rows import Row, cones_in, is_number
from .text import FileError

_MAX_LINE = 4000
_HEAD = 60  # lines in which the delimiter and the header are looked for
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's #DIV/0!
_INLINE_COMMENT = re.compile(r"(?<=[^\s,;|]) +(#|//)(?![A-Z/0]+[!?]|N/A).*")
_UNIT = re.compile(r" (?=[\[(])| in (?=[cm]?m\b)")


def _cell(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.strip().strip("\"'\u200b").strip()


def _without_comments(path: Path, lines: list[str]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if len(line) > _MAX_LINE:
            cause = f"longer than {_MAX_LINE} characters, so it is not a row of cones"
            raise FileError(path, cause, number)
        yield _INLINE_COMMENT.sub("", line) + "\n"


def _split(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    texts = _without_comments(path, lines)
    if delimiter == " ":
        texts = (_UNIT.sub("_", " ".join(text.split())) for text in texts)
    reader = csv.reader(texts, delimiter=delimiter)
    for row in reader:
        if any(cells := [_cell(cell) for cell in row]):
            yield reader.line_num, cells


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row[1]))


def _rows(path: Path, text: str) -> list[Row]:
    """Split by the delimiter that leaves the most lines with two numbers. Commas come late, as
    they may be decimal marks.
    """
    lines = text.split("\n")
    first = next((i for i, line in enumerate(lines) if re.match(r"[^#]*\d.*\d", line[:200])), 0)
    head = [""] * first + lines[first : first + _HEAD]
    fits = {
        mark: sum(_count_numbers(row) >= 2 for row in _split(path, head, mark)) for mark in ";\t|, "
    }
    best = max(fits, key=lambda mark: fits[mark])
    return list(_split(path, lines, best if fits[best] else ","))


def _uncommented(row: Row) -> list[str]:
    """NumPy writes its header as a comment."""
    first, *rest = row[1]
    return [first.lstrip("# "), *rest] if first != "#" or not rest else rest


def _find_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows below it."""
    start = next(
        (
            i
            for i, row in enumerate(rows)
            if _count_numbers(row) > 1 and not _COMMENT.match(row[1][0])
        ),
        len(rows),
    )
    width = len(rows[start][1]) if start < len(rows) else 0
    for i in range(max(start - _HEAD, 0), min(start + 1, len(rows))):
        cells = (
            list(rows[i][1])
            if len(rows[i][1]) == width and rows[i][1][0] == "#"
            else _uncommented(rows[i])
        )
        is_prose = _COMMENT.match(rows[i][1][0]) and len(cells) != width
        if _count_numbers(rows[i]) < 2 and not is_prose and by_headings(cells):
            return cells, rows[i + 1 :]
    if start == len(rows):
        if sum(not _COMMENT.match(cells[0]) for _, cells in rows) > 1:
            raise ValueError("no line holds two numbers, so it is not a table of cones")
        return [], []
    labels = [cell for cell in rows[start][1] if cell]
    if labels == [str(n) for n in range(len(labels))] and not all(
        c.lstrip("-").isdecimal() for row in rows[start:][:20] for c in row[1] if is_number(c)
    ):
        is_indexed = not rows[start][1][0]  # pandas numbers the columns, and may number the rows
        return [], [(line, cells[is_indexed:]) for line, cells in rows[start + 1 :]]
    if start and len(rows[start - 1][1]) == width and not _COMMENT.match(rows[start - 1][1][0]):
        if _count_numbers(rows[start - 1]) == 0:
            return list(rows[start - 1][1]), rows[start:]
        start -= 1  # a first row with a bad number is an error, and no title
    return [], rows[start:]


def read_table(path: Path, text: str, options: MapOptions) -> ConeMap:
    try:
        header, rows = _find_header(_rows(path, text))
    except FileError:
        raise
    except (csv.Error, ValueError) as error:
        if not options.columns or isinstance(error, csv.Error):
            raise FileError(path, str(error)) from error
        first, *rows = _rows(path, text)
        header = _uncommented(first)
    rows = [row for row in rows if not _COMMENT.match(row[1][0]) and row[1] != header]
    for line, cells in rows:
        if any(cells[len(header or rows[0][1]) :]):
            cause = "the rows differ in length"
            if re.search(r"\d,\d", text) and not any("." in cell for cell in cells):
                cause += " (with decimal commas, separate the cells by semicolons)"
            raise FileError(path, cause, line)
    if any("\n" in cell for _, cells in rows[-1:] for cell in cells) and text.count('"') % 2:
        raise FileError(path, "a quotation mark is never closed, so rows would be lost")
    return cones_in(path, "a table", header, rows, options)


def read_pcd(path: Path, text: str, options: MapOptions) -> ConeMap:
    head, *body = re.split(r"(?m)^DATA +(\w+).*$", text, maxsplit=1)
    fields = re.search(r"(?m)^FIELDS +(.*)", head)
    if not body or body[0] != "ascii" or not fields or re.search(r"(?m)^COUNT .*[2-9]", head):
        raise FileError(path, "of PCD files, only those in plain ASCII are read: convert it")
    rows = list(_split(path, [""] * head.count("\n") + body[1].split("\n"), " "))
    return cones_in(path, "a PCD point cloud", fields[1].split(), rows, options)
