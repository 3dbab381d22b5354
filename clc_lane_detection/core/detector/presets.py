"""What a method is, and which one the parameters ask for."""

from __future__ import annotations

import importlib
from typing import Protocol

from ..geometry.boundaries import Boundaries, Finalist
from ..geometry.primitives import Array
from ..geometry.stopwatch import Stopwatch
from ..model.file import FORMATS, Model, load_model
from ..tracking.hints import Prior
from .parameters import Parameters, limits_of


class Ranking(Protocol):
    """One search, as the ranker has judged it. It is valid until the next map."""

    @property
    def best(self) -> Boundaries | None: ...

    def finalists(self) -> list[Finalist]: ...


class Method(Protocol):
    merge_radius_m: float  # nearer cones count as one
    trusted_risk: float  # trust ends at this risk
    may_creep: bool

    def forget(self) -> None:
        """Drop what the method itself keeps from map to map."""

    def search_and_rank(self, points: Array, prior: Prior, watch: Stopwatch) -> Ranking | None:
        """`points` are in the car's frame. None if no lane can start near the car."""


def module_of(preset: str, model: Model) -> str:
    """Where its method is. That is imported only when it is needed, since importing compiles it."""
    return f"core.{preset if model.format == FORMATS[preset] else 'legacy'}.method"


def method_of(parameters: Parameters) -> Method:
    model = load_model(parameters.model, parameters.preset)
    module = importlib.import_module(f"clc_lane_detection.{module_of(parameters.preset, model)}")
    return module.new_method(vars(parameters), limits_of(parameters), model)
