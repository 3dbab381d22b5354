"""ft-fsd-path-planning, for comparison. It is no dependency of ours."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..sim.views import View

Peer = Callable[[View], Any]


def load_peer() -> Peer:
    """Its cone sorting and matching, with default settings and no colour."""
    try:
        from fsd_path_planning import MissionTypes, PathPlanner
        from fsd_path_planning.cone_matching.core_cone_matching import ConeMatchingInput
        from fsd_path_planning.sorting_cones.core_cone_sorting import ConeSortingInput
    except ImportError as error:
        raise ValueError(f"--peer needs ft-fsd-path-planning to be importable: {error}") from error
    planner, none = PathPlanner(MissionTypes.trackdrive), np.zeros((0, 2))

    def boundaries(view: View) -> Any:
        car = np.array(view.pose[:2]), np.array([math.cos(view.pose[2]), math.sin(view.pose[2])])
        planner.cone_sorting.set_new_input(ConeSortingInput([view.cones, *[none] * 4], *car))
        left, right = planner.cone_sorting.run_cone_sorting()
        planner.cone_matching.set_new_input(
            ConeMatchingInput([none, right, left, none, none], *car)
        )
        return planner.cone_matching.run_cone_matching()[:2]

    return boundaries
