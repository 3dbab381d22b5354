"""A parameter file as ROS reads it. That is not quite YAML: sections repeat, and `y` is true."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

_MOST_BYTES = 1 << 20
_MOST_LEVELS = 50
_TRUE = "y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON"
_FALSE = "n|N|no|No|NO|false|False|FALSE|off|Off|OFF"
_BASES = {r"0[xX][\da-fA-F]+": 16, r"0[0-7]*": 8, r"[1-9]\d*": 10}
_NAME = r"/?((\*\*?|[A-Za-z_]\w*)/)*(\*\*?|[A-Za-z_]\w*)"
_PRECEDENCE = (bool, int, float, str, list)  # if a section gives one name twice


class Given(NamedTuple):
    section: str  # the name of its node, which may have wildcards
    name: str
    value: Any
    node: yaml.Node  # it knows its place in the text


class NodeSection(NamedTuple):
    name: str
    node: yaml.Node  # what `ros__parameters` holds
    entries: list[Given]


class _Refused(ValueError):
    def __init__(self, place: Any, cause: str) -> None:
        super().__init__(f"line {place.start_mark.line + 1}: {cause}, so ROS refuses this file")


def _scalar(node: Any) -> Any:
    text = node.value
    if node.style in ("'", '"') or node.tag == "tag:yaml.org,2002:str":
        return text
    if not text:
        raise _Refused(node, "a name has no value")
    if re.fullmatch(f"{_TRUE}|{_FALSE}", text):
        return bool(re.fullmatch(_TRUE, text))
    for digits, base in _BASES.items():
        if re.fullmatch(f"[+-]?{digits}", text, re.ASCII) and abs(int(text[:40], base)) < 2**63:
            return int(text, base)
    with contextlib.suppress(ValueError):
        number = float(re.sub(r"(?i)\.(inf|nan)", r"\1", text))
        if "_" not in text and text.isascii() and (math.isfinite(number) or "n" in text.lower()):
            return number
    return text


def _entries(section: str, prefix: str, node: yaml.Node) -> Iterator[Given]:
    if isinstance(node, yaml.MappingNode):
        for key, part in node.value:
            yield from _entries(section, f"{prefix}.{key.value}", part)
    elif isinstance(node, yaml.SequenceNode):
        values = [_scalar(part) for part in node.value if isinstance(part, yaml.ScalarNode)]
        if len(set(map(type, values))) > 1:
            raise _Refused(node, "a list has values of different types")
        yield Given(section, prefix[1:], values, node)
    else:
        yield Given(section, prefix[1:], _scalar(node), node)


def _sections(name: str, node: yaml.Node) -> Iterator[NodeSection]:
    if not isinstance(node, yaml.MappingNode):
        raise _Refused(node, "a value stands outside `ros__parameters`")
    for key, part in node.value:
        if key.value != "ros__parameters":
            yield from _sections(f"{name}/{key.value}".replace("//", "/"), part)
        elif not re.fullmatch(_NAME, name, re.ASCII):
            raise _Refused(key, f"`ros__parameters` needs a node's name above it, not {name!r}")
        elif not isinstance(part, yaml.MappingNode):
            raise _Refused(key, "`ros__parameters` holds no names and values")
        else:
            yield NodeSection(name, part, list(_entries(name, "", part)))


class _Loader(yaml.BaseLoader):
    DEFAULT_SCALAR_TAG = "?"  # type: ignore[misc]  # so that a written `!!str` shows


def parse_sections(content: str | bytes) -> list[NodeSection]:
    """In the order of the file. Raises ValueError for what ROS refuses."""
    try:
        level = 0
        for event in yaml.parse(content, _Loader):
            level += isinstance(event, yaml.CollectionStartEvent)
            level -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise _Refused(event, "there is an alias")
            if level > _MOST_LEVELS:
                raise ValueError("its content is nested too deeply")
        return [part for root in yaml.compose_all(content, _Loader) for part in _sections("", root)]
    except yaml.reader.ReaderError as error:
        raise ValueError("ROS cannot read this file. Save it as UTF-8 text") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(f"line {line}: bad YAML: {error.problem}") from error


def read_sections(path: Path) -> list[NodeSection]:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise ValueError(f"a parameter file may have at most {_MOST_BYTES >> 20} MB")
        return parse_sections(content)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from error


def applies(section: str, node: str) -> bool:
    """`node` is a full name. In `section`, `*` stands for one part of it, and `**` for any."""
    pattern = section.replace("/**", r"(/\w+){0,}").replace("/*", r"/\w+")
    return re.fullmatch(pattern, node) is not None


def entries_for(sections: Iterable[NodeSection], node: str) -> dict[str, Given]:
    """What that node gets. Sections of one name are merged, and later names win."""
    merged: dict[str, dict[str, Given]] = {}
    for section in (section for section in sections if applies(section.name, node)):
        own = merged.setdefault(section.name, {})
        for entry in section.entries:
            rivals = entry, own.get(entry.name, entry)
            own[entry.name] = min(rivals, key=lambda each: _PRECEDENCE.index(type(each.value)))
    return {name: entry for own in merged.values() for name, entry in own.items()}
