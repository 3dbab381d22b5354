"""What a point's age is worth, from how many points of that age have vanished on this run.

It is a life table, kept apart for points that appeared at the edge of the view and in plain view.
So it assumes no kind of ghost. Where nothing vanishes, age means nothing.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct

MATURE_S = 2.4  # what has stood this long is a cone or lasting clutter
_ROW_S = 0.05  # each row of the table covers this much age
_LAST_ROW = round(MATURE_S / _ROW_S)
_FADING_S = 25.0  # older counts lose their weight
_BENEFIT = 3.0  # points that count as having lived on, before any has
_LIFE_ROW = np.dtype([("lived", "f8"), ("vanished", "f8"), ("lasting", "f8")])
LifeTable = Annotated[Array, _LIFE_ROW, 2]

_ROUNDING = 0.01  # of a row; an age of whole frames must not fall into the row before


def empty_life_table() -> Array:
    return np.zeros((2, _LAST_ROW + 1), _LIFE_ROW)


@helper
def _row_of(age_s: float) -> int:
    return min(int(age_s / _ROW_S + _ROUNDING), _LAST_ROW)


@helper
def count_survival(table: Array, landmark: Struct, span_s: float) -> None:
    for row in range(_row_of(landmark["age_s"]), _row_of(landmark["age_s"] + span_s)):
        table[int(landmark["in_plain_view"]), row]["lived"] += 1.0


@helper
def count_vanishing(table: Array, landmark: Struct) -> None:
    table[int(landmark["in_plain_view"]), _row_of(landmark["age_s"])]["vanished"] += 1.0


@helper
def update_life_table(table: Array, span_s: float) -> None:
    fading = math.exp(-span_s / _FADING_S)
    for birthplace in range(2):
        lasting = table[birthplace, _LAST_ROW]["lasting"] = 1.0
        for age in range(_LAST_ROW - 1, -1, -1):
            row = table[birthplace, age]
            lasting *= (row["lived"] + _BENEFIT) / (row["lived"] + _BENEFIT + row["vanished"])
            row["lasting"] = lasting
            row["lived"] *= fading
            row["vanished"] *= fading


@helper
def chance_of_lasting(table: Array, landmark: Struct) -> float:
    return table[int(landmark["in_plain_view"]), _row_of(landmark["age_s"])]["lasting"]
