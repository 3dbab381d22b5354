"""Arguments and output that several commands share."""

from __future__ import annotations

import argparse
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.missions.progress import MISSIONS

if TYPE_CHECKING:
    from ..car.session.settings import Settings
    from ..desk.sim.track import Track

GENERATED_TRACKS = 8


def note(text: str) -> None:
    print(text, file=sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def user_path(text: str) -> Path:
    """No shell has expanded a `~` that comes through a launch file, or after `=`."""
    return Path(os.path.expanduser(text))


def bounded(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if not low <= (value := kind(text)) <= high or not math.isfinite(value):
            span = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
            raise argparse.ArgumentTypeError(f"must be {span}, not {text}")
        return value

    parse.__name__ = kind.__name__
    return parse


def add_seed(parser: argparse.ArgumentParser, default: int = 0) -> None:
    parser.add_argument(
        "--seed",
        type=bounded(int, 0),
        default=default,
        help="the seed of all random choices (default: %(default)s)",
    )


def add_race_line(parser: argparse.ArgumentParser) -> None:
    about = "write the closed lap as a CSV file that TUM's race-line optimiser loads"
    parser.add_argument("--race-line", type=user_path, metavar="FILE", help=about)
    about = "write our own race line as a CSV file, with its speeds and the time that it predicts"
    parser.add_argument("--speeds", type=user_path, metavar="FILE", help=about)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", choices=("race", "paper"), help="the method (default: race)")
    parser.add_argument("--mission", choices=MISSIONS, help="the discipline (default: free)")
    parser.add_argument(
        "--params",
        type=user_path,
        metavar="FILE",
        help="read the parameters from the node's parameter file",
    )
    about = "the node's namespace, if the parameter file names one"
    parser.add_argument("--namespace", default="", help=about)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set one parameter; can be repeated",
    )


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
    from ..car.session.settings import Settings

    values, defaults = {}, vars(Settings())
    for entry in options.set:
        name, equals, text = entry.partition("=")
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, not {entry!r}")
        values[name] = _typed(text, defaults.get(name, ""))
    flags = {name: getattr(options, name) for name in ("preset", "mission")}
    return values | {name: value for name, value in flags.items() if value}


def settings_of(options: argparse.Namespace) -> Settings:
    from ..car.config.parameters import read_parameter_file
    from ..car.session.settings import Settings

    values = read_parameter_file(options.params, warn, options.namespace) if options.params else {}
    return Settings.from_values(values | given_values(options))


def add_tracks(parser: argparse.ArgumentParser) -> None:
    about = f"labelled track files, or folders of them (default: {GENERATED_TRACKS} generated)"
    parser.add_argument("tracks", nargs="*", type=user_path, metavar="TRACKS", help=about)


def tracks_of(options: argparse.Namespace) -> list[Track]:
    from ..desk.files.tracks import read_tracks
    from ..desk.sim.generator import generate_track

    if options.tracks:
        tracks = read_tracks(options.tracks, warn)
        if names := [track.name for track in tracks if track.by_color]:
            note(f"the blue and the yellow cones are taken as the truth of {', '.join(names)}")
        return tracks
    return [generate_track(seed) for seed in range(GENERATED_TRACKS)]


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
