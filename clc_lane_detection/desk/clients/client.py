"""The rest of a car, as the node sees it: for the demo and the benchmark."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from ...car.messages import outgoing
from ...car.messages.headers import SECOND, Header
from ...car.node.interfaces import Outlet, is_installed, message_class
from ...car.node.process import ros_running
from ...core.detector.lane import Lane, Progress, Status
from ...core.geometry.primitives import Array
from ..sim.drive import PERIOD_S
from ..sim.views import View
from .launcher import NODE_COMMAND, NodeProcess, node_process, private_names, stay_on_this_host

_START_S = 600.0  # a small computer compiles for minutes
_ANSWER_S = 2.0
# The node and a new controller need real time to find each other. Without this pause in each
# step, the simulated car would give up before the controller has had its first lane.
_FINDING_S = 0.1
_OUTPUTS = {"lane": outgoing.LANE_TYPE, "lane/progress": outgoing.PROGRESS_TYPE}


def stamp_of(message: Any) -> int:
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def _xy(points: Any) -> Array:
    return np.array([(point.x, point.y) for point in points]).reshape(-1, 2)


def lane_from(message: Any, told: Any) -> Lane:
    """From our messages Lane and Progress."""
    fields = {name: getattr(message, name) for name in outgoing.FIGURES}
    fields |= {name: _xy(getattr(message, name)) for name in ("left", "right", "center")}
    for name in (*outgoing.PROFILES, "left_inferred", "right_inferred"):
        fields[name] = np.array(getattr(message, name), bool if "inferred" in name else float)
    progress = {name: getattr(told, name) for name in vars(Progress()) if name != "line"}
    return Lane(Status(message.status), progress=Progress(**progress), **fields)


class Client:
    """A ROS node that waits for ours, and notices if that has ended."""

    def __init__(self, namespace: str = "", watched: NodeProcess | None = None) -> None:
        remaps = ["--ros-args", *private_names(namespace)] if namespace else None
        self.node = Node("demo_car", cli_args=remaps, start_parameter_services=False)
        self._executor, self._watched = SingleThreadedExecutor(), watched
        self._executor.add_node(self.node)

    def spin(self, at_most_s: float) -> None:
        self._executor.spin_once(max(at_most_s, 0.0))

    def wait(self, done: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not done() and time.monotonic() < deadline:
            self.spin(min(0.02, deadline - time.monotonic()))
            if self._watched is not None:
                self._watched.check()
        return bool(done())

    def connect(self, has_heard: Callable[[], object], *outlets: Outlet) -> None:
        """Until we have heard the node, and it hears `outlets`."""
        if not self.wait(lambda: has_heard() and all(o.is_heard for o in outlets), _START_S):
            raise ValueError(f"the node has not answered in {_START_S:.0f} s")

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()


class Car:
    """Publishes a pose and a map, and waits for their lane."""

    def __init__(self, client: Client, period_s: float = 0.0, colored: bool = False) -> None:
        if not is_installed(outgoing.LANE_TYPE):
            raise ValueError("the Lane message needs the colcon build: run `make` first")
        self._client, self._period_s, self._due = client, period_s, 0.0
        node, kind = client.node, outgoing.CONE_MAP_TYPE if colored else outgoing.CLOUD_TYPE
        self._pose = Outlet(node, outgoing.POSE_TYPE, "pose")
        self._cones = Outlet(node, kind, "cones")
        self._build = outgoing.cone_map_message if colored else outgoing.cloud_message
        self._heard: dict[tuple[str, int], tuple[float, Any]] = {}  # by topic and stamp
        for topic, kind in _OUTPUTS.items():
            node.create_subscription(message_class(kind), topic, partial(self._hear, topic), 10)
        self.latencies_ms: list[float] = []
        self._first_stamp = time.time_ns()
        self._sent = 0
        client.connect(lambda: self._heard, self._pose, self._cones)

    def _hear(self, topic: str, message: Any) -> None:
        self._heard[topic, stamp_of(message)] = time.perf_counter(), message

    def _next_stamp(self) -> int:
        """The simulated car's time, which stands still while it waits for a slow computer."""
        self._sent += 1
        return self._first_stamp + round(self._sent * PERIOD_S * SECOND)

    def _is_answered(self, stamp: int) -> bool:
        return all((topic, stamp) in self._heard for topic in _OUTPUTS)

    def detect(self, view: View) -> Lane:
        client = self._client
        client.wait(lambda: False, self._due - time.monotonic())
        self._due = time.monotonic() + self._period_s
        for _ in range(10):  # the first messages can be lost while the two sides find each other
            header = Header(self._next_stamp(), "map")
            self._heard.clear()
            self._pose.send(outgoing.pose_message(header, view.pose))
            sent = time.perf_counter()
            self._cones.send(self._build(header, view.cones, view.colors))
            if client.wait(partial(self._is_answered, header.stamp), _ANSWER_S):
                (arrival, lane), (_, told) = (self._heard[name, header.stamp] for name in _OUTPUTS)
                self.latencies_ms.append(1e3 * (arrival - sent))
                return lane_from(lane, told)
        raise ValueError("the node does not answer")


@contextmanager
def connected(
    parameters: dict[str, Any], name: str, command: Sequence[str] = NODE_COMMAND
) -> Iterator[tuple[Client, NodeProcess]]:
    namespace = f"/clc_{os.getpid()}_{name}"
    with node_process(parameters, namespace, command) as process:
        client = Client(namespace, process)
        try:
            yield client, process
        finally:
            client.close()


class Controller:
    """Hears `cmd_vel` from a team's controller, which runs in a process of its own."""

    def __init__(self, client: Client, process: NodeProcess) -> None:
        self._client, self._process = client, process
        self._twist: Any = None
        self._curvature = 0.0
        self._has_started = False
        kind = message_class("geometry_msgs/msg/TwistStamped")
        client.node.create_subscription(kind, "cmd_vel", self._hear, 1)
        self._wait(_START_S)

    def __call__(self) -> tuple[float, float]:
        """The speed and the curvature that it wants, after the car's latest pose."""
        twist = self._wait(_ANSWER_S)
        if twist.linear.x:
            self._curvature = twist.angular.z / twist.linear.x
            self._has_started = True
        if not self._has_started:
            self._client.wait(lambda: False, _FINDING_S)
        return twist.linear.x, self._curvature

    def _hear(self, message: Any) -> None:
        self._twist = message.twist

    def _wait(self, seconds: float) -> Any:
        if not self._client.wait(lambda: self._process.check() or self._twist, seconds):  # type: ignore[func-returns-value]
            raise ValueError("the controller publishes no TwistStamped on cmd_vel")
        twist, self._twist = self._twist, None
        return twist


@contextmanager
def own_node(
    mission: str, controller: Path | None, line: str = "center"
) -> Iterator[tuple[Car, Controller | None]]:
    """`controller` is a Python file with a node that is to steer the car along `line`."""
    stay_on_this_host()
    with ExitStack() as stack:
        stack.enter_context(ros_running([], quiet=False))
        client, _ = stack.enter_context(connected({"mission": mission}, "demo"))
        car = Car(client, 0.0 if controller else PERIOD_S, mission != "free")
        if controller is None:
            yield car, None
            return
        command = sys.executable, str(controller)
        process = stack.enter_context(
            node_process({"line": line}, client.node.get_namespace(), command)
        )
        yield car, Controller(client, process)


def drive_forever(
    lap: Callable[[Callable[[View], Lane]], object], colored: bool, arguments: list[str]
) -> None:
    with ros_running(arguments):
        client = Client()
        car = Car(client, PERIOD_S, colored)
        reset = client.node.create_client(Trigger, "lane_detector/reset")
        while True:
            lap(car.detect)
            car.latencies_ms.clear()
            client.wait(reset.call_async(Trigger.Request()).done, _ANSWER_S)
