"""Starting and ending a ROS process, with SIGINT and SIGTERM as clean exits."""

from __future__ import annotations

import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_stopping: list[int] = []  # the compiler can swallow a KeyboardInterrupt, so the signal is kept


def _on_signals(handler: Any) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def _can_write_logs() -> bool:
    """ROS does not start without its log folder, unless it is told to keep no file."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    folder = Path(os.path.expanduser(os.environ.get("ROS_LOG_DIR") or f"{home}/log"))
    try:
        if os.environ.get("HOME"):
            folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextmanager
def ros_running(arguments: list[str], quiet: bool = True) -> Iterator[None]:
    """A signal ends the block: `quiet`ly, or as a KeyboardInterrupt.

    rclpy's own handlers would shut the context down in the middle of a callback.
    """
    _stopping.clear()
    if not _can_write_logs():
        arguments = [*arguments, "--ros-args", "--disable-external-lib-logs"]

    def interrupt(number: int, frame: Any) -> None:
        _on_signals(signal.SIG_IGN)  # `ros2 launch` and the terminal each send one
        _stopping.append(number)
        raise KeyboardInterrupt

    _on_signals(interrupt)
    try:
        rclpy.init(args=["clc", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ValueError(f"bad ROS arguments: {error}") from error
    try:
        yield
    except BaseException:  # compiled code may pass the interrupt on as another error
        if not (_stopping and quiet):
            raise
    finally:
        rclpy.try_shutdown()


def spin(node: Node) -> None:
    """Until a signal comes. The node needs a timer, or that would go unnoticed."""
    _on_signals(lambda number, frame: _stopping.append(number))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not _stopping:
        executor.spin_once()
    _on_signals(signal.SIG_IGN)
    node.destroy_node()
