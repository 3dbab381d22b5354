"""The detector's values in a ROS parameter file, which may also serve other nodes."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...core.detector.parameters import RETIRED
from ..session.settings import NODE_NAME, Settings
from .ros_yaml import NodeSection, applies, entries_for, read_sections

_NAMES = [item.name for item in Settings.declarations()]
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")
_COMMON = {"model", "base_frame", "map_frame", "mission", "laps"}  # any node may have these


def full_name(namespace: str) -> str:
    return "/".join(["", *filter(None, namespace.split("/")), NODE_NAME])


def misspelling(name: str, is_ours: bool) -> str:
    """A warning for an unknown name. One that may be another node's needs to look like ours."""
    if name in (*_NAMES, *RETIRED) or name.startswith(_OF_ROS):
        return ""
    close = difflib.get_close_matches(name.lower(), _NAMES, n=1, cutoff=0.4 if is_ours else 0.8)
    if not close and not is_ours:
        return ""
    return f"the parameter {name} is ignored" + (f": did you mean {close[0]}?" if close else "")


def file_warnings(sections: Sequence[NodeSection], node: str) -> Iterator[str]:
    """Of the values that ROS passes over in silence. `node` is our node's full name."""
    for name, _, entries in sections:
        last, ours = name.rsplit("/", 1)[-1], [e.name for e in entries if e.name in _NAMES]
        if applies(name, node):
            yield from filter(None, (misspelling(e.name, last == NODE_NAME) for e in entries))
            continue
        is_alike = difflib.get_close_matches(last, [NODE_NAME, "clc_lane_detection"], cutoff=0.75)
        if ours and (is_alike or set(ours) - _COMMON):
            yield f"{', '.join(ours)} under {name} is ignored: did you mean {node}, or /**?"


def read_parameter_file(
    path: Path, warn: Callable[[str], None] = print, namespace: str = ""
) -> dict[str, Any]:
    """The values that the node would get from it, in this namespace."""
    sections, node = read_sections(path), full_name(namespace)
    for text in file_warnings(sections, node):
        warn(f"{path}: {text}")
    if not any(applies(section.name, node) for section in sections):
        raise ValueError(
            f"{path} has no `ros__parameters` for the node {node}. If your node has a namespace, "
            "give it with --namespace"
        )
    values = {name: e.value for name, e in entries_for(sections, node).items() if name in _NAMES}
    try:
        Settings.from_values(values)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return values
