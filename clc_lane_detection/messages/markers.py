"""Cones from RViz markers: one a marker, or one for each point of a list."""

from __future__ import annotations

import numpy as np

from ..detector.lane import Color
from ..geometry.primitives import Array
from .decoder import Decoder
from .detections import ConeReader, Detections
from .errors import BadMessage
from .headers import SECOND, Header, frame_name, header_paths
from .schema import Schema
from .transforms import rotated
from .values import Values

_SHAPES = (1, 2, 3, 10)  # the marker types for a cube, a sphere, a cylinder and a mesh
_LISTS = (6, 7, 8)  # and for a list of cubes, of spheres and of points
_ADD, _DELETE_ALL = 0, 3
_MAX_SHOWN = 512
_GROUPS = {
    "kind": ["type", "action", "points#", "colors#", "id"],
    "position": [f"pose.position.{axis}" for axis in "xyz"],
    "orientation": [f"pose.orientation.{axis}" for axis in "xyzw"],
    "color": [f"color.{channel}" for channel in "rgb"],
    "points": [f"points.{axis}" for axis in "xyz"],
    "colors": [f"colors.{channel}" for channel in "rgb"],
}


def _seen_colors(rgb: Array) -> Array:
    red, green, blue = rgb.T
    is_blue = (blue > 0.4) & (red < 0.5 * blue) & (green < 0.75 * blue)
    is_yellow = (red > 0.5) & (np.abs(green - red) < 0.25 * red) & (blue < 0.5 * red)
    return np.where(is_blue, Color.BLUE, np.where(is_yellow, Color.YELLOW, Color.UNKNOWN))


class MarkerArrayReader(ConeReader):
    """Each message is the whole map."""

    understood = "cones from shapes and point lists; colour from blue and yellow markers"
    _prefix = "markers."

    def __init__(self, schema: Schema, ros1: bool) -> None:
        marker = schema.at("markers").kind if self._prefix else schema
        assert isinstance(marker, Schema)
        self._header = header_paths(marker, self._prefix)
        self._groups = {key: [self._prefix + p for p in paths] for key, paths in _GROUPS.items()}
        wanted = [path for paths in self._groups.values() for path in paths]
        self._decode = Decoder(schema, [*wanted, *self._header, f"{self._prefix}ns"], ros1)

    def __call__(self, raw: bytes) -> Detections:
        return self._read(self._decode(raw))

    def _read(self, values: Values) -> Detections:
        table = {key: values.rows(paths) for key, paths in self._groups.items()}
        kind, action, sizes, painted, _ = table["kind"].astype(np.int64).T
        shapes, lists = (np.isin(kind, kinds) & (action == _ADD) for kinds in (_SHAPES, _LISTS))
        owner = np.repeat(np.arange(len(kind)), sizes)
        with np.errstate(all="ignore"):  # points that are not finite are dropped later
            listed = (
                rotated(table["orientation"][owner], table["points"]) + table["position"][owner]
            )
        rgb, own_colors = table["color"][owner], painted == sizes
        rgb[own_colors[owner]] = table["colors"][np.repeat(own_colors, painted)]
        points = np.vstack([table["position"][shapes], listed[lists[owner]]])
        colors = _seen_colors(np.vstack([table["color"][shapes], rgb[lists[owner]]]))
        return Detections(self._shared_header(values, shapes | lists), points, colors)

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
            raise BadMessage(f"the markers are in several frames: {sorted(frames)}", header)
        return header


class MarkerReader(MarkerArrayReader):
    """As in RViz, a marker replaces the one with its namespace and id. Old ones are forgotten."""

    _prefix = ""

    def __init__(self, schema: Schema, ros1: bool, most: int) -> None:
        super().__init__(schema, ros1)
        self._most = most
        self._shown: dict[tuple[bytes, float], Detections] = {}

    def __call__(self, raw: bytes) -> Detections:
        values = self._decode(raw)
        new = self._read(values)
        self._shown = {
            key: old
            for key, old in self._shown.items()
            if values["action"][0] != _DELETE_ALL
            and old.header.frame == new.header.frame
            and 0 <= new.header.stamp - old.header.stamp < SECOND
        }
        key = values.blobs("ns")[0], values["id"][0]
        self._shown.pop(key, None)
        self._shown[key] = new
        parts = list(self._shown.values())
        excess = sum(len(part.points) for part in parts) - self._most
        while len(parts) > _MAX_SHOWN or (excess > 0 and len(parts) > 1):
            excess -= len(parts.pop(0).points)
            del self._shown[next(iter(self._shown))]
        points, colors = [part.points for part in parts], [part.colors for part in parts]
        stamps = np.repeat([part.header.stamp for part in parts], list(map(len, points)))
        return Detections(new.header, np.vstack(points), np.concatenate(colors), None, stamps)
