"""The lane of a finished map, where there is no stream of maps and perhaps no pose."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...core.detector.lane import Color, Lane, Status
from ...core.detector.lane_detector import LaneDetector
from ...core.detector.managed import ManagedDetector
from ...core.detector.parameters import Parameters, limits_of
from ...core.detector.width import width_doubt
from ...core.geometry.constraints import Limits
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_complex
from ..files.lines import rows_of
from .decision import Decision, explain

_MAX_PASSES = 30  # searches from one pose, while the lane still grows
_LONG_M = 100.0  # an open lane this long may be a lap that one corner has cut short
_STRIDE_M = 2.0  # between two poses, when the lane is followed as a car would
_MAX_STRIDES = 750
_TRIED_CONES = 16  # beside which a start is tried
_USUAL_WIDTH_M = 3.5
_NEIGHBOURS = 4  # of a cone; one of them is the next on its boundary
_PLAUSIBLE_M = 15.0  # a shorter trusted lane at the origin is worth a search for a better start
_LAYOUTS = ("skidpad", "acceleration", "ebs_test")


class Survey(NamedTuple):
    lane: Lane
    pose: Pose
    figure: Array | None = None  # a layout's whole run: x, y, and the widths to the right and left
    decision: Decision = Decision()


class _Surveyor(ManagedDetector):
    """It can explain each lane that it has given, since the last one is not always the best."""

    def __init__(self, **parameters: Any) -> None:
        self.decisions: dict[Lane, Decision] = {}
        self._is_mirrored = parameters["y_axis"] == "right"
        super().__init__(**parameters)

    def detect(self, *arguments: Any, **options: Any) -> Lane:
        lane = super().detect(*arguments, **options)
        self.decisions[lane] = explain(self.trace, self._is_mirrored)
        return lane


def settled_lane(detector: LaneDetector, cones: Array, colors: Array | None, pose: Pose) -> Lane:
    """Repeats warm-started passes until the lane stops growing."""
    detector.reset()
    lane = detector.detect(cones, pose, colors=colors)
    for _ in range(_MAX_PASSES):
        longer = detector.detect(cones, pose, colors=colors)
        if (longer.closed, longer.length) <= (lane.closed, lane.length + 0.01):
            break
        lane = longer
    if lane.closed or lane.length < _LONG_M or lane.progress.total_laps:
        return lane
    return _lap_by_driving(detector, cones, colors, pose, lane) or lane


def _lap_by_driving(
    detector: LaneDetector, cones: Array, colors: Array | None, start: Pose, lane: Lane
) -> Lane | None:
    """A corner that ends the lane from afar can be plain from within, so follow it as a car."""
    for number in range(_MAX_STRIDES):
        if lane.length < _STRIDE_M:
            return None
        k = round(_STRIDE_M / lane.length * (len(lane.center) - 1)) or 1
        (x, y), yaw = lane.center[k], lane.heading[k]
        if number * _STRIDE_M > _LONG_M and np.hypot(x - start[0], y - start[1]) < _STRIDE_M:
            lane = detector.detect(cones, start, colors=colors)
            return lane if lane.closed else None
        lane = detector.detect(cones, (x, y, yaw), colors=colors)
    return None


def _trial_poses(cones: Array) -> list[Pose]:
    """Between pairs of cones that could face each other across a lane, in both directions."""
    points = np.sort(as_complex(cones[np.isfinite(cones).all(axis=1)]))
    if len(points) < 4:
        return []
    outermost = np.argsort(-np.abs(points - points.mean()))[:4]  # the ends of an open lane
    poses = []
    for cone in np.append(points[outermost], points[:: 1 + len(points) // _TRIED_CONES]):
        for other in points[np.argsort(np.abs(np.abs(points - cone) - _USUAL_WIDTH_M))[:4]]:
            middle, across = (cone + other) / 2, other - cone
            poses += [(middle.real, middle.imag, np.angle(across * way)) for way in (1j, -1j)]
    return poses


def _is_swapped(lane: Lane, colors: Array | None) -> bool:
    if colors is None:
        return False
    left, right = (colors[rows[rows >= 0]] for rows in (lane.left_indices, lane.right_indices))
    wrong = (left == Color.YELLOW).sum() + (right == Color.BLUE).sum()
    return bool(wrong > (left == Color.BLUE).sum() + (right == Color.YELLOW).sum())


def _merit(lane: Lane, colors: Array | None) -> float:
    """Length that can be relied on; a third of it if blue and yellow are the wrong way round."""
    value = (lane.length + lane.trusted_length) * lane.confidence * (1.5 if lane.closed else 1.0)
    return value / 3 if _is_swapped(lane, colors) else value


def _layout_poses(cones: Array) -> list[Pose]:
    """A straight starts at an end of its long axis; a skidpad on its short one."""
    points = as_complex(cones[np.isfinite(cones).all(axis=1)])
    if len(points) < 4:
        return []
    middle = points.mean()
    way = np.exp(0.5j * np.angle(((points - middle) ** 2).sum()))
    starts = [
        (middle + sign * way * (((points - middle) / (sign * way)).real.min() - 2), sign * way)
        for sign in (1, -1)
    ]
    starts += [(middle - 15 * turn * way, turn * way) for turn in (1j, -1j)]
    return [(at.real, at.imag, float(np.angle(ahead))) for at, ahead in starts]


def _whole_figure(detector: LaneDetector, cones: Array, colors: Array | None, lane: Lane) -> Array:
    """The lane shows a part at a time, so follow it as a car would."""
    parts: list[Array] = []
    while len(lane.center) and len(parts) < _MAX_STRIDES:
        rows = rows_of(lane)
        if lane.progress.stop_distance < lane.length + 0.5:
            return np.vstack([*parts, rows])
        k = max(round(_STRIDE_M / lane.length * (len(rows) - 1)), 1)
        parts.append(rows[:k])
        lane = detector.detect(cones, (*lane.center[k], lane.heading[k]), colors=colors)
    return np.vstack(parts)


def _nearest_m(points: Array, others: Array, rank: int) -> Array:
    """The distances from some of `points` to the nearest of `others` but `rank`; or one NaN."""
    points, others = (part[np.isfinite(part)] for part in (points, others))
    if len(points) < 3 or len(others) < 3:
        return np.array([np.nan])
    apart = np.abs(points[:: 1 + len(points) // 100, None] - others)
    return np.partition(apart, rank, axis=1)[:, rank]


def _wrong_unit(cones: Array) -> str:
    """Why this map can hold no lane, if its cones' distances tell."""
    points = as_complex(cones)
    spacing = np.median(_nearest_m(points, np.unique(points), 1))
    if not (spacing > 40 or spacing < 0.002):
        return ""
    unit = "deg" if spacing < 1 else "mm" if spacing > 700 else "cm"
    return f"the cones stand {spacing:.3g} apart, so the unit is not metres: try --unit {unit}"


def _usual_width_m(
    detector: ManagedDetector, cones: Array, colors: Array | None, limits: Limits
) -> float:
    """Of the whole track, or of its wider parts if most of it is too wide; NaN if unknown."""
    points, widths = as_complex(cones), np.array([np.nan])
    if colors is not None:
        widths = _nearest_m(points[colors == Color.BLUE], points[colors == Color.YELLOW], 0)
    if not np.median(widths) > limits.max_width_m:
        widths = _widths_beside_cones(detector, cones)
    return float(np.quantile(widths, 0.75 if np.median(widths) > limits.max_width_m else 0.5))


def _widths_beside_cones(detector: ManagedDetector, cones: Array) -> Array:
    """As the network sees them at some places of the map; or one NaN, if it is sure of too few."""
    points, widths = as_complex(cones[np.isfinite(cones).all(axis=1)]), []
    for cone in points[:: 1 + len(points) // _TRIED_CONES] if len(points) > 2 else ():
        # The car is put just inside this cone, whichever neighbour is on the same boundary.
        along = points[np.argsort(np.abs(points - cone))[1 : 1 + _NEIGHBOURS]] - cone
        ways = along[along != 0] / np.abs(along[along != 0])
        cars = [(cone + side * way, way) for way in ways.tolist() for side in (1.2j, -1.2j)]
        beside = [
            detector.track_width_m(cones, (car.real, car.imag, np.angle(way))) for car, way in cars
        ]
        widths.append(np.fmin.reduce([*beside, np.nan]))
    found = [width_m for width_m in widths if not np.isnan(width_m)]
    return np.array(found if len(found) > max(len(widths) / 3, 2) else [np.nan])


def survey_map(
    parameters: dict[str, Any],
    cones: Array,
    colors: Array | None,
    given: Pose | None,
    note: Callable[[str], None],
    once: bool = False,
    sure_of_colors: bool = True,
) -> Survey:
    """From the pose `given`; with none, from the origin or from a start that works."""
    pose, sides = given or (0.0, 0.0, 0.0), colors if sure_of_colors else None
    if not once and (misfit := _wrong_unit(cones)):
        note(misfit)
        if given is None:
            return Survey(Lane(Status.NO_START), pose)
    detector, is_layout = _Surveyor(**parameters), parameters["mission"] in _LAYOUTS
    limits = limits_of(Parameters(**parameters))

    def merit_at(start: Pose) -> float:
        detector.reset()
        return _merit(detector.detect(cones, start, colors=colors), None if is_layout else sides)

    if once:
        lane = detector.detect(cones, pose, colors=colors)
        return Survey(lane, pose, None, detector.decisions[lane])
    lane = settled_lane(detector, cones, colors, pose)
    if not lane.closed and (
        doubt := width_doubt(_usual_width_m(detector, cones, sides, limits), limits)
    ):
        note(doubt.reason)
        if given is None:
            return Survey(Lane(Status.NO_LANE), pose)
    doubtful = not lane.closed and lane.trusted_length < _PLAUSIBLE_M
    if given is None and (doubtful or (_is_swapped(lane, sides) and not is_layout)):
        trials = _layout_poses(cones) if is_layout else _trial_poses(cones)
        start = max(trials, key=merit_at, default=pose) if doubtful else (0.0, 0.0, np.pi)
        other = settled_lane(detector, cones, colors, start)
        if _merit(other, sides) > 2 * _merit(lane, sides):
            why = "no lane at the origin" if doubtful else "blue is on the right along +x"
            chosen = " ".join(f"{value:.2f}" for value in start)
            note(f"no pose, and {why}: picked the start --pose {chosen}")
            lane, pose = other, start
    if _is_swapped(lane, colors) and not is_layout:
        note("warning: blue is on the right. If the lane runs backwards, give another --pose")
    if not is_layout or not lane.progress.layout_locked or not len(lane.center):
        return Survey(lane, pose, None, detector.decisions[lane])
    figure = _whole_figure(detector, cones, colors, settled_lane(detector, cones, colors, pose))
    return Survey(lane, pose, figure, detector.decisions[lane])
