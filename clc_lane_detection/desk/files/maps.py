"""Reads a cone map in any known format, told apart by content. docs/desk.md lists them."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.geometry.colors import Color, color_named
from ...core.geometry.primitives import Array
from ..sim.views import View
from .cone_map import ConeMap, MapOptions
from .documents import read_document, read_entries
from .echoes import last_messages, read_echo
from .output import write_text
from .rows import in_metres
from .tables import read_pcd, read_table
from .text import FileError, TooManyCones, is_json, parse_document, read_text

_HEADER_LINES = 100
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


def write_frame(path: Path, view: View, earlier: Sequence[View]) -> None:
    """With the `earlier` frames of its run, since a lane depends on what the detector remembers."""

    def saved(view: View) -> dict[str, Any]:
        frame = {"pose": view.pose, "single_pass": True, "cones": view.cones.tolist()}
        colors = {} if view.colors is None else {"colors": view.colors.tolist()}
        return frame | colors | {"time": view.time_s}

    write_text(path, json.dumps({"earlier": list(map(saved, earlier))} | saved(view)))


def _saved_view(frame: dict[str, Any]) -> View:
    cones = np.array(frame["cones"], float).reshape(-1, 2)
    colors = np.array(frame["colors"], int) if "colors" in frame else None
    return View(cones, frame["pose"], colors=colors, time_s=frame.get("time"))


def _maps_in(path: Path, document: Any, options: MapOptions) -> list[ConeMap]:
    def named(about: str, found: ConeMap) -> ConeMap:
        unit = options.unit or "m"
        return found._replace(cones=in_metres(found.cones, unit), about=f"{about}; in {unit}")

    if isinstance(document, dict) and "slam_cones" in document:
        document = [document]
    if isinstance(document, list):
        if document and isinstance(document[0], dict) and "slam_cones" in document[0]:
            return [named("a recording", _recorded(frame, n)) for n, frame in enumerate(document)]
        return [
            read_entries(path, document, "a list", options)
            if document
            else ConeMap(np.empty((0, 2)))
        ]
    if not isinstance(document, dict):
        raise ValueError("it holds no list of cones")
    if document.get("single_pass") is True:
        *_, last = run = tuple(map(_saved_view, [*document.get("earlier", ()), document]))
        pose = _pose(last.pose, "pose")
        return [ConeMap(last.cones, last.colors, pose=pose, run=run, about="a saved frame")]
    if "rosbag2_bagfile_information" in document:
        raise ValueError("it describes a bag: run its folder with `clc replay`")
    if _is_pacsim(document.get("track")):
        return [named("a PacSim track", _pacsim(document["track"]))]
    if any(_is_points(document.get(key)) for key in _FSSIM_LISTS):
        return [named("an fssim track", _fssim(document))]
    if document and all(str(key).lstrip("-").isdecimal() for key in document):
        if all(isinstance(entry, dict) for entry in document.values()):
            return [read_entries(path, list(document.values()), "numbered cones", options)]
        return [named("cones by id", _dataset(path, document))]
    if document.keys() == {"left", "right"} and all(isinstance(x, int) for x in document["left"]):
        cones = path.with_name(path.name.replace("boundaries", "cone_map"))
        if cones != path and cones.exists():
            return read_maps(cones, options)
        raise ValueError("it holds only labels, and its cone_map file is not beside it")
    return [read_document(path, document, options)]


def _is_points(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], dict)


def _is_pacsim(track: Any) -> bool:
    lists = (
        [track.get(key) or [] for key in ("left", "right", "unknown")]
        if isinstance(track, dict)
        else []
    )
    entries = [found[0] for found in lists if isinstance(found, list) and found]
    return bool(entries) and all(
        isinstance(e, dict) and {"position", "class"} <= e.keys() for e in entries
    )


def _check_size(path: Path, text: str, is_document: bool, most: int) -> None:
    """By counting characters, so that a huge file is refused before it is parsed."""
    if not is_document:
        rows = re.finditer(r"(?m)^[^#\n\d]*\d", text) if text.count("\n") > most else iter(())
        too_many = next(itertools.islice(rows, most + _HEADER_LINES, None), None) is not None
        too_many |= text.count("\n") > 20 * most + 10_000
    else:  # YAML is counted while it is parsed
        entries = max(text.count("[") / 2, text.count("{") / 3, text.count(",") / 16)
        is_recording = "slam_cones" in text[:4000] or text.startswith('{"earlier"')
        too_many = is_json(text) and entries > most + _HEADER_LINES and not is_recording
    if too_many:
        raise TooManyCones(path, most)


def _is_document(text: str) -> bool:
    """JSON or YAML. A table's title may hold a colon too, so look at more than one line."""
    lines = [line for line in text[:4000].split("\n") if line.strip() and line.lstrip()[0] != "#"]
    marked = [
        bool(re.match(r"\s*(-\s|---|%YAML|[\[{]|[\w\"' -]+:(\s|$))", line)) for line in lines[:12]
    ]
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text[:4000])) or sum(marked) > len(marked) / 2


def read_maps(path: Path, options: MapOptions | None = None) -> list[ConeMap]:
    """One map, or each frame of a recording."""
    text, options = read_text(path), options or MapOptions()
    if not text or text.isspace():
        raise FileError(path, "the file is empty")
    if notes := re.match(r"(?:(?://|#).*\n)+(?=\s*(\{|\[\s*[\[{]))", text[:4000]):  # above JSON
        text = "\n" * notes[0].count("\n") + text[notes.end() :]
    is_pcd = re.search(r"(?m)^FIELDS .*\nSIZE ", text[:2000]) is not None
    is_document = not is_pcd and _is_document(text)
    last = next(last_messages(path, text)) if is_document else text
    _check_size(path, last, is_document, options.max_cones)
    if re.match(r"\s*<[?!a-zA-Z]", text[:1000]):
        raise FileError(path, "it is XML: export its cones as CSV, with the columns x, y and color")
    try:
        with np.errstate(all="ignore"):
            if is_document:
                document = parse_document(path, last, options.max_cones)
                echo = isinstance(document, dict) and read_echo(path, text, document, options)
                return [echo] if echo else _maps_in(path, document, options)
            return [(read_pcd if is_pcd else read_table)(path, text, options)]
    except FileError:
        raise
    except KeyError as error:
        raise FileError(path, f"an entry lacks the key {error}") from error
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise FileError(path, str(error)[:400]) from error
