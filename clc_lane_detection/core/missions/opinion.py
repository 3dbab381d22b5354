"""A second opinion on a layout: the lane that the ordinary search finds among the same cones.

Where the two lanes part, the cones vote. Each cone in view that only one of them explains counts
for that one. So a search that goes astray on a true layout is outvoted.
"""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from ...runtime.compiler.jit import kernel
from ..geometry.boundaries import Boundaries
from ..geometry.points import Frame
from ..geometry.primitives import Array, Complexes, Floats, nearest_on_chain, norm
from ..geometry.risk import TRUSTED_RISK, reach_below
from ..tracking.cones import Tracked
from .cutting import middle_of
from .shapes import ON_THE_EDGE_M, nearest_boundary

_PARTED_M = 1.0  # two lanes whose middles are this far apart have parted
_AGREED_M = 8.0  # a search that follows the layout this far past that place takes the doubt back
_HOLDS_CAR_M = 1.8  # a searched lane that passes the car farther off lies beside the track
_MAJORITY = 2  # cones by which a vote must be won
_VOTING_M = 25.0  # farther cones may belong to another section of a track


@kernel
def metres_shared(searched: Complexes, middle: Complexes, sure_m: float) -> tuple[float, bool]:
    """How far from the car the `searched` middle runs along the layout's, and if it then leaves."""
    metre, last = 0.0, 0.0j
    if norm(nearest_on_chain(last, searched, False)[1]) > _HOLDS_CAR_M and searched[0].real < 0.0:
        return 0.0, False
    for place in searched:
        if place.real <= 0.0 and metre == 0.0:
            continue
        if metre > sure_m:
            break
        foot = nearest_on_chain(place, middle, False)[1]
        if norm(foot - place) > _PARTED_M:
            return metre, norm(foot - middle[-1]) > 1e-6
        metre += norm(place - last)
        last = place
    return metre, False


@kernel
def _is_on_layout(
    shape: int, fit: Floats, points: Complexes, sigmas_m: Annotated[Array, np.float32]
) -> Array:
    found = np.zeros(len(points), np.bool_)
    for i in range(len(points)):
        slot, residual, _, _ = nearest_boundary(shape, fit, points[i])
        found[i] = slot >= 0 and abs(residual) < ON_THE_EDGE_M + sigmas_m[i]
    return found


def searched_along(found: Boundaries | None, middle: Array) -> tuple[float, bool]:
    """As `metres_shared`, for the trusted part of the lane that was `found`."""
    if found is None:
        return 0.0, False
    sure_m = min(reach_below(*found.risk[:2], TRUSTED_RISK), _VOTING_M)
    return metres_shared(middle_of(found.left, found.right, found.closed), middle, sure_m)


class SecondOpinion:
    """Once the layout has lost a vote, it is doubted from that place on until it wins one."""

    def __init__(self) -> None:
        self._parts_at_m = math.inf  # as the way driven

    def parting_m(
        self, found: Boundaries | None, middle: Array, lead: float, way_m: float
    ) -> float:
        """How far from the car the layout's `middle` is borne out. See `layouts_lead`."""
        shared_m, parts = searched_along(found, middle)
        if parts and lead <= -_MAJORITY:
            self._parts_at_m = min(self._parts_at_m, way_m + shared_m)
        elif lead >= _MAJORITY or shared_m > max(self._parts_at_m - way_m, 0.0) + _AGREED_M:
            self._parts_at_m = math.inf
        return max(self._parts_at_m - way_m, 0.0)


def layouts_lead(
    found: Boundaries | None, tracked: Tracked, shape: int, fit: Array, layout: Frame
) -> float:
    """How many more of the cones ahead the layout explains than the lane that was `found`."""
    points, searched = tracked.points, np.zeros(len(tracked.points), bool)
    if found is not None:
        searched[found.cones] = True
    votes = (points.real > 0) & (np.abs(points) < _VOTING_M)
    sigmas_m = tracked.prior.hints["sigma_m"][votes]
    on_layout = _is_on_layout(shape, fit, layout.to_car(points[votes]), sigmas_m)
    return float(on_layout.sum() - (searched & tracked.is_standing)[votes].sum())
