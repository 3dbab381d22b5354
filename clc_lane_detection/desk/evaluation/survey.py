"""The lane of a finished map, where there is no stream of maps and perhaps no pose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.detector.lane import Lane, Status, spacing_of
from ...core.geometry.colors import Color
from ...core.geometry.doubt import width_doubt
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_complex
from ..files.cone_map import ConeMap
from ..files.lines import rows_of
from ..sim.views import View
from .decision import Decision, explain
from .probe import Probe
from .starts import layout_poses, trial_poses, usual_width_m, wrong_scale

_MAX_PASSES = 30  # searches from one pose, while the lane still grows
_LONG_M = 100.0  # an open lane this long may be a lap that one corner has cut short
_STRIDE_M = 2.0  # between two poses, when the lane is followed as a car would
_MAX_STRIDES = 750
_TRIED_M = 25.0  # a start is tried on the cones within this distance
_PLAUSIBLE_M = 15.0  # a shorter trusted lane at the origin is worth a search for a better start
_LAYOUTS = ("skidpad", "acceleration", "ebs_test")
_EITHER_END = (
    "without colours, either end may be the start, so the lane is not trusted. Give --pose"
)


class Survey(NamedTuple):
    lane: Lane
    pose: Pose
    figure: Array | None = None  # a layout's whole run: x, y, and the widths to the right and left
    decision: Decision = Decision()


def _last_of(probe: Probe, pose: Pose) -> Survey:
    is_mirrored = probe.parameters.y_axis == "right"
    return Survey(probe.trace.lane, pose, None, explain(probe.trace, is_mirrored))


def repeat_run(parameters: dict[str, Any], run: Sequence[View]) -> Survey:
    probe = Probe(**parameters)
    for view in run:
        probe.look(view)
    return _last_of(probe, run[-1].pose)


def settled(probe: Probe, view: View) -> Survey:
    """Repeats warm-started passes until the lane stops growing."""
    probe.reset()
    lane = probe.look(view)
    for _ in range(_MAX_PASSES):
        found, longer = _last_of(probe, view.pose), probe.look(view)
        if (longer.closed, longer.length) <= (lane.closed, lane.length + 0.01):
            break
        lane = longer
    if lane.closed or lane.length < _LONG_M or lane.progress.total_laps:
        return found
    return _last_of(probe, view.pose) if _closes_when_driven(probe, view, lane) else found


def _stride(probe: Probe, view: View, lane: Lane) -> tuple[int, Lane]:
    """Go on along the lane. Returns by how many of its points, and the lane from there."""
    k = min(round(_STRIDE_M / spacing_of(lane)) or 1, len(lane.center) - 1)
    return k, probe.look(view._replace(pose=(*lane.center[k], lane.heading[k])))


def _closes_when_driven(probe: Probe, view: View, lane: Lane) -> bool:
    """A corner that ends the lane from afar can be plain from within, so follow it as a car."""
    for number in range(_MAX_STRIDES):
        if lane.length < _STRIDE_M:
            break
        if number * _STRIDE_M > _LONG_M and np.hypot(*(lane.center[0] - view.pose[:2])) < _STRIDE_M:
            return probe.look(view).closed
        lane = _stride(probe, view, lane)[1]
    return False


def _whole_figure(probe: Probe, view: View) -> Array:
    """The lane shows a part at a time, so follow it as a car would."""
    lane, parts = settled(probe, view).lane, list[Array]()
    while len(lane.center) and len(parts) < _MAX_STRIDES:
        rows = rows_of(lane)
        if lane.progress.stop_distance < lane.length + 0.5:
            return np.vstack([*parts, rows])
        k, lane = _stride(probe, view, lane)
        parts.append(rows[:k])
    return np.vstack(parts)


def _blue_on_left(lane: Lane, colors: Array | None) -> int:
    """How many more of its cones have the colour of their own side than that of the other."""
    if colors is None:
        return 0
    votes = (colors == Color.BLUE).astype(int) - (colors == Color.YELLOW)
    left, right = (votes[rows[rows >= 0]].sum() for rows in (lane.left_indices, lane.right_indices))
    return int(left - right)


def _merit(lane: Lane, colors: Array | None) -> float:
    """Length that can be relied on; a third of it if blue and yellow are the wrong way round."""
    value = (lane.length + lane.trusted_length) * lane.confidence * (1.5 if lane.closed else 1.0)
    return value / 3 if _blue_on_left(lane, colors) < 0 else value


def _best_start(probe: Probe, view: View, sides: Array | None, starts: list[Pose]) -> Pose:
    def merit_at(start: Pose) -> float:
        near = np.abs(as_complex(view.cones) - complex(*start[:2])) < _TRIED_M
        colors = None if sides is None else sides[near]
        probe.reset()
        return _merit(probe.detect(view.cones[near], start, colors=colors), colors)

    return max(starts, key=merit_at, default=view.pose)


def survey_map(parameters: dict[str, Any], found: ConeMap, note: Callable[[str], None]) -> Survey:
    """From the map's pose; with none, from the origin or from a start that works."""
    view = View(found.cones, found.pose or (0.0, 0.0, 0.0), colors=found.colors)
    if misfit := wrong_scale(found.cones):
        note(misfit)
        return Survey(Lane(Status.NO_START), view.pose)
    probe, is_layout = Probe(**parameters), parameters["mission"] in _LAYOUTS
    sides, best = found.colors if found.sure_of_colors else None, settled(probe, view)
    if not best.lane.closed and not best.lane.progress.layout_locked:
        width_m = usual_width_m(probe, found.cones, sides)
        if doubt := width_doubt(width_m, probe.limits):
            note(doubt.reason)
            if found.pose is None:
                return Survey(Lane(Status.NO_LANE), view.pose)

    is_doubtful = not best.lane.closed and best.lane.trusted_length < _PLAUSIBLE_M
    if found.pose is None and (is_doubtful or _blue_on_left(best.lane, sides) < 0):
        start = (0.0, 0.0, np.pi)
        if is_doubtful or is_layout:
            starts = layout_poses(found.cones) if is_layout else trial_poses(found.cones)
            start = _best_start(probe, view, sides, starts)
        other = settled(probe, view._replace(pose=start))
        if _merit(other.lane, sides) > 2 * _merit(best.lane, sides):
            why = "no lane at the origin" if is_doubtful else "blue is on the right along +x"
            chosen = " ".join(f"{value:.2f}" for value in start)
            note(f"no pose, and {why}: picked the start --pose {chosen}")
            best = other
            if is_layout and _blue_on_left(best.lane, sides) <= 0:
                note(_EITHER_END)
                lane = replace(best.lane, trusted_length=0.0, confidence=0.5)
                best = Survey(lane, start)
    if _blue_on_left(best.lane, sides) < 0:
        note("warning: blue is on the right. If the lane runs backwards, give another --pose")
    if best.lane.progress.layout_locked and len(best.lane.center):
        return best._replace(figure=_whole_figure(probe, view._replace(pose=best.pose)))
    return best
