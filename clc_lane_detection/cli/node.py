"""Run the ROS 2 node."""

from __future__ import annotations

import argparse

EXAMPLE = "clc node --ros-args -r cones:=/slam/map -r pose:=/slam/pose -p preset:=race"


def _flag(text: str) -> bool | None:
    if text.lower() not in ("", "true", "false", "1", "0"):
        raise argparse.ArgumentTypeError(f"must be true or false, not {text}")
    return text.lower() in ("true", "1") if text else None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "clc node [-h] [--mission NAME] [--use-sim-time true|false] [--ros-args ...]"
    about = "overrides the parameter of that name, unless it is empty"
    parser.add_argument("--mission", default="", metavar="NAME", help=about)
    parser.add_argument(
        "--use-sim-time", type=_flag, default=None, metavar="true|false", help=about
    )


def run(options: argparse.Namespace) -> None:
    from ..car.node.node import run_node

    given = {"mission": options.mission or None, "use_sim_time": options.use_sim_time}
    run_node(options.ros_args, {name: value for name, value in given.items() if value is not None})
