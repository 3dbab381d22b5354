"""The parameter file that `clc calibrate` writes."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ...car.config.parameters import is_for_us, sections_of
from ...car.config.text import parse_document, read_text
from .output import write_text


def write_parameter_file(
    path: Path, base: Path | None, values: Mapping[str, Any], notes: Sequence[str]
) -> None:
    """A copy of the file `base`, without its comments, in which we have these `values`."""
    tree = parse_document(base, read_text(base), lower_keys=False) if base else {}
    ours = [section for name, section in sections_of(tree, "") if section and is_for_us(name)]
    if not ours:
        ours = [dict(values) or {"check_inputs": True}]  # ROS refuses an empty section
        tree["/**"] = {"ros__parameters": ours[0]}
    for name, value in values.items():
        for section in [section for section in ours if name in section] or ours[-1:]:
            section[name] = value
    lines = (line for note in notes for line in textwrap.wrap(note.replace("±", "+/-"), 98))
    comments = "".join(f"# {line}\n" for line in ("Written by clc calibrate.", *lines))
    write_text(path, comments + yaml.safe_dump(tree, sort_keys=False))
