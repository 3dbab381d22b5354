"""Run the ROS 2 node."""

from __future__ import annotations

import argparse

EXAMPLE = "clc node --ros-args -r cones:=/slam/map -r pose:=/slam/pose -p preset:=race"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "clc node [-h] [--ros-args ...]"


def run(options: argparse.Namespace) -> None:
    from ..ros.node import run_node

    run_node(options.ros_args)
