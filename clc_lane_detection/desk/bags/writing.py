"""Writes rosbag2: a folder with sqlite3, which every release plays, or one MCAP file."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from ...car.messages.encoder import encode
from ...car.messages.outgoing import Message
from ...car.messages.schema import Schema
from ..files.output import replacing
from .definitions import Definitions, schema_from, typestore_of
from .parts import plain_link

_NEVER = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


class BagWriter:
    def __init__(self, writer: Writer, definitions: Definitions) -> None:
        self._writer = writer
        self._definitions = definitions
        self._store = typestore_of(definitions)
        self._topics: dict[str, tuple[Any, Schema]] = {}

    def add(self, topic: str, kind: str, latched: bool = False) -> None:
        link = self._writer.add_connection(
            topic, kind, typestore=self._store, offered_qos_profiles=[_LATCHED] * latched
        )
        self._topics[topic] = link, schema_from(kind, self._definitions)

    def write(self, topic: str, time: int, message: bytes | Message) -> None:
        link, schema = self._topics[topic]
        self._writer.write(
            link, time, message if isinstance(message, bytes) else encode(schema, message)
        )


@contextmanager
def writing_bag(path: Path, definitions: Definitions) -> Iterator[BagWriter]:
    """The bag appears when the block ends without an error."""
    is_file = path.suffix == ".mcap"
    plugin = StoragePlugin.MCAP if is_file else StoragePlugin.SQLITE3
    with replacing(path) as temporary, plain_link(temporary.parent) as scratch:
        folder = scratch / "parts" / re.sub(r"[^A-Za-z0-9_-]", "_", path.name)
        try:
            with Writer(folder, version=8, storage_plugin=plugin) as writer:
                yield BagWriter(writer, definitions)
        except sqlite3.Error as error:  # such as a full disk
            raise OSError(str(error)) from error
        (next(folder.glob("*.mcap")) if is_file else folder).rename(temporary)
