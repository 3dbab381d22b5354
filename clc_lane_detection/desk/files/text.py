"""The one place that turns a user's file into text, JSON or YAML."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

import charset_normalizer
import yaml

MAX_FILE_MB = 64
MAX_YAML_MB = 8  # YAML parses some fifty times slower than the rest
_MAX_DEPTH = 50
_FEW = 30  # the parts of a longer list or mapping are cones
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HEAD_BYTES = 1000  # by which a format is known
_IN_A_BAG = (".db3", ".mcap", ".bag", ".zstd")

LFS_MARK = b"version https://git-lfs"
LFS_POINTER = "only a pointer of Git LFS: run `git lfs install` and `git lfs pull` in the clone"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
_AS_CSV = "export its cones as CSV, with the columns x, y and color"
_A_BAG = "a bag: run it with `clc replay`"
_OTHER_FORMATS = (
    (LFS_MARK, LFS_POINTER),
    (
        rb"PK\x03\x04|\xd0\xcf\x11\xe0",
        "a spreadsheet (.xlsx, .xls, .ods) or an archive: save the sheet as CSV",
    ),
    (rb"(\xef\xbb\xbf)?\s*(<\?xml.*)?<(sdf|world)\b", f"a Gazebo SDF model: {_AS_CSV}"),
    (rb"SQLite format 3|\x89MCAP|#ROSBAG|\x28\xb5\x2f\xfd", _A_BAG),
    (rb"\x93NUMPY", "a NumPy array: write it with numpy.savetxt"),
    (rb"MATLAB ", f"a MATLAB file: {_AS_CSV}"),
    (rb"ply\r?\n", f"a PLY point cloud: {_AS_CSV}"),
    (rb"\x1f\x8b", "compressed with gzip: unpack it"),
    (rb"\x89PNG|\xff\xd8\xff|%PDF", f"a picture: {_AS_CSV}"),
    (rb".*\nDATA binary", "a binary PCD point cloud: convert it to ASCII"),
)


class FileError(ValueError):
    def __init__(self, path: Path, cause: str, line: int | None = None) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {cause}")


class TooManyCones(FileError):
    def __init__(self, path: Path, most: float) -> None:
        super().__init__(path, f"it holds more than max_cones ({most}) cones")


def _name_other_format(data: bytes) -> str:
    return next((advice for mark, advice in _OTHER_FORMATS if re.match(mark, data, re.DOTALL)), "")


def read_text(path: Path) -> str:
    try:
        if path.is_dir() and any(file.suffix in _IN_A_BAG for file in path.iterdir()):
            raise FileError(path, f"it is {_A_BAG}")
        with path.open("rb") as file:
            limit, data = MAX_FILE_MB << 20, file.read(_HEAD_BYTES)
            if other := _name_other_format(data):
                raise FileError(path, f"it is {other}")
            if path.stat().st_size > limit or len(data := data + file.read(limit)) > limit:
                raise FileError(path, f"larger than {MAX_FILE_MB} MB")
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error
    # Which code page it has does not matter: all that is read from a file is ASCII.
    text = str(charset_normalizer.from_bytes(data, threshold=99, cp_isolation=_ENCODINGS).best())
    if "\0" in text:
        raise FileError(path, "not a text file (for a bag, use `clc replay`)")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key.strip().lower() if isinstance(key, str) else key: _plain(item)
            for key, item in value.items()
        }
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_plain(item) for item in value]
    return value


def _check_yaml_size(path: Path, text: str, most_cones: float) -> None:
    """Refuse too many cones, what would expand without bound, and what would overflow the stack.

    It stops at once, and keeps nothing in memory.
    """
    sizes: dict[str | None, int] = {}
    opened: list[list[Any]] = []  # the anchor, the total at the start, the key, and the length
    total, listed, key = 0, 0, ""
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, start, _, _ = opened.pop()
            sizes[anchor] = total - start
        elif opened:
            opened[-1][3] += 1
            is_cone = isinstance(event, yaml.CollectionStartEvent) and opened[-1][3] > _FEW
            listed += is_cone
            is_column = opened[-1][3] > 2 * most_cones and opened[-1][2] != "data"  # of a cloud
            if listed > most_cones or is_column:
                raise TooManyCones(path, most_cones)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, total, key, 0])
        key = getattr(event, "value", "")
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > _MAX_DEPTH or total > 10 * len(text) + 1000:
            raise FileError(path, "its content is nested or repeated too deeply")


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[|\{\s*")', text) is not None


def parse_document(path: Path, text: str, most_cones: float = math.inf) -> Any:
    """JSON, or YAML with no custom tags. Its keys are in lower case."""
    try:
        if is_json(text):
            return _plain(json.loads(text))
        if len(text) > MAX_YAML_MB << 20:
            raise FileError(path, f"YAML larger than {MAX_YAML_MB} MB")
        _check_yaml_size(path, text, most_cones)
        return _plain(yaml.load(text, _LOADER))
    except json.JSONDecodeError as error:
        raise FileError(path, f"bad JSON: {error.msg}", error.lineno) from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise FileError(path, f"bad YAML: {error.problem}", line) from error
    except FileError:
        raise
    except (
        yaml.YAMLError,
        RecursionError,
        ValueError,
        OverflowError,
        AttributeError,
        LookupError,
        TypeError,
    ) as error:
        raise FileError(
            path, f"cannot be parsed: {str(error).partition(chr(10))[0][:200]}"
        ) from error
