"""The benchmark's floor: a node that drops poses, and answers every map with a stored Path."""

from __future__ import annotations

import sys

import numpy as np
from rclpy.node import Node

from ...car.messages.encoder import encode
from ...car.messages.headers import Header
from ...car.messages.outgoing import CLOUD_TYPE, PATH_TYPE, POSE_TYPE, path_message
from ...car.node.interfaces import Outlet, message_class
from ...car.node.process import ros_running, spin

COMMAND = (sys.executable, "-m", "clc_lane_detection.desk.clients.empty_node")
STAMP = slice(4, 12)  # of a serialized message that starts with a header
_POINTS = 400  # about the benchmark's lap


def main() -> None:
    with ros_running(sys.argv[1:]):
        node = Node("empty")
        outlet = Outlet(node, PATH_TYPE, "lane/center")
        path = encode(outlet.schema, path_message(Header(0, "map"), np.zeros((_POINTS, 2))))

        def answer(raw: bytes) -> None:
            outlet.publisher.publish(raw[: STAMP.stop] + path[STAMP.stop :])

        node.create_subscription(message_class(CLOUD_TYPE), "cones", answer, 1, raw=True)
        node.create_subscription(message_class(POSE_TYPE), "pose", lambda _: None, 20, raw=True)
        node.create_timer(0.5, lambda: None)
        spin(node)


if __name__ == "__main__":
    main()
