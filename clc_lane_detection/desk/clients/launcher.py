"""Starts the node in a process of its own, where no car on the network can hear it."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

NODE_COMMAND = (sys.executable, "-m", "clc_lane_detection.cli", "node")
# Each can name the car's network. The middleware would add this host to that, and not replace it.
_NETWORK_SETTINGS = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
)


def stay_on_this_host() -> None:
    """For this process and its children. Call it before ROS starts."""
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in _NETWORK_SETTINGS:
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class NodeProcess:
    def __init__(self, command: Sequence[str], log: Path) -> None:
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT)

    @property
    def log(self) -> str:
        return self._log.read_text()

    def check(self) -> None:
        if self.process.poll() is not None:
            raise ValueError(f"the node has ended: {self.log.strip()[-300:]}")

    def memory_mb(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6

    def cpu_s(self) -> float:
        """Of all its threads, since it has started."""
        ticks = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")

    def stop(self) -> None:
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


@contextmanager
def node_process(
    parameters: Mapping[str, Any], namespace: str, command: Sequence[str] = NODE_COMMAND
) -> Iterator[NodeProcess]:
    with tempfile.TemporaryDirectory(prefix="clc-") as scratch:
        arguments = ["--ros-args", *private_names(namespace)]
        if parameters:
            file = Path(scratch, "parameters.yaml")
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
            arguments += ["--params-file", str(file)]
        node = NodeProcess([*command, *arguments], Path(scratch, "log"))
        try:
            yield node
        finally:
            node.stop()


def private_names(namespace: str) -> list[str]:
    """Remappings that put a node, and the global topics that it uses, into `namespace`."""
    rules = [
        f"/{topic}:={namespace}/{topic}" for topic in ("tf", "tf_static", "clock", "diagnostics")
    ]
    return [word for rule in (f"__ns:={namespace}", *rules) for word in ("-r", rule)]
