"""Output that appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    place = Path(os.path.realpath(path))
    folder = next(parent for parent in place.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
    parts = [place, *(place.iterdir() if place.is_dir() else ())] if place.exists() else []
    if not all(part.stat().st_mode & stat.S_IWUSR and os.access(part, os.W_OK) for part in parts):
        raise ValueError(f"cannot write {path}: it is write-protected")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a place to write a file or folder, which takes the place of `path` on success.

    A symbolic link stays, and leads to the new content.
    """
    check_writable(path)
    place = Path(os.path.realpath(path))
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".clc-", dir=place.parent) as scratch:
            new, old = Path(scratch, f"new{path.suffix}"), Path(scratch, "old")
            yield new
            if place.exists():
                shutil.copymode(place, new)
            try:
                if new.is_dir() and place.is_dir():
                    place.rename(old)
                new.replace(place)
            finally:
                if old.exists() and not place.exists():  # as when a signal has come in between
                    old.rename(place)
    except OSError as error:
        if error.filename and ".clc-" not in str(error.filename):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def printable(text: str) -> str:
    """A file's name need not be UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(printable(text), encoding="utf-8")
