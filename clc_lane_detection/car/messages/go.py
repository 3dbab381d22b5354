"""The team's go signal, such as the state AS_DRIVING, from its own message."""

from __future__ import annotations

import re

from .decoder import Decoder
from .schema import Schema

_DRIVING = re.compile(r"(?<!manual.)(?<!not.)driving|^go$|^true$")
_AS_STATE = re.compile(r"(^|[^a-z])as[ _:=]+(off|ready|driving|finish|emergency|ebs)")
_STATE_FIELD = re.compile(r"(^|[._])(as|assi)(_|$)|^(?!.*(mission|ami)).*stat(e|us)$")


class GoReader:
    """Raises ValueError if the type has no such signal.

    A message `of_its_own` is sent for this purpose, so a plain flag or word is enough there.
    """

    def __init__(self, schema: Schema, of_its_own: bool) -> None:
        self._of_its_own = of_its_own
        kinds = {path: kind for path, kind, _ in schema.scalars()}
        constants = (entry for _, part in schema.parts() for entry in part.constants.items())
        self._driving = {value for name, value in constants if _DRIVING.search(name.lower())}
        numbers = [path for path, kind in kinds.items() if "int" in kind and self._driving]
        states = [path for path in numbers if _STATE_FIELD.search(path.lower())]
        texts = [path for path, kind in kinds.items() if kind == "string"]
        texts = [path for path in texts if _STATE_FIELD.search(path.lower())] or texts
        flags = [path for path, kind in kinds.items() if "bool" in kind]
        chosen = states or (numbers if of_its_own else []) or texts or (flags if of_its_own else [])
        if len(chosen) != 1:
            raise ValueError(
                f"found no single state in {schema.name}, which has {schema.outline()}. Send a "
                "Bool, a text such as AS_DRIVING, or a number with a constant named so"
            )
        self._path, self._kind = chosen[0], kinds[chosen[0]]
        self._decode = Decoder(schema, [self._path])

    def __call__(self, raw: bytes) -> bool | None:
        """None if this message says nothing of it."""
        values = self._decode(raw)
        if self._kind != "string":
            number = values[self._path][0]
            return bool(number) if "bool" in self._kind else number in self._driving
        text = values.texts(self._path)[0].strip().lower()
        if self._of_its_own or _AS_STATE.search(text):
            return _DRIVING.search(text) is not None
        return None
