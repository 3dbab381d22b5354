"""The detector's values in a ROS parameter file, which may also serve other nodes."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.detector.parameters import RETIRED
from ..session.settings import NODE_NAME, Settings
from .text import FileError, parse_document, read_text

_NAMES = [item.name for item in Settings.declarations()]
_WILDCARDS = ("*", "**")
# Any node may have parameters of these names.
_COMMON = {"model", "base_frame", "map_frame", "mission", "laps", "use_sim_time"}


def sections_of(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, Mapping) else ():
        if key == "ros__parameters":
            yield name, value or {}
        else:
            yield from sections_of(value, f"{name}/{key}".replace("//", "/"))


def _sections_in(path: Path) -> list[tuple[str, Any]]:
    return list(sections_of(parse_document(path, read_text(path), lower_keys=False), ""))


def _last(name: str) -> str:
    return name.rsplit("/", 1)[-1]


def is_for_us(section_name: str) -> bool:
    return _last(section_name) in (*_WILDCARDS, NODE_NAME)


def misspelling(name: str, is_ours: bool) -> str:
    """A warning for an unknown name. One that may be another node's needs to look like ours."""
    if name in (*_NAMES, *RETIRED, "use_sim_time") or name.startswith("qos_overrides"):
        return ""
    close = difflib.get_close_matches(name.lower(), _NAMES, n=1, cutoff=0.4 if is_ours else 0.8)
    if not close and not is_ours:
        return ""
    return f"the parameter {name} is ignored" + (f": did you mean {close[0]}?" if close else "")


def _stray(path: Path, name: str, section: Any, node: str, arrived: Collection[str]) -> str:
    """A warning if our parameters stand under a name that is not this node's."""
    lost = [key for key in section if key in _NAMES and key not in arrived]
    alike = difflib.get_close_matches(_last(name), [NODE_NAME, "clc_lane_detection"], cutoff=0.75)
    if not lost or not (alike or set(lost) - _COMMON):
        return ""
    return f"{path}: {', '.join(lost)} under {name} is ignored: did you mean {node}, or /**?"


def node_warnings(path: Path, node: str, arrived: Collection[str]) -> Iterator[str]:
    """For a node with the full name `node`, to which ROS has given the parameters `arrived`."""
    for name, section in _sections_in(path):
        if not isinstance(section, Mapping):
            continue
        wild = _last(name) in _WILDCARDS
        for key in filter(arrived.__contains__, section if wild or name == node else ()):
            yield from filter(None, [misspelling(str(key), not wild)])
        taken = arrived if wild or name == node else ()
        yield from filter(None, [_stray(path, name, section, node, taken)])


def read_parameter_file(path: Path, warn: Callable[[str], None] = print) -> dict[str, Any]:
    sections, values, has_ours = _sections_in(path), {}, False
    for name, section in sections:
        if not isinstance(section, Mapping):
            raise FileError(path, f"`ros__parameters` under {name} must hold names and values")
        if not is_for_us(name):
            if stray := _stray(path, name, section, NODE_NAME, ()):
                has_ours = True
                warn(stray)
            continue
        has_ours = True
        for key, value in section.items():
            if key in _NAMES or (_last(name) == NODE_NAME and key != "use_sim_time"):
                values[key] = value
            elif doubt := misspelling(str(key), is_ours=False):
                warn(f"{path}: {doubt}")
    if not has_ours:
        raise FileError(path, f"has no `ros__parameters` under `{NODE_NAME}` or `/**`")
    try:
        Settings.from_values(values)
    except ValueError as error:
        raise FileError(path, str(error)) from error
    return values
