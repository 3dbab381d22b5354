"""What a method is, and which one the parameters ask for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ..geometry.boundaries import Boundaries, Finalist
from ..geometry.graph import Graph
from ..geometry.stopwatch import Stopwatch
from ..model.file import load_model
from ..paper.method import PaperMethod, PaperOptions
from ..race.method import RaceMethod, RaceOptions
from ..tracking.hints import Prior
from .parameters import Parameters, limits_of


class Ranking(Protocol):
    """One search, as the ranker has judged it. It is valid until the next map."""

    @property
    def best(self) -> Boundaries | None: ...

    def finalists(self) -> list[Finalist]: ...


class Method(Protocol):
    merge_radius_m: float  # nearer cones count as one
    reach_m: float  # the longest step of the search
    trusted_risk: float  # trust ends at this risk,
    creep_risk: float  # or at this one in the first metres

    def search_and_rank(self, graph: Graph, prior: Prior, watch: Stopwatch) -> Sequence[Ranking]:
        """The last one with a lane counts. There is none if no lane can start near the car."""


def method_of(parameters: Parameters) -> Method:
    values, model = vars(parameters), load_model(parameters.model, parameters.preset)
    shared = limits_of(parameters), model, parameters.backend
    if parameters.preset == "race":
        return RaceMethod(RaceOptions._make(values[name] for name in RaceOptions._fields), *shared)
    return PaperMethod(PaperOptions._make(values[name] for name in PaperOptions._fields), *shared)
