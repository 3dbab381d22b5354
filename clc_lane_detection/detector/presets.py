"""From the parameters to the method that searches and ranks."""

from __future__ import annotations

from typing import Any

from ..model.file import load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.method import RaceMethod, RaceOptions
from .parameters import Parameters, limits_of

_METHODS: dict[str, tuple[Any, Any]] = {
    "race": (RaceMethod, RaceOptions),
    "paper": (PaperMethod, PaperOptions),
}


def method_of(parameters: Parameters) -> Any:
    method, kind = _METHODS[parameters.preset]
    options = kind(*(getattr(parameters, name) for name in kind._fields))
    model = load_model(parameters.model, parameters.preset)
    return method(options, limits_of(parameters), model, parameters.backend)
