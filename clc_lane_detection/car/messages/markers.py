"""Cones from RViz markers: one a marker, or one for each point of a list."""

from __future__ import annotations

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .detections import ConeReader, Detections
from .errors import BadMessage, NoMap
from .headers import SECOND, Header, frame_name, header_paths
from .schema import Schema
from .transforms import moved
from .values import Values

_MESH = 10
_SHAPES = (1, 2, 3, _MESH)  # the marker types for a cube, a sphere, a cylinder and a mesh
_LISTS = (6, 7, 8)  # and for a list of cubes, of spheres and of points
_ADD, _DELETE_ALL = 0, 3
MAX_SHOWN = 512
_GROUPS = {
    "kind": ["type", "action", "points#", "colors#", "mesh_use_embedded_materials"],
    "position": [f"pose.position.{axis}" for axis in "xyz"],
    "orientation": [f"pose.orientation.{axis}" for axis in "xyzw"],
    "color": [f"color.{channel}" for channel in "rgba"],
    "points": [f"points.{axis}" for axis in "xyz"],
    "colors": [f"colors.{channel}" for channel in "rgba"],
}


def _seen_colors(rgba: Array) -> Array:
    red, green, blue = rgba.T[:3]
    is_blue = (blue > 0.4) & (red < 0.5 * blue) & (green < 0.75 * blue)
    is_yellow = (red > 0.5) & (np.abs(green - red) < 0.25 * red) & (blue < 0.5 * red)
    return np.where(is_blue, Color.BLUE, np.where(is_yellow, Color.YELLOW, Color.UNKNOWN))


def _goes_with(old: Header, new: Header) -> bool:
    return old.frame == new.frame and 0 <= new.stamp - old.stamp < SECOND


class MarkerArrayReader(ConeReader):
    """Each message is the whole map, unless it draws nothing that could be a cone."""

    understood = "cones from shapes and point lists; colour from blue and yellow markers"
    _prefix = "markers."

    def __init__(self, schema: Schema) -> None:
        marker = schema.at("markers").kind if self._prefix else schema
        assert isinstance(marker, Schema)
        self._header = header_paths(marker, self._prefix)
        self._groups = {key: [self._prefix + p for p in paths] for key, paths in _GROUPS.items()}
        wanted = [path for paths in self._groups.values() for path in paths]
        names = [f"{self._prefix}ns", f"{self._prefix}id"]
        super().__init__(schema, [*wanted, *names], [self._header])
        self._sets_alpha = False  # a sender that never sets it means its markers to be seen

    def __call__(self, raw: bytes) -> Detections:
        seen, is_map = self._read(self._decode(raw))
        if not is_map:
            raise NoMap
        return seen

    def _read(self, values: Values) -> tuple[Detections, bool]:
        table = {key: values.rows(paths) for key, paths in self._groups.items()}
        kind, action, sizes, painted, has_own_paint = table["kind"].astype(np.int64).T
        shapes, lists = (np.isin(kind, kinds) & (action == _ADD) for kinds in (_SHAPES, _LISTS))
        owner = np.repeat(np.arange(len(kind)), sizes)
        listed = moved(table["position"][owner], table["orientation"][owner], table["points"])
        rgba, own_colors = table["color"][owner], (painted == sizes)[owner]
        own = table["colors"][np.repeat(painted == sizes, painted)]
        sets_own_alpha = np.bincount(owner[own_colors], own[:, 3] > 0, len(kind)) > 0
        own[:, 3] = np.where(sets_own_alpha[owner[own_colors]], own[:, 3], rgba[own_colors, 3])
        rgba[own_colors] = own
        table["color"][:, 3] += has_own_paint * (kind == _MESH)
        points = np.vstack([table["position"][shapes], listed[lists[owner]]])
        rgba = np.vstack([table["color"][shapes], rgba[lists[owner]]])
        self._sets_alpha |= bool((rgba[:, 3] > 0).any())
        shown = (rgba[:, 3] > 0) | (not self._sets_alpha)
        header = self._shared_header(values, shapes | lists)
        is_map = not len(kind) or bool((shapes | lists).any())
        return Detections(header, points[shown], _seen_colors(rgba[shown])), is_map

    def _shared_header(self, values: Values, used: Array) -> Header:
        names = values.blobs(self._header[2])
        rows = np.flatnonzero(used) if used.any() else np.arange(len(used))[:1]
        frames = {
            frame_name(name.rstrip(b"\0").decode(errors="replace"))
            for name in {names[i] for i in rows}
        }
        stamps = values.rows(self._header[:2]).astype(np.int64)[rows] @ (SECOND, 1)
        header = Header(int(stamps.max(initial=0)), min(frames, default=""))
        if len(frames) > 1:
            error = BadMessage(f"the markers are in several frames: {sorted(frames)}")
            error.header = header
            raise error
        return header


class MarkerReader(MarkerArrayReader):
    """As in RViz, a marker replaces the one with its namespace and id. Old ones are forgotten."""

    _prefix = ""

    def __init__(self, schema: Schema, most: int) -> None:
        super().__init__(schema)
        self._most = most
        self._shown: dict[tuple[bytes, float], Detections] = {}

    def __call__(self, raw: bytes) -> Detections:
        values = self._decode(raw)
        new, is_map = self._read(values)
        self._shown = {
            key: old
            for key, old in self._shown.items()
            if values["action"][0] != _DELETE_ALL
            and (not is_map or _goes_with(old.header, new.header))
        }
        key = values.blobs("ns")[0], values["id"][0]
        self._shown.pop(key, None)
        if not is_map:
            raise NoMap
        self._shown[key] = new
        parts = list(self._shown.values())
        excess = sum(len(part.points) for part in parts) - self._most
        while len(parts) > MAX_SHOWN or (excess > 0 and len(parts) > 1):
            excess -= len(parts.pop(0).points)
            del self._shown[next(iter(self._shown))]
        points, colors = [part.points for part in parts], [part.colors for part in parts]
        stamps = np.repeat([part.header.stamp for part in parts], list(map(len, points)))
        return Detections(new.header, np.vstack(points), np.concatenate(colors), stamps=stamps)
