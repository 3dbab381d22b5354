"""The lane for RViz and Foxglove. Every message names every marker, so none is left behind."""

from __future__ import annotations

import numpy as np

from ..detector.lane import Lane, trusted_line
from ..geometry.primitives import Array
from ..messages.encoder import Rows
from ..messages.outgoing import Message, spatial
from ..session.answer import Answer
from . import style

_LINE_STRIP, _LINE_LIST, _SPHERE_LIST, _TEXT, _TRIANGLE_LIST = 4, 5, 7, 9, 11
_ADD, _DELETE = 0, 2
_MAX_UNUSED = 5000


def _surface(lane: Lane) -> Array:
    """Two triangles, facing up, for every second step of the centre line."""
    normal = np.column_stack([-np.sin(lane.heading), np.cos(lane.heading)])
    left = lane.center + normal * lane.left_width[:, None]
    right = lane.center - normal * lane.right_width[:, None]
    kept = np.append(np.arange(0, len(left) - 1, 2), np.arange(len(left))[-1:])
    left, right = left[kept], right[kept]
    next_left, next_right = np.roll(left, -1, axis=0), np.roll(right, -1, axis=0)
    quads = np.stack([left, right, next_right, left, next_right, next_left], axis=1)
    return (quads if lane.closed else quads[:-1]).reshape(-1, 2)


def _dashed(segments: Array) -> Array:
    shares = np.array([0.05, 0.25, 0.4, 0.6, 0.75, 0.95])[:, None]
    return (segments[:, :1] + shares * (segments[:, 1:] - segments[:, :1])).reshape(-1, 2)


def _marker(name: str, kind: int, color: str, size: float, at: Array, alpha: float = 1) -> Message:
    red, green, blue = (channel / 255 for channel in bytes.fromhex(color[1:]))
    return {
        "ns": name,
        "type": kind,
        "action": _ADD if len(at) or kind == _TEXT else _DELETE,
        "pose": {"position": {"z": -0.05 * (alpha < 1)}, "orientation": {"w": 1.0}},
        "scale": dict.fromkeys(
            {_TEXT: "z", _LINE_STRIP: "x", _LINE_LIST: "x"}.get(kind, "xyz"), size
        ),
        "color": {"r": red, "g": green, "b": blue, "a": alpha},
        "points": Rows(spatial(at.reshape(-1, 2))),
    }


def marker_message(answer: Answer, lifetime_s: int = 0) -> Message:
    lane = answer.lane
    left, left_inferred = style.split_segments(lane.left, lane.left_indices, lane.closed)
    right, right_inferred = style.split_segments(lane.right, lane.right_indices, lane.closed)
    used = np.append(lane.left_indices, lane.right_indices)
    unused = np.isfinite(answer.cones[:, 0] + answer.cones[:, 1])
    unused[used[used >= 0]] = False
    inferred = _dashed(np.vstack([left_inferred, right_inferred]))
    center = np.vstack([lane.center, lane.center[: int(lane.closed)]])
    text = _marker(
        "status",
        _TEXT,
        "#ffffff" if len(center) or lane.progress.arrived else "#ff4040",
        1.5,
        np.empty(0),
    )
    x, y, _ = answer.pose or (0.0, 0.0, 0.0)
    text["text"], text["pose"]["position"] = style.caption(lane), {"x": x, "y": y, "z": 3.0}
    markers = [
        _marker("surface", _TRIANGLE_LIST, style.SURFACE_COLOR, 1.0, _surface(lane), alpha=0.35),
        _marker("left", _LINE_LIST, style.LEFT_COLOR, 0.2, left),
        _marker("right", _LINE_LIST, style.RIGHT_COLOR, 0.2, right),
        _marker("inferred", _LINE_LIST, style.INFERRED_COLOR, 0.2, inferred),
        _marker("center", _LINE_STRIP, style.CENTER_COLOR, 0.15, center),
        _marker(
            "left_cones", _SPHERE_LIST, style.LEFT_COLOR, 0.55, lane.left[lane.left_indices >= 0]
        ),
        _marker(
            "right_cones",
            _SPHERE_LIST,
            style.RIGHT_COLOR,
            0.55,
            lane.right[lane.right_indices >= 0],
        ),
        _marker(
            "unused", _SPHERE_LIST, style.UNUSED_COLOR, 0.45, answer.cones[unused][:_MAX_UNUSED]
        ),
        _marker("trusted", _LINE_STRIP, style.CENTER_COLOR, 0.4, trusted_line(lane)[0]),
        _marker("line", _LINE_LIST, style.ORANGE_COLOR, 0.4, np.array(lane.progress.line or ())),
        _marker("stop", _LINE_LIST, style.STOP_COLOR, 0.4, style.stop_bar(lane)),
        text,
    ]
    header = answer.header._replace(frame=answer.header.frame or "map").message()
    shared = {"header": header, "lifetime": {"sec": lifetime_s}}
    return {"markers": [marker | shared for marker in markers]}
