"""Finds out that the cones come with other axes than those of ROS."""

from __future__ import annotations

import numpy as np

from .stillness import Scan, pair_up

_OF_ROS = "In ROS, x points ahead and y to the left"
# What gives the true rays: whether to mirror them, and then a turn.
_AXES = {
    "": (False, 1),
    "mirrored": (True, 1),
    "swapped": (True, 1j),
    "x right": (False, -1j),
    "x left": (False, 1j),
    "x back": (False, -1),
    "x negated": (True, -1),
    "both swapped": (True, -1j),
}
AXES_ADVICE = {
    "mirrored": f"the cones are mirrored: their y points the other way than the pose's. {_OF_ROS}",
    "swapped": f"the cones' x and y are swapped. {_OF_ROS}",
    "x right": f"the cones' axes are swapped: x points to the right, and y ahead. {_OF_ROS}",
    "x left": f"the cones' axes are swapped: x points to the left, and y backwards. {_OF_ROS}",
    "x back": f"the cones' axes are turned round: x points backwards. {_OF_ROS}",
    "x negated": f"the cones are mirrored: their x axis points backwards. {_OF_ROS}",
    "both swapped": f"the cones' x and y are swapped and negated. {_OF_ROS}",
    "optical": "the cones move with the car, all on one line. They seem to have a camera's optical "
    "axes, with x to the right, y down and z ahead. Send them in the camera's own frame, with its "
    "transform",
}
_LEAST_M = 0.15  # is added to every motion, so that centimetres decide nothing
_MOVING_M = 0.35  # pictures in which the cones move less hardly tell the axes apart
_MOST_M = 1.5  # a cone that is farther from every other has just not been found
_PROOF = 4.0  # the sum of the logarithms of how much stiller the cones stand with other axes
_BY_CHANCE = 1.25  # other axes that are only this much better prove nothing
_FLAT_M = 0.4  # cones whose y differs less lie on one line


class OtherAxes:
    """Gathers proof that the cones would stand still if their axes were read in another way."""

    def __init__(self) -> None:
        self._proof = dict.fromkeys([*_AXES, "optical"], 0.0)
        self.found = ""  # a key of AXES_ADVICE

    def compare(self, first: Scan, second: Scan) -> None:
        def moved_m(is_mirrored: bool, turn: complex) -> float:
            places = (
                scan.sensor.to_map((scan.rays.conjugate() if is_mirrored else scan.rays) * turn)
                for scan in (first, second)
            )
            return min(pair_up(*places)[2], _MOST_M) + _LEAST_M

        own_m = moved_m(*_AXES[""])
        if own_m < _MOVING_M and not any(self._proof.values()):
            return
        others_m = {name: moved_m(*axes) for name, axes in _AXES.items()}
        is_flat = np.ptp(second.rays.imag) < _FLAT_M < np.ptp(second.rays.real)
        others_m["optical"] = 2 * _LEAST_M if is_flat else _MOST_M
        for name, other_m in others_m.items():
            proof = self._proof[name] + np.log(own_m / other_m / _BY_CHANCE)
            self._proof[name] = min(max(proof, 0.0), 3 * _PROOF)
        best = max(self._proof, key=self._proof.__getitem__)
        self.found = best if self._proof[best] > (1.0 if self.found else _PROOF) else ""
