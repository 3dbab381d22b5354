"""An anchor is a place on the lane from which the network looks ahead, with the lane behind it.

The first anchor lies on the last lane, beside the car. It is not the car's own pose: the car only
follows our lane, so its heading is no evidence. Anchors are in the steady frame.
"""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct, dot, norm, unit

TRAIL_M = 10
LINE_M = 18  # the network's lines have a point for each of this many metres, from the anchor on
ANCHOR = np.dtype(
    [
        ("trail", "c16", TRAIL_M + 1),  # the anchor's own place, and then one for each metre back
        ("heading", "c16"),
        ("risk", "f8"),  # that the line which has led here was off the track by then
        ("known_m", "i8"),  # of the trail. With 0 the anchor is cold: it is only a pose of the car
    ],
    align=True,
)
LEAST_RISK = 1e-4  # smaller risks do not differ
_NEW_POINTS_M = 3.0  # after a step this long, a window has other evidence
_BESIDE_M = 6.0  # a car that is farther than this from a line has nothing to do with it,
_ALONG_COSINE = 0.3  # and neither has one that is turned against it by over 72 degrees
_TURNED_COSINE = 0.995  # a cold anchor follows a car that has turned on the spot by 6 degrees
_LOST_RISK = 0.5  # a line that is more likely wrong than right gives no anchor


@helper
def way_at(line: Array, metre: int) -> complex:
    return unit(line[min(metre + 1, len(line) - 1)] - line[max(metre - 1, 0)])


@helper
def nearest_metre(line: Array, point: complex) -> int:
    found = 0
    for metre in range(1, len(line)):
        if dot(line[metre] - point, line[metre] - point) < dot(
            line[found] - point, line[found] - point
        ):
            found = metre
    return found


@helper
def anchor_at_car(anchor: Struct, car: complex, heading: complex) -> None:
    anchor["trail"][0], anchor["heading"], anchor["known_m"] = car, heading, 0
    anchor["risk"] = 0.0


@helper
def advance_anchor(anchor: Struct, line: Array, risks: Array, metres: int) -> None:
    """Move the anchor along a `line` that begins at it."""
    trail = anchor["trail"]
    for back in range(TRAIL_M, -1, -1):
        trail[back] = line[metres - back] if back <= metres else trail[back - metres]
    anchor["heading"], anchor["risk"] = way_at(line, metres), risks[metres]
    anchor["known_m"] = min(anchor["known_m"] + metres, TRAIL_M)


@helper
def follow_car(anchor: Struct, line: Array, risks: Array, car: complex, heading: complex) -> None:
    """Move the first anchor on along its last `line`; or to the car, if that has left the line."""
    metre = nearest_metre(line, car)
    is_on_it = norm(line[metre] - car) < _BESIDE_M and risks[metre] < _LOST_RISK
    has_turned = (
        anchor["known_m"] == metre == 0 and dot(anchor["heading"], heading) < _TURNED_COSINE
    )
    if not is_on_it or has_turned or dot(way_at(line, metre), heading) < _ALONG_COSINE:
        anchor_at_car(anchor, car, heading)
    elif metre > 0:
        # Each look weighs nearly the same points again, and is told the risk. Doubt that was passed
        # on would feed itself, so only relief is; and of that, a short step takes only a share.
        before, share = max(anchor["risk"], LEAST_RISK), min(metre / _NEW_POINTS_M, 1.0)
        carried = before * min(risks[0] / before, 1.0) ** share if anchor["known_m"] else risks[0]
        advance_anchor(anchor, line, risks, metre)
        anchor["risk"] = carried + risks[metre] - risks[0]
