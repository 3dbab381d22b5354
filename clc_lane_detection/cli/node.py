"""Run the ROS 2 node."""

from __future__ import annotations

import argparse

from ..car.node.node import run_node


def run(options: argparse.Namespace) -> None:
    given = {"mission": options.mission or None, "use_sim_time": options.use_sim_time}
    run_node(options.ros_args, {name: value for name, value in given.items() if value is not None})
