"""What each format of the model file needs. A ranker has learned what the search's scores mean,
so an older model gets the scores that it was trained on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .choice import Costs
from .scoring import Scoring
from .steps import FEATURE


class Format(NamedTuple):
    last_feature: str  # the ranker reads the features up to this one
    step_features: int  # and the step network this many of its own
    outputs: int
    scoring: Scoring
    costs: Costs

    @property
    def ranker_features(self) -> int:
        return (FEATURE.names or ()).index(self.last_feature) + 1


_FORMAT_3 = Format("blocked", 52, 3, Scoring(), Costs())
_FORMAT_2 = _FORMAT_3._replace(
    last_feature="is_best",
    step_features=48,
    outputs=2,
    costs=Costs(short=40.0, short_m=5.0, stray=0.0),
)
_FORMAT_1 = Format(
    "start_offset",
    40,
    2,
    Scoring(
        gain_a_step=1.0,
        gain_a_metre=0.8,
        least_start_gain=-math.inf,
        short_step=0.0,
        barrier_m=0.0,
        in_line_m=0.0,
        wariness=0.0,
        directions=0,
    ),
    Costs(off_track=1.0, critical=150.0, short=0.0, evidence=0.0, stray=0.0),
)
RACE_FORMATS = {1: _FORMAT_1, 2: _FORMAT_2, 3: _FORMAT_3}
