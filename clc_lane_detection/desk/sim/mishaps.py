"""What can be amiss at one place of a track, and the harmless things that look like it.

Each function takes the ground, the metre of the place, and the random numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array
from .clutter import scatter
from .course import Course

CONE = np.dtype(
    [
        ("at", "c16"),
        ("color", "i8"),
        ("side", "i8"),  # LEFT, RIGHT or NO_SIDE
        ("metre", "i8"),  # of the way beside it, in the first lap
        ("from_m", "f8"),  # it is put there when the car has come this far
    ],
    align=True,
)
NO_SIDE = 2
_FOREVER = 10**6  # metres
_FORK_M = 30  # the length of a fork's other arm


class Ground(NamedTuple):
    course: Course  # for its way and its clutter
    cones: Array  # of CONE
    end_m: int = _FOREVER  # the track may not be driven past this metre

    def ahead_of(self, metre: int) -> Array:
        """How far each cone stands past `metre`, within a lap."""
        return (self.cones["metre"] - metre) % (self.course.lap_m or _FOREVER)

    def place(self, metre: int, along_m: Array | float, across: Array) -> Array:
        """Points near `metre`. `across` is 1 on the left boundary, and -1 on the right one."""
        center, left_m, right_m = self.course.way
        way = center[metre + 1] - center[metre]
        aside_m = across * np.where(across > 0, left_m[metre], right_m[metre])
        return center[metre] + way / abs(way) * (along_m + 1j * aside_m)

    def with_cones(self, at: Array, color: Array | int, from_m: float = 0.0) -> Ground:
        """With more cones, which belong to no boundary."""
        added = np.zeros(len(at), CONE)
        added["at"], added["color"], added["side"], added["from_m"] = at, color, NO_SIDE, from_m
        return self._replace(cones=np.append(self.cones, added))

    def with_clutter(self, at: Array) -> Ground:
        return self._replace(
            course=self.course._replace(clutter=np.append(self.course.clutter, at))
        )


def barrier(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """A row of cones closes the track. It may have been put there since the last lap."""
    _, left_m, right_m = ground.course.way
    count = max(round((left_m[metre] + right_m[metre]) / rng.uniform(0.5, 1.3)), 3)
    across = np.linspace(-1, 1, count + 1)[slice(1, -1) if rng.random() < 0.5 else slice(None)]
    row = ground.place(metre, rng.normal(0, 0.4) * across, across)
    row += scatter(len(row), rng.uniform(0, 0.12), rng)
    colors = [Color.ORANGE, Color.BIG_ORANGE, Color.BLUE, Color.YELLOW]
    color = rng.choice(colors, p=[0.7, 0.2, 0.05, 0.05])
    return ground.with_cones(row, color, max(metre - 70, 0))._replace(end_m=metre - 1)


def gate(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """Big orange cones and timing posts stand at the sides."""
    across = np.array([1, 1, -1, -1]) * rng.uniform(0.95, 1.35)
    along_m = rng.uniform(0.2, 1.2) * np.array([1, -1, 1, -1])
    posts = ground.place(metre, 0.0, across[1:3] * rng.uniform(1.2, 2.0))[: rng.integers(3)]
    return ground.with_cones(ground.place(metre, along_m, across), Color.BIG_ORANGE).with_clutter(
        posts
    )


def orange_lane(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """Both boundaries are orange for a while, as in a braking zone."""
    cones = ground.cones.copy()
    cones["color"][ground.ahead_of(metre) < rng.uniform(4, 60)] = Color.ORANGE
    return ground._replace(cones=cones)


def walker(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """Someone has crossed the track, and has left a trail of false points in the map."""
    across = rng.uniform(-4, -1.2) + np.cumsum(rng.uniform(0.2, 1.1) * rng.gamma(4, 0.25, 25))
    across = rng.choice((-1, 1)) * across[across < rng.uniform(0.3, 4)]
    along_m = rng.normal(0, 1.5) * across + np.cumsum(rng.normal(0, 0.2, len(across)))
    return ground.with_clutter(ground.place(metre, along_m, across))


def end_of_cones(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    ahead_m = ground.ahead_of(metre)
    is_gone = ahead_m < rng.uniform(18, 60)
    behind_m = (ground.course.lap_m or _FOREVER) - ahead_m[~is_gone].max(initial=0)
    return Ground(ground.course, ground.cones[~is_gone], metre - behind_m + 1)


def gap(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """Both sides lack their cones for a few metres, and then go on."""
    return ground._replace(cones=ground.cones[ground.ahead_of(metre) >= rng.uniform(3, 8.5)])


def one_side_gone(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    is_gone = ground.ahead_of(metre) < 6 * 12 ** rng.random()
    return ground._replace(cones=ground.cones[~is_gone | (ground.cones["side"] != rng.integers(2))])


def swapped_colors(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """For a while, one side or both have the other side's colour."""
    cones = ground.cones.copy()
    is_wrong = (ground.ahead_of(metre) < 4 * 15 ** rng.random()) & (
        cones["side"] != rng.integers(3)
    )
    is_wrong &= cones["color"] <= Color.YELLOW
    cones["color"][is_wrong] = Color.BLUE + Color.YELLOW - cones["color"][is_wrong]
    return ground._replace(cones=cones)


def fork(ground: Ground, metre: int, rng: np.random.Generator) -> Ground:
    """In a bend, a mirror image of the track branches off. Nothing says which arm is right."""
    center, left_m, right_m = (part[metre : metre + _FORK_M] for part in ground.course.way)
    axis = (center[1] - center[0]) / abs(center[1] - center[0])
    other = center[0] + ((center - center[0]) / axis).conj() * axis
    if np.abs(other - center)[: _FORK_M * 2 // 3].max() < 2 * left_m.max() + 2:
        return ground
    is_arm = (ground.ahead_of(metre) < _FORK_M) & (ground.cones["side"] != NO_SIDE)
    room_m = np.minimum(left_m, right_m).mean() + 0.3
    own = (ground.cones["at"] - center[0]) / axis
    is_crossed = is_arm & (np.abs(ground.cones["at"][:, None] - other).min(axis=1) < room_m)
    is_crossed &= own.imag * ((center - center[0]) / axis).imag.sum() < room_m
    copied = is_arm & ~is_crossed
    colors = np.where(ground.cones["side"][copied], Color.BLUE, Color.YELLOW)
    ground = ground._replace(cones=ground.cones[~is_crossed])
    return ground.with_cones(center[0] + own[copied].conj() * axis, colors)
