"""The topics that the node publishes a lane on."""

from __future__ import annotations

import time

from rclpy.node import Node

from ...core.detector.lane import Lane, Status, is_trusted_lap, trusted_line
from ...core.geometry.primitives import Array
from ..display.markers import Display
from ..messages.outgoing import (
    LANE_TYPE,
    MARKERS_TYPE,
    PATH_TYPE,
    PROGRESS_TYPE,
    RACE_LINE_TYPE,
    TF_TYPE,
    lane_message,
    path_message,
    progress_message,
    race_line_message,
)
from ..session.answer import Answer
from ..session.operator import Operator
from .interfaces import LATCHED, STATIC_TF, Outlet, is_installed

_LAP_EVERY_S = 1.0
_MARKER_LIFETIME_S = 3  # so that RViz shows no lane of a node that has stopped


def _line_of(lane: Lane, name: str) -> tuple[Array, Array | None]:
    if name == "trusted":
        return trusted_line(lane)
    return getattr(lane, name), lane.heading if name == "center" else None


class Outputs:
    def __init__(self, node: Node) -> None:
        self._lane = self._lap = self._progress = self._race_line = None
        if is_installed(LANE_TYPE):
            self._lane = Outlet(node, LANE_TYPE, "lane")
            self._lap = Outlet(node, LANE_TYPE, "lane/lap", LATCHED)
            self._progress = Outlet(node, PROGRESS_TYPE, "lane/progress")
            self._race_line = Outlet(node, RACE_LINE_TYPE, "lane/race_line")
        else:
            node.get_logger().warning(
                "our own messages, such as `lane`, need the colcon build; only Paths are sent"
            )
        self._paths = {
            name: Outlet(node, PATH_TYPE, f"lane/{name}")
            for name in ("trusted", "center", "left", "right")
        }
        self._markers = Outlet(node, MARKERS_TYPE, "lane/markers")
        self._display = Display(_MARKER_LIFETIME_S)
        # Our RViz hears lane/view in place of /tf_static, so the team's own TF tree stays as it is.
        self._view = self._teams_frames = None
        if is_installed(TF_TYPE):
            self._view = Outlet(node, TF_TYPE, "lane/view", LATCHED)
            self._teams_frames = Outlet(node, TF_TYPE, "lane/view", STATIC_TF)
        self._lap_sent: tuple[float, int] | None = None  # when, and in which run

    def publish_lane(self, answer: Answer) -> None:
        """What a controller waits for. The rest follows in `publish_rest`."""
        header, lane = answer.header, answer.lane
        if self._lane is not None and self._lane.is_heard:
            self._lane.send(lane_message(header, lane))
        for name, outlet in self._paths.items():
            if outlet.is_heard:
                outlet.send(path_message(header, *_line_of(lane, name)))

    def pass_on_static_frames(self, raw: bytes) -> None:
        """So that a team can add displays of its own sensors to our RViz."""
        if self._teams_frames is not None:
            self._teams_frames.publisher.publish(raw)

    def publish_rest(self, answer: Answer, operator: Operator) -> None:
        plans = self._race_line is not None and self._race_line.is_heard
        answer = operator.completed(answer, plans or self._markers.is_heard)
        if self._race_line is not None and plans:
            self._race_line.send(race_line_message(answer.header, answer.race_line))
        if self._progress is not None and self._progress.is_heard:
            self._progress.send(progress_message(answer.header, answer.lane.progress))
        if self._markers.is_heard:
            self._markers.send(self._display.markers(answer))
            if self._view is not None and self._view.is_heard:
                self._view.send(self._display.view())
        self._publish_lap(answer, operator.runs)

    def _publish_lap(self, answer: Answer, runs: int) -> None:
        if self._lap is None:
            return
        sent, now = self._lap_sent, time.monotonic()
        lap = answer.lap
        is_given_up = lap is None and answer.trace is not None and not answer.lane.progress.finished
        if lap and is_trusted_lap(lap) and (sent is None or now - sent[0] > _LAP_EVERY_S):
            self._lap.send(lane_message(answer.header, lap))
            self._lap_sent = now, runs
        elif sent is not None and (sent[1] != runs or is_given_up):
            self._lap.send(lane_message(answer.header, Lane(Status.NO_LANE)))
            self._lap_sent = None
