"""Reads a cone map in any known format, told apart by content. docs/desk.md lists them."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..detector.inputs import color_named
from ..detector.lane import Color
from ..geometry.primitives import Array
from .cone_map import ConeMap
from .output import write_text
from .tables import read_table
from .text import FileError, parse_document, read_text

_RECORDED_COLORS = (Color.UNKNOWN, Color.YELLOW, Color.BLUE, Color.ORANGE, Color.BIG_ORANGE)
_FSSIM_LISTS = {
    "cones_left": Color.BLUE,
    "cones_right": Color.YELLOW,
    "cones_orange": Color.ORANGE,
    "cones_orange_big": Color.BIG_ORANGE,
}


def _numbers(value: Any, count: int, where: str) -> tuple[float, ...]:
    try:
        if isinstance(value, list) and count <= len(value) <= 3:
            return tuple(float(number) for number in value[:count])
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{where} must be a list of {count} numbers, not {str(value)[:60]}")


def _points(values: Any, where: str) -> Array:
    if not isinstance(values or [], list):
        raise ValueError(f"{where} must be a list of points")
    points = [
        _numbers(value, 2, f"entry {i + 1} of {where}") for i, value in enumerate(values or [])
    ]
    return np.array(points, float).reshape(-1, 2)


def _pose(value: Any, where: str) -> tuple[float, float, float] | None:
    if value is None:
        return None
    x, y, yaw = _numbers(value, 3, where)
    return x, y, yaw


def _grouped(groups: list[Array], colors: Any) -> tuple[Array, Array]:
    return np.concatenate(groups), np.repeat(
        np.array(colors, int), [len(group) for group in groups]
    )


def _fssim(document: dict[str, Any]) -> ConeMap:
    groups = [_points(document.get(key), key) for key in _FSSIM_LISTS]
    pose = _pose(document.get("starting_pose_front_wing"), "starting_pose_front_wing")
    return ConeMap(*_grouped(groups, list(_FSSIM_LISTS.values())), pose=pose)


def _pacsim(track: dict[str, Any]) -> ConeMap:
    listed = [entry for key in ("left", "right", "unknown") for entry in track.get(key) or []]
    cones = [entry for entry in listed if str(entry.get("class")).strip().lower() != "invisible"]
    colors = np.array([color_named(str(entry.get("class"))) for entry in cones], int)
    pose = None
    if start := track.get("start"):
        x, y = _numbers(start["position"], 2, "start position")
        pose = x, y, _numbers(start["orientation"], 3, "start orientation")[2]
    return ConeMap(_points([entry["position"] for entry in cones], "the cones"), colors, pose=pose)


def _dataset(path: Path, document: dict[Any, Any]) -> ConeMap:
    """`cone_map_N.yaml`, with the labels of `boundaries_N.yaml` if that lies beside it."""
    cones = [_numbers(point, 2, f"cone {key}") for key, point in document.items()]
    found = ConeMap(np.array(cones), ids=np.array([int(key) for key in document]))
    labels = path.with_name(path.name.replace("cone_map", "boundaries"))
    if labels == path or not labels.exists():
        return found
    row_of = {int(key): row for row, key in enumerate(document)}
    boundaries = parse_document(labels, read_text(labels))
    try:
        left, right = (
            np.array([row_of[int(key)] for key in boundaries[s]]) for s in ("left", "right")
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"`left` and `right` must list ids of {path.name}; the trouble is {error}"
        raise FileError(labels, cause) from error
    return found._replace(sides=(left, right))


def _recorded(frame: dict[str, Any], number: int) -> ConeMap:
    where = f"frame {number}'s"
    if len(frame["slam_cones"]) != len(_RECORDED_COLORS):
        raise ValueError(f"{where} slam_cones must be {len(_RECORDED_COLORS)} lists")
    groups = [_points(group, f"{where} slam_cones") for group in frame["slam_cones"]]
    x, y = _numbers(frame["car_position"], 2, f"{where} car_position")
    east, north = _numbers(frame["car_direction"], 2, f"{where} car_direction")
    return ConeMap(*_grouped(groups, _RECORDED_COLORS), pose=(x, y, math.atan2(north, east)))


def _saved_frame(document: dict[str, Any]) -> ConeMap:
    colors = np.array(document["colors"], int) if document.get("colors") else None
    cones, pose = _points(document["cones"], "cones"), _pose(document.get("pose"), "pose")
    return ConeMap(cones, colors, pose=pose, single_pass=document.get("single_pass") is True)


def write_frame(path: Path, cones: Array, pose: tuple[float, ...], colors: Array | None) -> None:
    frame = {"pose": pose, "single_pass": True, "cones": cones.tolist()}
    write_text(path, json.dumps(frame | ({} if colors is None else {"colors": colors.tolist()})))


def _maps_in(path: Path, document: Any) -> list[ConeMap]:
    if isinstance(document, list):
        if document and isinstance(document[0], dict):
            return [_recorded(frame, number) for number, frame in enumerate(document)]
        return [ConeMap(_points(document, "the list"))]
    if "track" in document:
        return [_pacsim(document["track"])]
    if document.keys() & _FSSIM_LISTS.keys():
        return [_fssim(document)]
    if "cones" in document:
        return [_saved_frame(document)]
    if "slam_cones" in document:
        return [_recorded(document, 0)]
    if document and all(str(key).lstrip("-").isdigit() for key in document):
        return [_dataset(path, document)]
    if document.keys() == {"left", "right"}:
        cones = path.with_name(path.name.replace("boundaries", "cone_map"))
        if cones != path and cones.exists():
            return read_maps(cones)
        raise ValueError("it holds only labels, and its cone_map file is not beside it")
    raise ValueError("no known map format has the keys " + ", ".join(map(str, list(document)[:6])))


def _is_document(text: str) -> bool:
    """JSON or YAML. A table's title may hold a colon too, so look at more than one line."""
    lines = [line for line in text[:4000].split("\n") if line.strip() and line.lstrip()[0] != "#"]
    marked = [
        bool(re.match(r"\s*(-\s|---|%YAML|[\[{]|[\w\"' -]+:(\s|$))", line)) for line in lines[:12]
    ]
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text)) or sum(marked) > len(marked) / 2


def read_maps(path: Path) -> list[ConeMap]:
    """One map, or each frame of a recording."""
    text = read_text(path)
    if not text.strip():
        raise FileError(path, "the file is empty")
    if not _is_document(text):
        return [read_table(path, text)]
    try:
        return _maps_in(path, parse_document(path, text))
    except FileError:
        raise
    except KeyError as error:
        raise FileError(path, f"an entry lacks the key {error}") from error
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise FileError(path, str(error)) from error
