"""A SLAM's map: it averages the detections, and keeps every point that it has seen."""

from __future__ import annotations

import numpy as np

from ...core.geometry.primitives import Struct, norm, scaled
from ...runtime.compiler.jit import helper

# Each standing point has two slots. The second holds the copy that drift makes.
SLOT = np.dtype(
    [
        ("sum", "c16"),  # of the places of its detections
        ("hits", "i8"),
        ("wrong", "i8"),  # how many of them had a wrong colour
        ("drift", "c16"),  # of the pose, at the first of them
    ],
    align=True,
)


@helper
def map_detection(
    own: Struct, copy: Struct, place: complex, is_wrong: bool, drift: complex, gate_m: float
) -> None:
    """A cone that has drifted by more than `gate_m` since it was mapped is taken for a new one."""
    if own["hits"] == 0:
        own["drift"] = drift
    slot = copy if norm(drift - own["drift"]) > gate_m else own
    slot["sum"] += place
    slot["hits"] += 1
    slot["wrong"] += is_wrong


@helper
def close_loop(own: Struct, copy: Struct, truly: complex) -> None:
    """The point moves to its true place, and its copy goes."""
    own["sum"], own["drift"] = scaled(truly, own["hits"]), 0.0j
    copy["sum"], copy["hits"], copy["wrong"] = 0.0j, 0, 0
