"""The mission from a team's own message, by its text or its named constants."""

from __future__ import annotations

import re

from .decoder import Decoder
from .parameters import ReadingParameters, parse_mission_map
from .schema import Schema

_WORDS = {
    "acceleration": "accel",
    "skidpad": "skid",
    "autocross": "auto_?(cross|x)",
    "trackdrive": "track_?drive",
    "ebs_test": "(^|_)ebs($|_?test)|brake_?test",
    "free": "(^|_)free$",
}
_FIELDS = re.compile(r"mission|(^|_|\.)ami|event|discipline")


def mission_named(text: str) -> str:
    """Ours for a team's name of it; empty for any other, such as an inspection."""
    # A text may list several things, as in `AS:READY AMI:ADS_EBS`. Then only the mission counts.
    pairs = re.findall(r"(\w+) *[:=] *(\w+(?:[ -]\w+\b(?! *[:=]))*)", text.lower())
    values = [value for key, value in pairs if _FIELDS.search(key)] or [text.strip().lower()]
    names = [re.sub(r"[\s-]+", "_", value) for value in values]
    found = {ours for ours, words in _WORDS.items() for name in names if re.search(words, name)}
    return found.pop() if len(found) == 1 else ""


def _numbering(holders: list[Schema]) -> dict[int, str]:
    """Of the constants, the family that names most missions: `AMI_EBS`, say, and not `AS_EBS`."""
    families: dict[tuple[str, str], dict[int, str]] = {}
    for holder in holders:
        for name, value in holder.constants.items():
            if isinstance(value, int) and (mission := mission_named(name)):
                prefix = name.split("_")[0] + "_"
                shared = sum(other.startswith(prefix) for other in holder.constants) > 1
                families.setdefault((holder.name, prefix * shared), {})[value] = mission
    best = max(families.values(), key=len, default={})
    return best if len(best) > 1 else {}


class MissionReader:
    """Raises ValueError, saying what to set, if the type does not name a mission."""

    def __init__(self, schema: Schema, settings: ReadingParameters) -> None:
        given, readings = parse_mission_map(settings.mission_map), {}
        for path, kind, part in schema.scalars():
            numbers = given or _numbering([part, schema])
            if kind == "string" or (numbers and not re.search("float|double|bool", kind)):
                readings[path] = None if kind == "string" else numbers
        chosen = [path for path in readings if _FIELDS.search(path.lower())] or list(readings)
        chosen = [path for path in chosen if not re.search("stat(e|us)$", path)] or chosen
        chosen = [settings.mission_field] if settings.mission_field else chosen
        if not chosen or chosen[0] not in readings:
            raise ValueError(
                f"found no text, and no number with named missions, in {schema.name}, which has "
                f"{schema.outline()}. Set mission_map, and perhaps mission_field"
            )
        if len(chosen) > 1 and not _FIELDS.search(chosen[0].lower()):
            raise ValueError(f"set mission_field to one of {', '.join(chosen)} of {schema.name}")
        self._path, self._numbers = chosen[0], readings[chosen[0]]
        self.uses = [] if self._numbers is None else ["mission_map"]
        self._decode = Decoder(schema, [self._path])
        rivals = f" (not {', '.join(chosen[1:])}: see mission_field)" if chosen[1:] else ""
        self.understood = f"mission from {self._path}{rivals}"

    def __call__(self, raw: bytes) -> tuple[str, str]:
        """Our name of the mission, or nothing; and what the message says."""
        values = self._decode(raw)
        if self._numbers is None:
            text = values.texts(self._path)[0]
            return mission_named(text), text[:60]
        number = values[self._path][0]
        return self._numbers.get(number, ""), f"{number:g}"
