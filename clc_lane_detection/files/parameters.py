"""The detector's values in a ROS parameter file, which may also serve other nodes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..session.settings import NODE_NAME, Settings
from .text import FileError, parse_document, read_text


def _sections(tree: Any, name: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, Mapping) else ():
        if key == "ros__parameters":
            yield name, value
        else:
            yield from _sections(value, f"{name}/{key}")


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The detector node's values in a ROS parameter file, which may also serve other nodes."""
    known, values = {item.name for item in Settings.declarations()}, {}
    sections = [
        (name.rsplit("/", 1)[-1], section or {})
        for name, section in _sections(parse_document(path, read_text(path), lower_keys=False), "")
    ]
    ours = [(name, section) for name, section in sections if name in ("*", "**", NODE_NAME)]
    if not ours or not all(isinstance(section, Mapping) for _, section in ours):
        raise FileError(path, f"has no `ros__parameters` under `{NODE_NAME}` or `/**`")
    for name, section in ours:
        for key, value in section.items():
            if key in known or (name == NODE_NAME and key != "use_sim_time"):
                values[key] = value
    try:
        Settings.from_values(values)
    except ValueError as error:
        raise FileError(path, str(error)) from error
    return values
