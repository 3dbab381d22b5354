"""What `RaceLinePlanner.plan` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class RaceLine:
    """In the lane's frame, from the car on, with a point about every metre.

    With no trusted lane, the arrays are empty. A closed line does not repeat its first point.
    """

    points: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    distance: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """Along the line, from its first point."""
    heading: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    curvature: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """In 1/m; positive towards the y axis."""
    speed: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    """The highest that the car may have there, in m/s."""
    closed: bool = False
    """The line is a whole trusted lap. Otherwise its last speed is 0."""
