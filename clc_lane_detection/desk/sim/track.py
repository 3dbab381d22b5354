"""A labelled track."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.geometry.areas import outline
from ...core.geometry.centerline import describe_line, ladder_midpoints, smoothed
from ...core.geometry.primitives import Array, Complexes
from ...runtime.compiler.jit import kernel


@kernel
def center_line(
    left: Complexes, right: Complexes, closed: bool, spacing_m: float, yaw: float
) -> tuple[Array, Array, float]:
    middle = smoothed(ladder_midpoints(left, right, closed), closed)
    return describe_line(middle, 0.0, left, right, closed, spacing_m, yaw)


@dataclass(frozen=True, eq=False)
class Track:
    """Points are complex. Each side is in driving order, and both start level with each other."""

    name: str
    left: Array
    right: Array
    closed: bool = True
    clutter: Array = field(default_factory=lambda: np.empty(0, complex))  # its own false positives
    by_color: bool = False  # its sides were told from the colours of a file
    parameters: dict[str, float] = field(default_factory=dict)  # that the detector needs on it

    @cached_property
    def cones(self) -> Array:
        """The left side, then the right."""
        return np.concatenate([self.left, self.right])

    @cached_property
    def polygon(self) -> Array:
        return outline(self.left, self.right, self.closed)

    @cached_property
    def profile(self) -> tuple[Array, Array]:
        """The centre line at every metre, and the rows that `center_line` gives with it."""
        start = (self.left[0] + self.right[0]) / 2
        center, profile, _ = center_line(
            self.left - start, self.right - start, self.closed, 1.0, 0.0
        )
        return center + start, profile

    @cached_property
    def cone_metres(self) -> Array:
        """The metre of the centre line beside each cone. Touching sections stay apart."""
        center, metres = self.profile[0], []
        for side in (self.left, self.right):
            near = np.arange(-8, 16)
            for cone in side:
                near = near % len(center) if self.closed else near.clip(0, len(center) - 1)
                metres.append(near[np.abs(center[near] - cone).argmin()])
                near = metres[-1] + np.arange(-1, 16)
        return np.array(metres)

    @property
    def course(self) -> tuple[Array, Array]:
        """The centre line at every metre, and its heading."""
        return self.profile[0], self.profile[1][0]
