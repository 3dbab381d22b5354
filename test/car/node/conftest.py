"""These tests run the node in its own process, over real DDS on this host."""

import contextlib
import importlib.util
import itertools
import os
from pathlib import Path

import pytest

_numbers = itertools.count()


def _is_built():
    return all(map(importlib.util.find_spec, ("rclpy", "clc_lane_detection.msg")))


def pytest_pycollect_makemodule():
    if not _is_built():
        pytest.skip(
            "the node's tests need ROS 2 and the colcon build: run `make test`",
            allow_module_level=True,
        )


@pytest.fixture(scope="session")
def ros(request):
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from clc_lane_detection.desk.clients.launcher import stay_on_this_host
    from support import ros, teams

    texts = dict(teams.TEXTS)
    if importlib.util.find_spec("tf2_msgs"):
        del texts["tf2_msgs/msg/TFMessage"]
    cache = request.config.cache
    make_folder = cache.mkdir if hasattr(cache, "mkdir") else cache.makedir  # as in pytest 6
    ros.source_workspace(ros.build_look_alikes(Path(make_folder("look_alikes")), texts))
    stay_on_this_host()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    yield ros
    rclpy.shutdown()


@pytest.fixture
def start(ros):
    """Starts a node with these parameters, and returns the team that talks to it."""
    from clc_lane_detection.desk.clients.launcher import NODE_COMMAND, node_process

    with contextlib.ExitStack() as stack:

        def run(command=NODE_COMMAND, ready=True, **parameters):
            namespace = f"/test_{os.getpid()}_{next(_numbers)}"
            team = ros.Team(
                namespace, stack.enter_context(node_process(parameters, namespace, command))
            )
            stack.callback(team.close)
            if ready:
                team.wait_until_ready()
            return team

        yield run
