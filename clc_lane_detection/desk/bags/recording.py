"""A recording: rosbag2 in any layout, a ROS 1 bag, or a JSON list of frames."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from rosbags.convert.converter import generate_message_converter
from rosbags.typesys import TypesysError

from ...car.messages import outgoing
from ...car.messages.encoder import encode
from ...car.messages.headers import SECOND, Header
from ...car.messages.schema import Source
from ..files.cone_map import ConeMap
from ..files.maps import read_maps
from ..files.text import FileError, parse_document, read_text
from . import parts
from .definitions import (
    Definitions,
    older_definitions,
    parse_definition,
    read_msg_files,
    schema_from,
    standard_definitions,
    typestore_of,
    with_sourced,
)
from .parts import Part, Record, Topic
from .salvage import is_whole_mcap, open_damaged

Warn = Callable[[str], None]
_SAMPLE = 60  # messages that tell which release wrote a bag
_FRAME_PERIOD = SECOND // 20  # for frames that have no stamps


def frames_as_part(maps: list[ConeMap]) -> Part:
    """As if a car had published them."""
    types = {"/pose": outgoing.POSE_TYPE, "/cones": outgoing.CONE_MAP_TYPE}
    pose_schema, map_schema = (schema_from(name, standard_definitions()) for name in types.values())

    def read(names: Collection[str]) -> Iterator[Record]:
        for number, frame in enumerate(maps):
            header = Header(SECOND + number * _FRAME_PERIOD, "map")
            pose = outgoing.pose_message(header, frame.pose or (0.0, 0.0, 0.0))
            cones = outgoing.cone_map_message(header, frame.cones, frame.colors)
            yield Record("/pose", header.stamp, encode(pose_schema, pose))
            yield Record("/cones", header.stamp, encode(map_schema, cones))

    return Part(
        [Topic(name, kind, "", False, len(maps)) for name, kind in types.items()], read, SECOND
    )


def _files_in(folder: Path, warn: Warn) -> list[Path]:
    files = [file for file in folder.iterdir() if file.is_file() and parts.kind_of(file)]
    files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    if not files:
        raise FileError(folder, "holds no .db3, .mcap or .bag file")
    try:
        about = parse_document(folder / "metadata.yaml", read_text(folder / "metadata.yaml"))
        listed = {
            Path(name).name for name in about["rosbag2_bagfile_information"]["relative_file_paths"]
        }
        if lost := sorted(listed - {file.name for file in files}):
            warn(f"{folder} lacks {', '.join(lost)}; reading the rest")
        files = [file for file in files if file.name in listed] or files
    except (FileError, KeyError, TypeError):
        if parts.kind_of(files[0]) != parts.ROS1:
            warn(f"{folder} has no readable metadata.yaml, so the recording may be cut off")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


class Recording:
    """A context manager. Damage is reported through `warn`, and what can be read is read."""

    def __init__(self, path: Path, msg_paths: Iterable[Path], warn: Warn) -> None:
        self.path, self._tell, self.ros1 = path, warn, False
        self.warnings: list[str] = []
        self.has_times = True
        if path.name == "metadata.yaml":
            path = path.parent
        self._given = read_msg_files(msg_paths)
        with contextlib.ExitStack() as self._stack:
            self._parts = self._open(path)
            self._stack = self._stack.pop_all()
        self.topics: dict[str, Topic] = {}
        for topic in (topic for part in self._parts for topic in part.topics if topic.size):
            first = self.topics.get(topic.name, topic._replace(size=0))
            self.topics[topic.name] = first._replace(size=first.size + topic.size)
        if not self.topics:
            self._stack.close()
            raise FileError(path, "holds no message that can be read")
        self.start = min(part.start for part in self._parts if any(t.size for t in part.topics))
        self.definitions: Definitions = standard_definitions() | self._given
        self._sources: dict[str, Source] = {}
        self._older: dict[str, Definitions] = {}

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        self._tell(text)

    def _open(self, path: Path) -> list[Part]:
        if not path.is_dir() and not parts.kind_of(path):
            if path.suffix.lower() in (".db3", ".mcap", ".bag", ".zstd"):
                raise FileError(path, "does not start like a bag")
            self.has_times = False
            return [frames_as_part(read_maps(path))]
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="clc-")))
        files = _files_in(path, self._warn) if path.is_dir() else [path]
        return [self._open_file(file, scratch / f"part{i}") for i, file in enumerate(files)]

    def _open_file(self, named: Path, scratch: Path) -> Part:
        log = Path(f"{named}-wal")  # of writes that never reached the file
        file, whole = named, not log.exists() or log.stat().st_size == 0
        if parts.kind_of(file) == parts.ZSTD:
            file = scratch.with_suffix(".unpacked")
            whole = parts.unpack(named, file)
        kind = parts.kind_of(file)
        self.ros1 |= kind == parts.ROS1
        if kind is not None and kind != parts.ZSTD and whole:
            with contextlib.suppress(Exception):  # rosbags meets damage with errors of any kind
                return parts.open_whole(file, kind, self._stack)
        if not (whole and kind == parts.MCAP and is_whole_mcap(file)):
            self._warn(f"{named} is cut off or damaged; reading what is there")
        if kind is None or kind == parts.ZSTD:
            return Part([], lambda names: iter(()), 0)
        return open_damaged(file, kind, scratch)

    def source(self, name: str) -> Source:
        """Raises ValueError if the topic's type is not defined."""
        topic = self.topics[name]
        if name not in self._sources:
            if topic.definition.strip():
                with contextlib.suppress(TypesysError):  # then --msg-path has to give it
                    self.definitions |= parse_definition(topic.type, topic.definition)
            self.definitions = known = with_sourced(topic.type, self.definitions)
            if not topic.definition.strip() and self._is_older(topic):
                known = self._older[name] = older_definitions()
            schema = replace(schema_from(topic.type, known), is_ros1=self.ros1)
            self._sources[name] = Source(schema, topic.latched)
        return self._sources[name]

    def _is_older(self, topic: Topic) -> bool:
        """Whether the messages have Foxy's layout of a type that has changed since."""
        if not topic.type.startswith("visualization_msgs/") or topic.type in self._given:
            return False
        sample = [record.raw for record in itertools.islice(self.read([topic.name]), _SAMPLE)]

        def readable(definitions: Definitions) -> int:
            store, count = typestore_of(definitions), 0
            for raw in sample:
                with contextlib.suppress(Exception):  # rosbags fails in any way on another layout
                    count += store.deserialize_cdr(raw, topic.type) is not None
            return count

        return readable(older_definitions()) > readable(standard_definitions())

    def read(self, names: Collection[str]) -> Iterator[Record]:
        for part in self._parts:
            try:
                for record in part.read(names):
                    yield (
                        record
                        if self.ros1
                        else record._replace(raw=parts.plain_payload(record.raw))
                    )
            except Exception as error:
                self._warn(f"{self.path} is damaged, and a file of it ends early: {error}")

    def ros2_definitions(self) -> Definitions:
        """For the topics whose `source` was asked for, as `converter` gives them."""
        return self.definitions | standard_definitions() if self.ros1 else self.definitions

    def converter(self, name: str) -> Callable[[bytes], bytes]:
        """From a topic's messages to today's ROS 2 form of them."""
        kind = self.source(name).schema.name
        if not self.ros1 and name not in self._older:
            return bytes
        stores = (
            typestore_of(self._older.get(name, self.definitions)),
            typestore_of(self.ros2_definitions()),
        )
        with contextlib.redirect_stdout(io.StringIO()):
            convert = generate_message_converter(
                *stores, kind, kind, {}, src_is2=not self.ros1, dst_is2=True
            )
        return lambda raw: bytes(convert(raw))
