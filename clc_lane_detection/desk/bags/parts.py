"""One file of a recording, opened by what it holds."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import QosDurability

from ..files.targets import MCAP_MARK
from ..files.text import LFS_MARK, LFS_POINTER, FileError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SQLITE, MCAP, ROS1, ZSTD = (
    b"SQLite format 3",
    MCAP_MARK,
    b"#ROSBAG V2.0\n",
    b"\x28\xb5\x2f\xfd",
)


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # empty if the bag has none
    latched: bool
    size: int  # messages


class Record(NamedTuple):
    topic: str
    time: int
    raw: bytes


class Part(NamedTuple):
    topics: list[Topic]
    read: Callable[[Collection[str]], Iterator[Record]]
    start: int  # the time of its first message


def kind_of(path: Path) -> bytes | None:
    with path.open("rb") as file:
        head = file.read(64)
    if head.startswith(LFS_MARK):
        raise FileError(path, f"it is {LFS_POINTER}")
    return next((mark for mark in (SQLITE, MCAP, ROS1, ZSTD) if head.startswith(mark)), None)


def unpack(path: Path, target: Path) -> bool:
    """Decompress a `.zstd` file as far as it goes; true if that is to its end."""
    with zstd.open(path) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(1 << 20):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def plain_payload(raw: bytes) -> bytes:
    """rosbag2 can compress each message on its own. CDR never starts like that."""
    return zstd.decompress(raw) if raw.startswith(ZSTD) else raw


def is_latched(profiles: Any) -> bool:
    return bool(profiles) and all(q.durability == QosDurability.TRANSIENT_LOCAL for q in profiles)


@contextmanager
def plain_link(target: Path, name: str = "link") -> Iterator[Path]:
    """rosbags puts a path into a URI as it is, where `#`, `?` and `%` mean something else."""
    with tempfile.TemporaryDirectory(prefix="clc-") as folder:
        Path(folder, name).symlink_to(target.absolute())
        yield Path(folder, name)


def open_whole(path: Path, kind: bytes, stack: ExitStack) -> Part:
    """Through rosbags, which needs the file's index, and goes by the file's name."""
    path = stack.enter_context(plain_link(path, "bag.db3" if kind == SQLITE else "bag.mcap"))
    reader: Any = stack.enter_context(
        rosbag1.Reader(path) if kind == ROS1 else rosbag2.Reader(path)
    )
    topics = [
        Topic(
            link.topic,
            link.msgtype,
            link.msgdef.data,
            bool(link.ext.latching) if kind == ROS1 else is_latched(link.ext.offered_qos_profiles),
            link.msgcount,
        )
        for link in reader.connections
    ]

    def read(names: Collection[str]) -> Iterator[Record]:
        if links := [link for link in reader.connections if link.topic in names]:
            for link, time, raw in reader.messages(links):
                yield Record(link.topic, time, bytes(raw))

    return Part(topics, read, reader.start_time)
