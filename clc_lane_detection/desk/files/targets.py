"""What an output flag may replace: never an input, and only what that flag itself writes."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from .output import check_writable
from .text import FileError, parse_document, read_text

MCAP_MARK = b"\x89MCAP0\r\n"


class Kind(NamedTuple):
    name: str
    fits: Callable[[Path], bool]  # what is there already
    needs_force: bool = False


def _holding(pattern: bytes, at_end: bool = False) -> Callable[[Path], bool]:
    def fits(path: Path) -> bool:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 1024, 0) * at_end)
            text = file.read(1024)
        return not text or re.search(pattern, text) is not None

    return fits


def _is_bag(path: Path) -> bool:
    """One MCAP file, or a folder that holds only its metadata and the files which that lists."""
    if path.suffix == ".mcap" or not path.is_dir():
        return path.suffix == ".mcap" and _holding(b"^" + MCAP_MARK)(path)
    names, about = set(os.listdir(path)), path / "metadata.yaml"
    try:
        listed = parse_document(about, read_text(about))["rosbag2_bagfile_information"]
        own = {about.name, *(Path(name).name for name in listed["relative_file_paths"])}
    except (FileError, KeyError, TypeError):
        return not names
    return {re.sub("-(wal|shm)$", "", name) for name in names} <= own


REPORT = Kind("a report", _holding(rb"<title>Lane report</title>"))
PICTURE = Kind(
    "a picture", _holding(rb"^\x89PNG|^\xff\xd8\xff|^%PDF|^(<\?xml[^>]*>\s*)?(<!DOCTYPE |<)svg")
)
ANIMATION = Kind("a GIF", _holding(rb"^GIF8"))
CENTER_LINE = Kind("a centre line", _holding(rb"^x_m,y_m,w_tr_right_m"))
RACE_LINE = Kind("a lap for a race line", _holding(rb"^# x_m,y_m,w_tr_right_m"))
SPEEDS = Kind("a race line with its speeds", _holding(rb"^distance_m,x_m,y_m,heading_rad"))
CALIBRATION = Kind("a calibration", _holding(rb"^# Written by clc calibrate"))
SEASON = Kind("a table of bags", _holding(rb"^bag,frames,"))
SAVED_FRAME = Kind("a saved frame", _holding(rb'^\{"earlier": |^\{"pose": [^"]*"single_pass"'))
SERIES = Kind("a table of frames", _holding(rb"^time_s,speed_m_s,"))
MODEL = Kind("a model", _holding(rb"clc_format", at_end=True), needs_force=True)
BAG = Kind("a bag", _is_bag, needs_force=True)


def _is_same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def check_targets(
    targets: Iterable[tuple[Path | None, Kind]], inputs: Iterable[Path | None], force: bool = False
) -> None:
    """Raises ValueError before any work is done."""
    chosen = [(path, path.resolve(), kind) for path, kind in targets if path]
    given = [(path, path.resolve()) for path in inputs if path]
    for number, (path, place, kind) in enumerate(chosen):
        check_writable(path)
        for name, theirs in given:
            is_part = (
                place.is_relative_to(theirs)
                and place.exists()
                and (kind is BAG or not kind.fits(place))
            )
            if theirs.is_relative_to(place) or is_part or _is_same(place, theirs):
                raise ValueError(f"writing {path} would destroy the input {name}")
        for other, its_place, _ in chosen[:number]:
            if place.is_relative_to(its_place) or its_place.is_relative_to(place):
                raise ValueError(
                    f"{path} and {other} overlap, so one would be lost; keep them apart"
                )
        if path.exists() and not kind.fits(path):
            what = "holds more than" if path.is_dir() and kind is BAG else "exists and is not"
            raise ValueError(
                f"{path} {what} {kind.name}, so it is never replaced; choose another name"
            )
        if path.exists() and kind.needs_force and not force:
            raise ValueError(f"{path} exists; choose another name, or replace it with --force")
