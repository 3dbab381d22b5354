"""Reads a bag file from its start until it breaks off. rosbags needs the index at its end."""

from __future__ import annotations

import bz2
import contextlib
import io
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
from rosbags.rosbag2.metadata import parse_qos

from .parts import MCAP, ROS1, SQLITE, Part, Record, Topic, is_latched, zstd

Entries = Iterator[Topic | Record]
_MAX_RECORD = 1 << 30
_UNPACKERS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}


def _take(stream: BinaryIO, code: str) -> Any:
    return struct.unpack(f"<{code}", stream.read(struct.calcsize(f"<{code}")))[0]


def _sized(stream: BinaryIO, code: str = "I") -> bytes:
    size = _take(stream, code)
    if size > _MAX_RECORD or len(data := stream.read(size)) < size:
        raise EOFError
    return data


def _chunk(compression: bytes, data: bytes) -> BinaryIO:
    """A streaming decompressor gives what it can of a chunk that is cut off."""
    unpacker = _UNPACKERS.get(compression)
    return io.BytesIO(unpacker().decompress(data, _MAX_RECORD) if unpacker else data)


def _mcap_entries(stream: BinaryIO, schemas: dict[int, Any], names: dict[int, str]) -> Entries:
    while (opcode := stream.read(1)) not in (b"", b"\x02"):  # the end, or the footer
        if opcode == b"\x06":  # chunk
            size = _take(stream, "Q")
            body = io.BytesIO(stream.read(min(size, _MAX_RECORD)))
            body.seek(28)
            compression, _ = _sized(body), body.read(8)
            yield from _mcap_entries(_chunk(compression, body.read()), schemas, names)
            continue
        body = io.BytesIO(_sized(stream, "Q"))
        if opcode == b"\x03":  # schema
            key, name, _, definition = _take(body, "H"), _sized(body), _sized(body), _sized(body)
            schemas[key] = name.decode(), definition.decode()
        elif opcode == b"\x04":  # channel
            key, schema = _take(body, "H"), _take(body, "H")
            names[key], _, notes = _sized(body).decode(), _sized(body), io.BytesIO(_sized(body))
            has_qos = notes.getvalue() and _sized(notes) == b"offered_qos_profiles"
            latched = is_latched(parse_qos(_sized(notes).decode()) if has_qos else [])
            kind, text = schemas.get(schema, ("", ""))
            yield Topic(names[key], kind, text, latched, 0)
        elif opcode == b"\x05":  # message
            key, _, time, _ = struct.unpack("<HIQQ", body.read(22))
            yield Record(names[key], time, body.read())


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        key, _, value = _sized(stream).partition(b"=")
        fields[key] = value
    return fields


def _ros1_entries(stream: BinaryIO, names: dict[bytes, str]) -> Entries:
    while stream.read(1):
        stream.seek(-1, io.SEEK_CUR)
        head = _ros1_fields(_sized(stream))
        if head[b"op"] == b"\x05":  # chunk; one that was never finished has the size 0
            size = min(_take(stream, "I") or _MAX_RECORD, _MAX_RECORD)
            yield from _ros1_entries(_chunk(head[b"compression"], stream.read(size)), names)
            continue
        data = _sized(stream)
        if head[b"op"] == b"\x07":  # connection
            about, name = _ros1_fields(data), head[b"topic"].decode()
            names[head[b"conn"]], kind = name, about[b"type"].decode().replace("/", "/msg/")
            latched = about.get(b"latching") == b"1"
            yield Topic(name, kind, about[b"message_definition"].decode(), latched, 0)
        elif head[b"op"] == b"\x02":  # message
            sec, nanosec = struct.unpack("<II", head[b"time"])
            yield Record(names[head[b"conn"]], sec * 10**9 + nanosec, data)


def _sqlite_entries(path: Path) -> Entries:
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.row_factory, definitions, names = sqlite3.Row, {}, {}
        with contextlib.suppress(sqlite3.Error):
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(map(tuple, database.execute(query)))
        for row in map(dict, database.execute("SELECT * FROM topics").fetchall()):
            names[row["id"]] = row["name"]
            latched = is_latched(parse_qos(row.get("offered_qos_profiles") or ""))
            yield Topic(row["name"], row["type"], definitions.get(row["type"], ""), latched, 0)
        for key, time, raw in database.execute("SELECT topic_id, timestamp, data FROM messages"):
            yield Record(names[key], time, raw)


def _mended_copy(path: Path, copy: Path) -> None:
    """With its log of recent writes, and with a header that admits how short it is."""
    shutil.copyfile(path, copy)
    if (log := Path(f"{path}-wal")).exists():
        shutil.copyfile(log, f"{copy}-wal")
    with copy.open("r+b") as file:
        coded = int.from_bytes(file.read(18)[16:], "big")
        page_size = coded if coded > 1 else 65536
        pages = path.stat().st_size // page_size
        file.seek(28)
        file.write(pages.to_bytes(4, "big"))
        file.truncate(pages * page_size)


def _file_entries(path: Path, kind: bytes) -> Entries:
    with path.open("rb") as file:
        file.seek(len(kind))
        yield from _mcap_entries(file, {}, {}) if kind == MCAP else _ros1_entries(file, {})


def _until_broken(entries: Callable[[], Entries]) -> Entries:
    with contextlib.suppress(Exception):  # garbage fails in any way; the caller has warned of it
        yield from entries()


def is_whole_mcap(path: Path) -> bool:
    """rosbags refuses a file whose profile is not `ros2`, but other writers leave that empty."""
    with path.open("rb") as file:
        file.seek(-len(MCAP), io.SEEK_END)
        has_end_mark = file.read() == MCAP
    with contextlib.suppress(Exception):  # garbage fails in any way
        return has_end_mark and sum(1 for _ in _file_entries(path, MCAP)) > 0
    return False


def open_damaged(path: Path, kind: bytes, scratch: Path) -> Part:
    assert kind in (SQLITE, MCAP, ROS1)
    if kind == SQLITE:
        _mended_copy(path, scratch)

    def entries() -> Entries:
        return _sqlite_entries(scratch) if kind == SQLITE else _file_entries(path, kind)

    def read(names: Collection[str]) -> Iterator[Record]:
        return (e for e in _until_broken(entries) if isinstance(e, Record) and e.topic in names)

    topics, sizes, start = {}, Counter[str](), 0
    for entry in _until_broken(entries):
        if isinstance(entry, Topic):
            topics[entry.name] = entry
        else:
            sizes[entry.topic] += 1
            start = min(start or entry.time, entry.time)
    return Part([topic._replace(size=sizes[name]) for name, topic in topics.items()], read, start)
