"""The lane for RViz and Foxglove. Every message names every marker, so none is left behind."""

from __future__ import annotations

import textwrap

import numpy as np

from ...core.detector.lane import Lane, Status, is_trusted_lap, trusted_line
from ...core.geometry.points import Frame, Pose
from ...core.geometry.primitives import Array, as_xy
from ...core.racing.race_line import RaceLine
from ..messages.encoder import Rows
from ..messages.headers import Header
from ..messages.outgoing import Message, spatial, tf_message
from ..session.answer import Answer
from . import style

# The fixed frame and the target frame of config/lane.rviz.
GROUND_FRAME = "lane_view_ground"
CAR_FRAME = "lane_view_car"

_LINE_STRIP, _LINE_LIST, _SPHERE_LIST, _TEXT, _TRIANGLE_LIST = 4, 5, 7, 9, 11
_ADD, _DELETE = 0, 2
_BAR_M = 0.5  # the thickness of the bar at the stop. Where trust ends there, only that is drawn
_MOST_CONES = 3000  # the nearest are drawn
_TILE_M = 10_000.0  # RViz computes in float32, so points are sent relative to a corner this near
# The camera of config/lane.rviz sees this place at the top edge, far beyond the lane ahead.
_CAPTION_AHEAD_M = 100.0
_CAPTION_HEIGHT_M = 10.0  # of its first line
_LETTER_M = 3.2
_LETTERS_A_LINE = 84
_MOST_LINES = 3
_CAR_SHAPE = np.array([1.8, -1.1 + 0.7j, -0.6, 1.8, -0.6, -1.1 - 0.7j])  # two triangles, in metres


def _rgba(color: str, alpha: float = 1.0) -> list[float]:
    return [*(channel / 255 for channel in bytes.fromhex(color[1:])), alpha]


_PAINTS = np.array([_rgba(color) for color in style.CONE_COLORS])
_SPEED_PAINTS = np.array([_rgba(color) for color in style.SPEED_COLORS])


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


def _caption(answer: Answer) -> tuple[str, str]:
    """Its text and its colour."""
    lane, progress = answer.lane, answer.lane.progress
    first = lane.status.value
    if lane.status == Status.OK:
        first += f"   |   trusted {lane.trusted_length:.0f} m" + ", closed lap" * lane.closed
    first += f"   |   {style.progress_text(progress) or f'mission {progress.mission}'}"
    is_well = lane.status == Status.OK or progress.arrived
    cause = answer.cause or ("" if is_well else style.WHY_NO_LANE.get(lane.status, ""))
    if lane.status == Status.INTERNAL_ERROR:
        cause = cause.strip().rpartition("\n")[2]  # the last line of a traceback says the most
    lines = textwrap.wrap(cause, _LETTERS_A_LINE, max_lines=_MOST_LINES, placeholder=" ...")
    color = style.BAD_COLOR if not is_well else style.TRUST_END_COLOR if cause else "#ffffff"
    return "\n".join([first, *lines]), color


class Display:
    """It keeps the car's last pose, because an answer with no lane may have none."""

    def __init__(self, lifetime_s: int = 0) -> None:
        self._lifetime_s = lifetime_s
        self._header = Header(0, "map")
        self._pose: Pose = (0.0, 0.0, 0.0)
        self._corner = np.zeros(2)

    def markers(self, answer: Answer) -> Message:
        self._header = Header(answer.header.stamp, answer.header.frame or self._header.frame)
        self._pose = answer.pose or self._pose
        self._corner = np.round(np.array(self._pose[:2]) / _TILE_M) * _TILE_M
        caption = self._text(*_caption(answer))
        parts = caption, self._car(), self._cones(answer), *self._lane(answer.lane)
        return {"markers": [*parts, self._race_line(answer.race_line)]}

    def view(self) -> Message:
        """The two frames by which RViz follows the car of the last `markers`."""
        frames = {GROUND_FRAME: (*self._corner, 0.0), CAR_FRAME: self._pose}
        messages = [tf_message(self._header, name, pose) for name, pose in frames.items()]
        return {"transforms": [message["transforms"][0] for message in messages]}

    def _lane(self, lane: Lane) -> list[Message]:
        left, left_inferred = style.split_segments(lane.left, lane.left_inferred, lane.closed)
        right, right_inferred = style.split_segments(lane.right, lane.right_inferred, lane.closed)
        inferred = _dashed(np.vstack([left_inferred, right_inferred]))
        center = np.vstack([lane.center, lane.center[: int(lane.closed)]])
        trust_end = style.bar_across(lane, lane.trusted_length)
        if is_trusted_lap(lane) or lane.progress.stop_distance - lane.trusted_length < _BAR_M:
            trust_end = trust_end[:0]
        line, stop = lane.progress.line or (), style.bar_across(lane, lane.progress.stop_distance)
        draw = self._marker
        return [
            draw("surface", _TRIANGLE_LIST, style.CENTER_COLOR, 1.0, _surface(lane), -0.05, 0.4),
            draw("left", _LINE_LIST, style.LEFT_COLOR, 0.16, left),
            draw("right", _LINE_LIST, style.RIGHT_COLOR, 0.16, right),
            draw("inferred", _LINE_LIST, style.INFERRED_COLOR, 0.16, inferred),
            draw("center", _LINE_STRIP, style.SURFACE_COLOR, 0.06, center),
            draw("trusted", _LINE_STRIP, style.TRUSTED_COLOR, 0.3, trusted_line(lane)[0], 0.03),
            draw("trust_end", _LINE_LIST, style.TRUST_END_COLOR, 0.25, trust_end, 0.06),
            draw("line", _LINE_LIST, style.ORANGE_COLOR, 0.35, np.array(line), 0.06),
            draw("stop", _LINE_LIST, style.BAD_COLOR, _BAR_M, stop, 0.1),
        ]

    def _race_line(self, line: RaceLine) -> Message:
        steps = np.linspace(0, style.FAST_MPS, len(_SPEED_PAINTS))
        paints = np.column_stack([np.interp(line.speed, steps, part) for part in _SPEED_PAINTS.T])
        marker = self._marker("race_line", _LINE_STRIP, "#ffffff", 0.3, line.points, 0.08)
        return marker | {"colors": Rows(paints, kind="<f4")}

    def _car(self) -> Message:
        corners = as_xy(Frame.at(*self._pose).to_map(_CAR_SHAPE))
        white = Rows(np.ones((len(corners), 4)), kind="<f4")  # RViz puts no shade on these colours
        return self._marker("car", _TRIANGLE_LIST, "#ffffff", 1.0, corners, 0.3) | {"colors": white}

    def _cones(self, answer: Answer) -> Message:
        cones, colors, _ = answer.given
        distances = np.abs(cones - complex(*self._pose[:2]))
        shown = np.argsort(distances)[: min(np.isfinite(distances).sum(), _MOST_CONES)]
        marker = self._marker("cones", _SPHERE_LIST, "#ffffff", 0.6, as_xy(cones[shown]), 0.3)
        return marker | {"colors": Rows(_PAINTS[colors[shown]], kind="<f4")}

    def _text(self, text: str, color: str) -> Message:
        place = Frame.at(*self._pose).to_map(np.array(_CAPTION_AHEAD_M))
        middle_m = _CAPTION_HEIGHT_M - _LETTER_M / 2 * text.count("\n")
        position = {"x": place.real, "y": place.imag, "z": middle_m}
        return self._marker("status", _TEXT, color, 0.0, np.empty(0)) | {
            "action": _ADD,
            "text": text,
            "pose": {"position": position, "orientation": {"w": 1.0}},
            "scale": {"x": _LETTER_M / 2, "z": _LETTER_M},  # x is the width of a space
        }

    def _marker(
        self,
        name: str,
        kind: int,
        color: str,
        size: float,
        points: Array,
        height_m: float = 0.0,
        alpha: float = 1.0,
    ) -> Message:
        x, y = self._corner
        return {
            "header": self._header.message(),
            "ns": name,
            "type": kind,
            "action": _ADD if len(points) else _DELETE,
            "pose": {"position": {"x": x, "y": y, "z": height_m}, "orientation": {"w": 1.0}},
            "scale": dict.fromkeys("x" if kind in (_LINE_STRIP, _LINE_LIST) else "xyz", size),
            "color": dict(zip("rgba", _rgba(color, alpha), strict=True)),
            "lifetime": {"sec": self._lifetime_s},
            "frame_locked": True,  # or RViz drops the marker if `map` to `odom` is a moment late
            "points": Rows(spatial(points.reshape(-1, 2) - self._corner)),
        }
