"""Cones in JSON or YAML of a team's own making: objects, columns, or lists by side or colour."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...car.messages.palette import meaning_of, parse_names
from ...core.geometry.colors import Color
from ...core.geometry.points import Pose
from .cone_map import ConeMap, MapOptions
from .headings import by_headings
from .rows import cones_in, read_colors

_CONES = re.compile(
    r"cone|point|landmark|position|poses|observation|detection|track|map|data|unknown|inner|outer"
)
_NOT_CONES = re.compile(
    r"cent(er|re)|mid|path|traj|line$|gate|time_?keep|timing|tk_|start|pose$|way"
)
_POSE = re.compile(r"((init|initial|start|starting|car|vehicle|ego)_?)*(pose|start|car|state)")


def _text(value: Any) -> str:
    return "" if value is None else repr(value) if isinstance(value, float) else str(value)[:200]


def _flat(entry: dict[Any, Any], prefix: str = "") -> dict[str, str]:
    cells: dict[str, str] = {}
    for key, value in entry.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict) and name.count(".") < 3:
            cells |= _flat(value, f"{name}.")
        elif (
            isinstance(value, list)
            and len(value) in (2, 3)
            and re.search("pos|loc|point|coord|xy", name)
        ):
            cells |= {f"{name}.x": _text(value[0]), f"{name}.y": _text(value[1])}
        elif not isinstance(value, dict | list):
            cells[name] = _text(value)
    return cells


def read_entries(path: Path, entries: list[Any], where: str, options: MapOptions) -> ConeMap:
    """A list of objects, or of lists."""
    header: list[str] = []
    if all(isinstance(entry, dict) for entry in entries):
        flat = [_flat(entry) for entry in entries]
        header = list(dict.fromkeys(key for cells in flat[:100] for key in cells))[:100]
        if not options.columns and not (header and by_headings(header)):
            raise ValueError(
                f"the entries of {where} have no x and y, only {', '.join(header[:8])}"
            )
        entries = [[cells.get(key, "") for key in header] for cells in flat]
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, list) or len(entry) < 2:
            raise ValueError(
                f"entry {number} of {where} must be a list of 2 numbers, not {str(entry)[:60]}"
            )
    rows = [(0, [_text(cell) for cell in entry]) for entry in entries]
    return cones_in(path, where, header, rows, options)


def _pose_in(document: dict[Any, Any]) -> Pose | None:
    value = next((v for k, v in document.items() if _POSE.fullmatch(str(k)) and v), None)
    if isinstance(value, dict):
        cells = _flat(value)
        turn = [cells.pop(f"orientation.{axis}", "") for axis in "xyzw"]
        if not (named := by_headings(list(cells))):
            return None
        numbers, (x, y, _) = list(cells.values()), named.places[0]
        yaw = float(numbers[named.yaw]) if named.yaw is not None else 0.0
        yaw = 2 * math.atan2(float(turn[2]), float(turn[3])) if turn[3] else yaw
        value = [numbers[x], numbers[y], math.radians(yaw) if named.yaw_in_degrees else yaw]
    if not isinstance(value, list):
        return None
    if len(value) != 3:
        raise ValueError(f"pose must be a list of 3 numbers, not {str(value)[:60]}")
    return float(value[0]), float(value[1]), float(value[2])


def _groups(path: Path, document: dict[Any, Any], name: str, options: MapOptions) -> list[ConeMap]:
    lists = {
        str(key): value for key, value in document.items() if isinstance(value, list) and value
    }
    columns = {key: value for key, value in lists.items() if not isinstance(value[0], dict | list)}
    if len(columns) > 1 and (named := by_headings(list(columns))):
        lengths = [len(column) for column in columns.values()]
        if any(lengths[x] != lengths[y] for x, y, _ in named.places):
            raise ValueError("its lists of x and of y differ in length")
        cells = [
            [*map(_text, column), *[""] * (max(lengths) - len(column))]
            for column in columns.values()
        ]
        rows = [(0, row) for row in zip(*cells, strict=True)][
            : max(lengths[x] for x, _, _ in named.places)
        ]
        return [
            cones_in(path, f"the lists of {name or 'a document'}", list(columns), rows, options)
        ]
    found, names = [], parse_names(options.color_names)
    for key, value in document.items():
        color = meaning_of(str(key), names)
        is_listed = str(key) in lists and str(key) not in columns
        if (
            _POSE.fullmatch(str(key))
            or _NOT_CONES.search(str(key))
            or not (color or _CONES.search(str(key)))
        ):
            continue
        if is_listed:
            parts = [read_entries(path, value, f"the list {key}", options)]
        else:
            parts = _groups(path, value, str(key), options) if isinstance(value, dict) else []
        for part in parts:
            assert part.colors is not None
            found.append(
                part._replace(
                    colors=np.where(part.colors == Color.UNKNOWN, max(color, 0), part.colors)
                )
            )
    return found


def read_document(path: Path, document: dict[Any, Any], options: MapOptions) -> ConeMap:
    parts = _groups(path, document, "", options)
    if not parts and document.get("cones") != []:
        keys = ", ".join(map(str, list(document)[:6]))
        raise ValueError(f"no known map format has the keys {keys}; put the cones under `cones`")
    cones = np.concatenate([np.empty((0, 2)), *(part.cones for part in parts)])
    colors = np.concatenate(
        [np.empty(0, int), *(part.colors for part in parts if part.colors is not None)]
    )
    doubts = [doubt for part in parts for doubt in part.doubts]
    sure = all(part.sure_of_colors for part in parts)
    if tags := document.get("colors") or document.get("colours"):
        if not isinstance(tags, list) or len(tags) != len(cones):
            raise ValueError(f"colors must be a list of {len(cones)}, one for each cone")
        ours = ",".join(f"{color.name.lower()}={color.value}" for color in Color)
        numbering = options._replace(color_map=options.color_map or ours * ("cones" in document))
        colors, doubts, sure = read_colors([_text(tag) for tag in tags], numbering)
    return ConeMap(
        cones,
        np.maximum(colors, 0) if colors.any() else None,
        pose=_pose_in(document) or next((part.pose for part in parts if part.pose), None),
        about=" + ".join(part.about for part in parts),
        doubts=tuple(dict.fromkeys(doubts)),
        sure_of_colors=sure,
    )
