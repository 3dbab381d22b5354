"""The messages that we write, as dicts for the encoder."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.detector.lane import Lane, Progress
from ...core.geometry.primitives import Array
from ...core.racing.race_line import RaceLine
from .encoder import Rows
from .headers import Header

Message = dict[str, Any]
LANE_TYPE = "clc_lane_detection/msg/Lane"
CONE_MAP_TYPE = "clc_lane_detection/msg/ConeMap"
PROGRESS_TYPE = "clc_lane_detection/msg/Progress"
RACE_LINE_TYPE = "clc_lane_detection/msg/RaceLine"
PATH_TYPE = "nav_msgs/msg/Path"
CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
POSE_TYPE = "geometry_msgs/msg/PoseStamped"
MARKER_TYPE = "visualization_msgs/msg/Marker"
MARKERS_TYPE = "visualization_msgs/msg/MarkerArray"
TF_TYPE = "tf2_msgs/msg/TFMessage"
PROFILES = ("heading", "curvature", "left_width", "right_width")
FIGURES = ("closed", "length", "trusted_length", "confidence")
_FLOAT32, _FLOAT64 = 7, 8


def spatial(points: Array) -> Array:
    """(n, 2) or (n, 3) as (n, 3)."""
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def lane_message(header: Header, lane: Lane) -> Message:
    return {
        "header": header.message(),
        "status": lane.status.value,
        "left_inferred": lane.left_inferred,
        "right_inferred": lane.right_inferred,
        **{name: Rows(spatial(getattr(lane, name))) for name in ("left", "right", "center")},
        **{name: getattr(lane, name) for name in (*PROFILES, *FIGURES)},
    }


def progress_message(header: Header, progress: Progress) -> Message:
    fields = {name: value for name, value in vars(progress).items() if name != "line"}
    return {"header": header.message(), **fields}


def race_line_message(header: Header, line: RaceLine) -> Message:
    return {"header": header.message(), **vars(line), "points": Rows(spatial(line.points))}


def path_message(header: Header, points: Array, heading: Array | None = None) -> Message:
    poses = np.zeros((len(points), 7))
    if len(points):
        if heading is None:
            ways = np.gradient(points, axis=0)
            heading = np.arctan2(ways[:, 1], ways[:, 0])
        half = heading / 2
        poses[:, :2], poses[:, 5], poses[:, 6] = points, np.sin(half), np.cos(half)
    return {"header": header.message(), "poses": Rows(poses, {"header": header.message()})}


def cone_map_message(header: Header, cones: Array, colors: Array | None) -> Message:
    return {"header": header.message(), "positions": Rows(spatial(cones)), "colors": colors}


def cloud_message(header: Header, cones: Array, colors: Array | None = None) -> Message:
    """In float32, which RViz needs, unless that would lose millimetres."""
    columns = [*spatial(cones).T, *([] if colors is None else [colors])]
    wide = bool((np.abs(cones) > 1e4).any())
    table = np.column_stack(columns).astype("<f8" if wide else "<f4")
    size, datatype = table.itemsize, _FLOAT64 if wide else _FLOAT32
    return {
        "header": header.message(),
        "height": 1,
        "width": len(table),
        "fields": [
            {"name": name, "offset": size * i, "datatype": datatype, "count": 1}
            for i, name in enumerate(("x", "y", "z", "color")[: len(columns)])
        ],
        "point_step": size * len(columns),
        "row_step": table.nbytes,
        "data": table.view(np.uint8).ravel(),
    }


def _placed(pose: tuple[float, float, float]) -> tuple[Message, Message]:
    x, y, yaw = pose
    return {"x": x, "y": y}, {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def pose_message(header: Header, pose: tuple[float, float, float]) -> Message:
    position, orientation = _placed(pose)
    return {"header": header.message(), "pose": {"position": position, "orientation": orientation}}


def tf_message(header: Header, child: str, pose: tuple[float, float, float]) -> Message:
    transform = dict(zip(("translation", "rotation"), _placed(pose), strict=True))
    entry = {"header": header.message(), "child_frame_id": child, "transform": transform}
    return {"transforms": [entry]}
