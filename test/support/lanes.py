"""Simple maps, and a plain check of the four constraints that shares no code with the detector."""

import functools

import numpy as np
from shapely import LinearRing, LineString, Point, Polygon

from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.core.race.method import MOST_LOOKS
from clc_lane_detection.desk.evaluation.scoring import Scorer
from clc_lane_detection.desk.sim.generator import TrackKind, generate_track

ORIGIN = (0.0, 0.0, 0.0)


@functools.cache
def track(seed, tame=False):
    return generate_track(seed, TrackKind.TAME if tame else TrackKind.USUAL)


def straight(count=10, spacing=4.0, width=3.6, start=1.0):
    """The left side, then the right."""
    along = start + spacing * np.arange(count)
    return np.array([(x, y) for y in (width / 2, -width / 2) for x in along])


def ring(radius=20.0, count=32, width=3.6):
    """A left-hand circle through the origin: the left side, then the right."""
    turn = np.exp(2j * np.pi * (np.arange(count) + 0.3) / count)
    return as_xy(np.concatenate([1j * (radius - (radius + s * width / 2) * turn) for s in (-1, 1)]))


def pose_on(circuit, metre):
    center, heading = circuit.course
    metre %= len(center)
    return center[metre].real, center[metre].imag, heading[metre]


def looks_of(probe):
    """How often `race` has run its network for the last map."""
    return MOST_LOOKS - probe.trace.ranking.walk.state[0]["looks"]


def lap_iou(circuit, lane):
    return Scorer(circuit).lap_iou(lane.left, lane.right) if lane.closed else 0.0


def horizon(circuit, lane, pose):
    return Scorer(circuit).horizon(lane.left, lane.right, lane.closed, pose)[0]


def widths(left, right, closed=False):
    line = LinearRing if closed else LineString
    pairs = (left, line(right)), (right, line(left))
    return [other.distance(Point(point)) for side, other in pairs for point in side]


def broken_constraint(left, right, closed=False, spacing=5.5, turn_deg=90, width=(2.5, 6.5)):
    for side in (left, right):
        ways = np.diff(np.vstack([side, side[:2]]) if closed else side, axis=0) @ (1, 1j)
        if np.abs(ways).max() > spacing + 1e-6:
            return "spacing"
        if (np.abs(np.angle(ways[1:] / ways[:-1], deg=True)) >= turn_deg).any():
            return "turn"
    if closed:
        rings = LinearRing(left), LinearRing(right)
        simple = rings[0].is_simple and rings[1].is_simple and not rings[0].intersects(rings[1])
    else:
        simple = Polygon(np.vstack([left, right[::-1]])).is_valid
    if not simple:
        return "polygon"
    found = widths(left, right, closed)
    return None if width[0] < min(found) and max(found) < width[1] else "width"
