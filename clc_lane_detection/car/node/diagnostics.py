"""The node's health on `/diagnostics`."""

from __future__ import annotations

import statistics
import time

from rclpy.node import Node

from ...core.detector.lane import Lane, Status
from ..messages.headers import Header
from ..session.answer import Answer
from .inputs import Input
from .interfaces import Outlet

_OK, _WARN, _ERROR = range(3)
HEALTHY = (Status.OK, Status.FINISHED)


class Diagnostics:
    """Rates and latencies cover the time since the last report; counts, the node's life."""

    def __init__(self, node: Node, inputs: dict[str, Input]) -> None:
        self._node, self._inputs = node, inputs
        self._outlet = Outlet(node, "diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")
        self._answer = Answer(Header(), Lane(Status.NO_MAP))
        self._latencies_ms: list[float] = []
        self._counted = dict.fromkeys([*inputs, "lane"], 0)
        self._lanes = self._missed = self._missed_before = self._dropped = 0
        self._since, self._map_age_ms = time.monotonic(), 0.0

    def record(self, answer: Answer) -> None:
        self._answer = answer
        self._lanes += 1
        self._dropped += answer.lane.dropped_cones

    def record_delay(self, latency_ms: float, budget_ms: float, map_age_ms: float) -> None:
        self._latencies_ms.append(latency_ms)
        self._missed += latency_ms > budget_ms
        self._map_age_ms = map_age_ms

    def report(self, now: int, pose_age_ms: float, late_messages: int) -> None:
        lane, elapsed = self._answer.lane, time.monotonic() - self._since
        counts = {name: item.received for name, item in self._inputs.items()} | {
            "lane": self._lanes
        }
        rates = {f"{name}_hz": (n - self._counted[name]) / elapsed for name, n in counts.items()}
        figures = rates | {
            "map_age_ms": self._map_age_ms,
            "pose_age_ms": pose_age_ms,
            "latency_median_ms": statistics.median(self._latencies_ms or [0.0]),
            "latency_max_ms": max(self._latencies_ms, default=0.0),
            "horizon_m": lane.length,
            "confidence": lane.confidence,
        }
        values = {name: f"{figure:.3f}" for name, figure in figures.items()} | {
            "missed_budgets": str(self._missed),
            "cones_dropped": str(self._dropped),
            "late_messages": str(late_messages),
            "status": lane.status.value,
        }
        late = self._missed > self._missed_before
        cause = "over budget" if late and lane.status == Status.OK else self._answer.cause
        status = {
            "level": _ERROR if lane.status not in HEALTHY else _WARN if cause else _OK,
            "name": f"{self._node.get_fully_qualified_name().lstrip('/')}: lane",
            "message": f"{lane.status}: {cause}" if cause else lane.status.value,
            "hardware_id": "none",
            "values": [{"key": key, "value": value} for key, value in values.items()],
        }
        self._outlet.send({"header": Header(now).message(), "status": [status]})
        self._counted, self._missed_before = counts, self._missed
        self._since, self._latencies_ms = time.monotonic(), []
