"""What a method is, and which one the parameters ask for."""

from __future__ import annotations

from typing import Protocol

from ..geometry.boundaries import Boundaries, Finalist
from ..geometry.primitives import Array
from ..geometry.stopwatch import Stopwatch
from ..model.file import FORMATS, Model, load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.method import RaceMethod
from ..race.walk import WalkOptions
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


def race_method(parameters: Parameters, model: Model) -> RaceMethod:
    gap_m = max(parameters.max_gap_m, parameters.max_spacing_m)
    options = WalkOptions(limits_of(parameters), gap_m, parameters.color_weight)
    return RaceMethod(model, options, parameters.merge_radius_m)


def method_of(parameters: Parameters) -> Method:
    values, model = vars(parameters), load_model(parameters.model, parameters.preset)
    if parameters.preset == "paper":
        options = PaperOptions._make(values[name] for name in PaperOptions._fields)
        return PaperMethod(options, limits_of(parameters), model)
    if model.format == FORMATS["race"]:
        return race_method(parameters, model)
    from ..legacy.method import BeamMethod, LegacyOptions

    old = LegacyOptions._make(values[name] for name in LegacyOptions._fields)
    return BeamMethod(old, limits_of(parameters), model)
