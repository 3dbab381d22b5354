"""The colours of cones."""

from __future__ import annotations

from enum import IntEnum

import numpy as np


class Color(IntEnum):
    """The numbers that `colors` takes. Blue is left."""

    UNKNOWN = 0
    BLUE = 1
    YELLOW = 2
    ORANGE = 3
    BIG_ORANGE = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


# For each colour, the side that it speaks for: +1 is left, and -1 is right.
VOTES = np.array([{Color.BLUE: 1.0, Color.YELLOW: -1.0}.get(color, 0.0) for color in Color])


def color_named(name: str) -> Color:
    """The colour in a name such as `blue_cones`, `ORANGE_BIG` or `small-orange`."""
    name = name.lower()
    if "orange" in name:
        return Color.BIG_ORANGE if "big" in name or "large" in name else Color.ORANGE
    if "blue" in name:
        return Color.BLUE
    return Color.YELLOW if "yellow" in name else Color.UNKNOWN
