"""The one place that turns a user's file into text, JSON or YAML."""

from __future__ import annotations

import codecs
import json
import re
from pathlib import Path
from typing import Any

import yaml

MAX_FILE_MB = 64
MAX_YAML_MB = 8  # YAML parses some fifty times slower than the rest
_MAX_DEPTH = 50
_HEAD_BYTES = 1000  # by which a format is known
_IN_A_BAG = (".db3", ".mcap", ".bag", ".zstd")

_AS_CSV = "export its cones as CSV, with the columns x, y and color"
_A_BAG = "a bag: run it with `clc replay`"
_OTHER_FORMATS = (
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(ValueError):
    def __init__(self, path: Path, cause: str, line: int | None = None) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {cause}")


class TooManyCones(FileError):
    pass


def _name_other_format(data: bytes) -> str:
    return next((advice for mark, advice in _OTHER_FORMATS if re.match(mark, data, re.DOTALL)), "")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) > len(head) / 3:  # UTF-16 with no mark
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Which code page does not matter: all that is read from a file is ASCII.
        return data.decode("cp1252", errors="replace")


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
        text = _decode(data)
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error
    except UnicodeDecodeError as error:
        raise FileError(path, f"not valid {error.encoding} text") from error
    if "\0" in text:
        raise FileError(path, "not a text file (for a bag, use `clc replay`)")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _plain(value: Any, lower: bool) -> Any:
    if isinstance(value, dict):
        return {
            key.strip().lower() if lower and isinstance(key, str) else key: _plain(item, lower)
            for key, item in value.items()
        }
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return [_plain(item, lower) for item in value]
    return value


def _check_yaml_size(path: Path, text: str, loader: Any) -> None:
    """Refuse what would expand without bound through aliases, or overflow the parser's stack."""
    sizes, opened, total = {}, [], 0
    for event in yaml.parse(text, loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > _MAX_DEPTH or total > 10 * len(text) + 1000:
            raise FileError(path, "its content is nested or repeated too deeply")


def parse_document(path: Path, text: str, lower_keys: bool = True) -> Any:
    """JSON, or YAML with no custom tags."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        if re.match(r'\s*(\[|\{\s*")', text):
            return _plain(json.loads(text), lower_keys)
        if len(text) > MAX_YAML_MB << 20:
            raise FileError(path, f"YAML larger than {MAX_YAML_MB} MB")
        _check_yaml_size(path, text, loader)
        return _plain(yaml.load(text, loader), lower_keys)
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
