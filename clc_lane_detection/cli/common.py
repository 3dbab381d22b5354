"""What several commands share: their settings and their output."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..car.config.parameters import read_parameter_file
from ..car.session.settings import Settings
from .flags import user_path


def note(text: str) -> None:
    print(text, file=sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def _typed(text: str, default: Any) -> Any:
    """Left as text if it does not parse, so that the declaration can say what is allowed."""
    if isinstance(default, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return type(default)(text)
    except ValueError:
        return text


def given_values(options: argparse.Namespace) -> dict[str, Any]:
    """The parameters that the command line itself sets."""

    values, defaults = {}, vars(Settings())
    for entry in options.set:
        name, equals, text = entry.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {entry!r}")
        values[name] = _typed(text, defaults.get(name, ""))
    flags = {name: getattr(options, name) for name in ("preset", "mission")}
    return values | {name: value for name, value in flags.items() if value}


def settings_of(options: argparse.Namespace) -> Settings:
    values = read_parameter_file(options.params, warn, options.namespace) if options.params else {}
    return Settings.from_values(values | given_values(options))


def inputs_of(options: argparse.Namespace, settings: Settings) -> list[Path | None]:
    """The files that the settings were read from."""
    return [options.params, user_path(settings.model) if settings.model else None]


def print_table(
    title: str, rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]
) -> None:
    """`columns` maps a row's key to its heading and its format."""
    table = [[heading for heading, _ in columns.values()]]
    table += [[format(row[key], form) for key, (_, form) in columns.items()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print(f"\n{title}")
    for line in table:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
