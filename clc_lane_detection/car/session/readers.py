"""The reader of each topic. The log hears what it reads, and which parameters it cannot use."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..messages.cones import cone_reader
from ..messages.detections import Rival
from ..messages.missions import MissionReader
from ..messages.poses import PoseReader
from ..messages.schema import Schema, Source
from .journal import Journal
from .settings import Settings

MakeReader = Callable[[Schema, Settings], Any]

# Why each parameter of the readers can be of no use.
_OF_CONES = {
    "cone_arrays": "this type has no arrays to choose from",
    "cone_columns": "the cones are not in one flat array of numbers",
    "position_field": "this type has its position in a fixed place",
    "position_kind": "this type always has x and y",
    "cones_unit": "this type is always in metres",
    "bearing_unit": "the cones are read as x and y. Set position_kind to polar if they are not",
    "color_field": "no colour is read from such a field. It must be a text, or a number that "
    "color_map or the message's constants explain",
    "color_map": "no field with a colour's number is read. Name it with color_field",
    "color_names": "the colour is read neither from an array's name nor from a text",
    "id_field": "this type has no field that it could name",
}
_USELESS: dict[MakeReader, dict[str, str]] = {
    cone_reader: _OF_CONES,
    PoseReader: {"yaw_unit": "the heading is a quaternion, which has no unit"},
    MissionReader: {"mission_map": "the mission is read from a text, and not from a number"},
}


class Readers:
    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.given = settings
        self.settings = settings  # with the rivals that the checks have taken
        self._journal = journal
        self._made: dict[tuple[Any, ...], Any] = {}
        self._understood: dict[MakeReader, tuple[Source, str]] = {}  # as last logged
        other = "paper" if settings.preset == "race" else "race"
        for name, default, meaning, *_ in settings.declarations():
            if meaning.startswith(f"Only for `{other}`") and getattr(settings, name) != default:
                journal.warn_once(f"{name} has no effect: only the preset {other} uses it")

    def read(self, make: MakeReader, source: Source, raw: bytes) -> Any:
        reader = self.reader(make, source)
        content, about = reader(raw), (source, reader.understood)
        if reader.understood and about != self._understood.get(make):
            self._understood[make], kind = about, source.schema.name
            self._journal.log_once(f"{kind}: {reader.understood}")
            for name, reason in _USELESS[make].items():
                if name not in reader.uses and self.is_set(name):
                    self._journal.warn_once(f"{name} has no effect on {kind}: {reason}")
        return content

    def reader(self, make: MakeReader, source: Source, rival: Rival | None = None) -> Any:
        """The one in use, or that of a `rival`. Another frame needs no other reader."""
        changes = {name: value for name, value in (rival or {}).items() if name != "cones_in"}
        key = make, source, *changes.items()
        if key not in self._made:
            self._made[key] = make(source.schema, self.settings_with(changes))
        return self._made[key]

    def is_set(self, name: str) -> bool:
        """Whether the user has given this parameter another value than its default."""
        return getattr(self.given, name) != getattr(Settings, name)

    def settings_with(self, rival: Rival) -> Settings:
        return replace(self.settings, **rival)  # type: ignore[arg-type]

    def switch_to(self, rival: Rival) -> None:
        self.settings = self.settings_with(rival)
        self._made.clear()
