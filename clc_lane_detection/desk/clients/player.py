"""Publishes a recording's inputs with `/clock`, where there is no `ros2 bag play`."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ...car.messages import outgoing
from ...car.messages.cones import cone_reader
from ...car.messages.encoder import encode
from ...car.messages.headers import SECOND, Header
from ...car.messages.poses import PoseReader
from ...car.node.interfaces import Outlet, is_installed, schema_of
from ...car.node.process import ros_running
from ...car.session.settings import Settings
from ..bags.recording import Recording
from ..bags.replay import Inputs

Convert = Callable[[bytes], bytes]
_CLOCK_STEP = SECOND // 100
_WAIT_S = 5.0  # for a first subscriber; the node of a launch file is waited for without end
_SETTLE_S = 0.5


def _as_cloud(recording: Recording, name: str, settings: Settings) -> Convert:
    source, schema = recording.source(name), schema_of(outgoing.CLOUD_TYPE)
    read = cone_reader(source.schema, settings)

    def convert(raw: bytes) -> bytes:
        seen = read(raw)
        return encode(schema, outgoing.cloud_message(seen.header, seen.points, seen.colors))

    return convert


def _as_odometry(recording: Recording, name: str, settings: Settings) -> Convert:
    source, schema = recording.source(name), schema_of("nav_msgs/msg/Odometry")
    read = PoseReader(source.schema, settings)

    def convert(raw: bytes) -> bytes:
        header, child, place = read(raw)
        position, orientation = (
            dict(zip("xyzw", part, strict=False)) for part in (place[:3], place[3:])
        )
        pose = {"pose": {"position": position, "orientation": orientation}}
        return encode(schema, {"header": header.message(), "child_frame_id": child, "pose": pose})

    return convert


class _Player:
    def __init__(
        self, recording: Recording, inputs: Inputs, settings: Settings, own_names: bool
    ) -> None:
        self._recording, self.node = recording, Node("bag_player", start_parameter_services=False)
        self._clock = Outlet(self.node, "rosgraph_msgs/msg/Clock", "/clock")
        self.routes: dict[str, list[tuple[Outlet, Convert]]] = {}  # one topic can be two inputs
        roles = inputs._asdict()
        named = [(roles[role], role) for role in ("cones", "pose", "mission", "go") if roles[role]]
        taken = set()
        for name, role in [*named, *((name, "") for name in inputs.transforms)]:
            topic = self.node.resolve_topic_name(role if own_names and role else name)
            if topic not in taken and (route := self._route(name, role, topic, settings)):
                self.routes.setdefault(name, []).append(route)
                taken.add(topic)

    def _route(
        self, name: str, role: str, topic: str, settings: Settings
    ) -> tuple[Outlet, Convert] | None:
        recording, log = self._recording, self.node.get_logger()
        source = recording.source(name)
        kind, convert = source.schema.name, recording.converter(name)
        if not is_installed(kind):
            if role == "cones":
                kind, convert = outgoing.CLOUD_TYPE, _as_cloud(recording, name, settings)
            elif role == "pose":
                kind, convert = "nav_msgs/msg/Odometry", _as_odometry(recording, name, settings)
            else:
                log.warning(f"{kind} is not installed: {name} is left out")
                return None
            log.info(f"{source.schema.name} is not built: playing {name} as {kind}")
        qos = QoSProfile(depth=1 if role == "cones" else 100)
        if source.latched or name.endswith("_static"):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return Outlet(self.node, kind, topic, qos), convert

    def play(self, rate: float) -> None:
        began, first, clock = time.monotonic(), None, 0
        for record in self._recording.read(self.routes):
            first = record.time if first is None else first
            clock = clock or first - 1
            while clock < record.time:
                clock = min(clock + _CLOCK_STEP, record.time)
                time.sleep(max(began + (clock - first) / SECOND / rate - time.monotonic(), 0))
                self._clock.send({"clock": Header(clock).message()["stamp"]})
            for outlet, convert in reversed(self.routes[record.topic]):  # the pose goes first
                with contextlib.suppress(ValueError):  # what cannot be converted is skipped
                    outlet.publisher.publish(convert(record.raw))


def play(
    recording: Recording,
    inputs: Inputs,
    settings: Settings,
    own_names: bool,
    rate: float,
    loop: bool,
    arguments: list[str],
) -> None:
    with ros_running(arguments):
        player = _Player(recording, inputs, settings, own_names)
        deadline = time.monotonic() + _WAIT_S
        cones = player.routes[inputs.cones][0][0]
        while not cones.is_heard and (own_names or time.monotonic() < deadline):
            time.sleep(0.05)
        time.sleep(_SETTLE_S)
        player.node.get_logger().info(f"playing {recording.path}")
        player.play(rate)
        while loop:
            player.play(rate)
        time.sleep(_SETTLE_S)  # lets the last messages out
