"""The parameter file that `clc calibrate` writes. It changes our values, and no other letter."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ...car.config.ros_yaml import applies, entries_for, parse_sections

_HEADING = "# Written by clc calibrate.\n"
_NOTE = "#> "  # such lines are ours, and are replaced


def _with_value(text: str, node: str, name: str, value: Any) -> str:
    sections, written = parse_sections(text), json.dumps(value, ensure_ascii=False)
    ours = [section for section in sections if applies(section.name, node)]
    if not ours:
        return f"{text.rstrip()}\n/**:\n  ros__parameters:\n    {name}: {written}\n".lstrip("\n")
    places = [entry.node for section in ours for entry in section.entries if entry.name == name]
    for place in reversed(places):
        text = text[: place.start_mark.index] + written + text[place.end_mark.index :]
    if places:
        return text
    # A section with our node's own name is best, since no other node reads it.
    mapping: Any = min(ours, key=lambda section: section.name.endswith("*")).node
    first = mapping.value[0][0].start_mark if mapping.value else None
    at = first.index if first else mapping.end_mark.index - 1
    gap = ", " if mapping.flow_style or not first else "\n" + " " * first.column
    return f"{text[:at]}{name}: {written}{gap}{text[at:]}"


def calibrated(text: str, node: str, values: Mapping[str, Any], notes: Sequence[str]) -> str:
    """The parameter file `text`, so that the node with this full name gets these `values`."""
    text = re.sub(f"(?m)^{_NOTE}.*\n", "", text.removeprefix(_HEADING))
    if not values and not entries_for(parse_sections(text), node):
        values = {"check_inputs": True}  # ROS refuses an empty section
    for name, value in values.items():
        text = _with_value(text, node, name, value)
    lines = (line for note in notes for line in textwrap.wrap(note.replace("±", "+/-"), 96))
    return "".join([_HEADING, *(f"{_NOTE}{line}\n" for line in lines), text])


def lost_from(old: str, new: str, replaced: Collection[str]) -> list[str]:
    """The comments and values that only the file `old` has, but for the `replaced` parameters."""

    def content(text: str) -> list[str]:
        entries = (entry for section in parse_sections(text) for entry in section.entries)
        values = [f"{e.name}: {e.value} of {e.section}" for e in entries if e.name not in replaced]
        return values + re.findall(r"(?<!\S)#(?!>).*", text)

    kept = set(content(new))
    return [part for part in content(old) if part not in kept]
