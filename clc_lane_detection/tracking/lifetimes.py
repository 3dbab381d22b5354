"""What a point's age is worth, from how many points of that age have vanished on this run.

It is a life table, kept apart for points that appeared at the edge of the view and in plain view.
So it assumes no frame rate and no kind of ghost. Where nothing vanishes, age means nothing.
"""

from __future__ import annotations

from ..geometry.jit import helper
from ..geometry.primitives import Array

MATURE = 48  # calls; what has stood this long is a cone or lasting clutter
TABLE_SHAPE = (3, 2, MATURE + 1)  # lived on, vanished, odds of lasting; birthplace; age
_FADING = 0.998
_BENEFIT = 3.0  # points that count as having lived on, before any has


@helper
def count_fate(table: Array, in_plain_view: bool, age: int, vanished: bool) -> None:
    if age < MATURE:
        table[int(vanished), int(in_plain_view), age] += 1.0


@helper
def update_odds(table: Array) -> None:
    for place in range(2):
        table[2, place, MATURE] = 1.0
        for age in range(MATURE - 1, -1, -1):
            lived, vanished = table[0, place, age] + _BENEFIT, table[1, place, age]
            table[2, place, age] = table[2, place, age + 1] * lived / (lived + vanished)
            table[0, place, age] *= _FADING
            table[1, place, age] *= _FADING


@helper
def odds_of_lasting(table: Array, in_plain_view: bool, age: int) -> float:
    return table[2, int(in_plain_view), min(age, MATURE)]
