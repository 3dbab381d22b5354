"""Picks the lane with the best expected outcome, from the race ranker's three outputs a step."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import allocating, allocating_helper, helper
from ..geometry.boundaries import CRITICAL_M, VERTEX, positions_of
from ..geometry.centerline import distance_to_car, ladder_midpoints
from ..geometry.constraints import Limits
from ..geometry.primitives import Array, Struct
from .gaps import complete_lane
from .ladder import Tree, is_closed

_MAX_CHECKS = 40  # whole-lane checks in one attempt
_MAX_CHECKED_POINTS = 15_000  # and the points in them
_CHECKS_A_LANE = 12  # each check may mend one fault
_TAKEN_OVER_RISK = 0.06  # the next call takes over a lap, or an open lane up to this risk
_MOST_LAP_RISK = 0.5  # a lane that is more likely wrong than right is never called closed
_DETOUR_CONES = 4  # a lane that meets the driven way again within this many cones is no short cut
_END_M = 40.0  # the last metres of a lap,
_END_SHARE = 1 / 3  # but at most this share of it,
_END_RISK = 0.2  # can look this risky only because they lead to the back of the car
_FAR_M = 60.0  # what lies beyond is worth little risk near the car:
_FAR_WORTH = 0.15  # this share of the usual
_NARROWEST_VIEW = 0.5  # as a share of 180 degrees
_ALIKE_M = 8.0  # lanes with the same end are alike if their lengths differ by less than this,
_ALIKE_RISK = 0.01  # and their risks by less than this


class Costs(NamedTuple):
    """In square metres of correct lane. The defaults belong to the newest model format."""

    off_track: float = 2.0  # of a square metre beside the track
    critical: float = 300.0  # of leaving the track near the car
    closing: float = 30.0  # the reward for a closed lap
    surprise: float = 1.5  # of a nat of it; decides between lanes that cover the same ground
    # A track never ends, and a safe stub steers the car straight on into a bend. So a short lane
    # has a penalty, which falls from `short` for no length to 0 at `short_m`.
    short: float = 500.0
    short_m: float = 12.0
    stray: float = 5.0  # of a step near the car that ends off its boundary
    evidence: float = 6.0  # the reward for a nat of the search's score


@functools.lru_cache
def costs_for_view(costs: Costs, half_angle: float) -> Costs:
    """In a bend, the true lane soon leaves a narrow view. So there it may be shorter."""
    share = min(max(half_angle / (math.pi / 2), _NARROWEST_VIEW), 1.0)
    return costs._replace(short=costs.short * share**2, short_m=costs.short_m * share)


@helper
def _probability(logit: float) -> float:
    return 1.0 / (1.0 + math.exp(-logit))


@helper
def _note_answers(steps: Array, logits: Array) -> None:
    """`logits` has a row for each step that the ranker was asked about."""
    row = 0
    for step in steps:
        step["share"] = 1.0
        if step["asked"]:
            step["share"] = _probability(logits[row, 0])
            step["leaves"] = _probability(logits[row, 1])
            step["strays"] = _probability(logits[row, -1])
            row += 1


@helper
def _own_risk(tree: Tree, step: Struct, longest_m: float) -> float:
    """There is none on the driven way, or where a lap repeats its first cones.

    The last holds only for steps from cone to cone, of up to `longest_m`.
    """
    node = tree.nodes[step["node"]]
    is_plain = not node["unseen"] and tree.tips[step["node"], node["side"]]["length"] <= longest_m
    return 0.0 if step["driven"] or (node["overlaps"] and is_plain) else step["leaves"]


@allocating_helper
def _weigh(tree: Tree, steps: Array, limits: Limits, costs: Costs) -> tuple[Array, Array, Array]:
    """For the lane up to each step: its expected worth, its risk, and its risk near the car."""
    worth, risk, near, doubt = np.zeros((4, len(steps)))
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        risk[i] = max(risk[parent], _own_risk(tree, step, limits.max_spacing_m))
        is_near = steps[parent]["distance"] < CRITICAL_M
        near[i] = max(near[parent], step["leaves"] if is_near else 0.0)
        doubt[i] = max(doubt[parent], step["leaves"])
        share = min(step["share"], 1.0 - doubt[parent])
        added = step["area"] * (share - costs.off_track * (1.0 - share))
        added += costs.evidence * step["evidence"] - costs.surprise * step["surprise"]
        added -= costs.stray * step["strays"] if is_near else 0.0
        worth[i] = worth[parent] + added * (_FAR_WORTH if step["distance"] > _FAR_M else 1.0)
    return worth, risk, near


@allocating_helper
def _short_cuts(tree: Tree, steps: Array) -> Array:
    """Which steps close a lap that is more likely wrong than right.

    A detour round a few cones of the driven way does not count. The ranker doubts the end of every
    lap, so one false cone there would open the lap again. A lap may also close over a wide gate.
    """
    risk, last_driven = np.zeros(len(steps)), np.zeros(len(steps), np.int64)
    found = np.zeros(len(steps), np.bool_)
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        known = last_driven[parent]
        last_driven[i] = i if step["driven"] else known
        skipped = step["passed_as"] - steps[known]["passed_as"]
        if step["driven"] and known > 0 and 0 <= skipped <= _DETOUR_CONES:
            parent = known
        risk[i] = max(risk[parent], _own_risk(tree, step, np.inf))
        found[i] = is_closed(tree, step["node"]) and risk[i] > _MOST_LAP_RISK
    return found


@helper
def _best_step(
    tree: Tree, steps: Array, costs: Costs, worth: Array, near: Array, barred: Array
) -> int:
    found, best = -1, -np.inf
    for i in range(1, len(steps)):
        barred[i] |= barred[steps[i]["parent"]]
        merit = worth[i] - costs.critical * near[i]
        merit -= costs.short * max(1.0 - steps[i]["distance"] / costs.short_m, 0.0)
        merit += costs.closing if is_closed(tree, steps[i]["node"]) else 0.0
        if steps[i]["eligible"] and not barred[i] and merit > best:
            found, best = i, merit
    return found


@helper
def _likeliest_alike(tree: Tree, steps: Array, near: Array, barred: Array, best: int) -> int:
    """The ranker decides where the lane goes and ends; the search's score, which cones it takes."""
    chosen, found = steps[best]["node"], best
    for i in range(1, len(steps)):
        node = steps[i]["node"]
        same_end = (
            tree.tips[node, 0]["at"] == tree.tips[chosen, 0]["at"]
            and tree.tips[node, 1]["at"] == tree.tips[chosen, 1]["at"]
        )
        closes = is_closed(tree, node)
        alike = closes == is_closed(tree, chosen) and (closes or same_end)
        alike = alike and abs(steps[i]["distance"] - steps[best]["distance"]) < _ALIKE_M
        usable = steps[i]["eligible"] and not barred[i] and near[i] < near[best] + _ALIKE_RISK
        if (
            alike
            and usable
            and tree.nodes[node]["score"] > tree.nodes[steps[found]["node"]]["score"]
        ):
            found = i
    return found


@helper
def _mark_trusted(vertices: Array, steps: Array, risk: Array, end: int, closed: bool) -> None:
    while end > 0 and risk[end] > _TAKEN_OVER_RISK and not closed:
        end = steps[end]["parent"]
    for vertex in vertices:
        vertex["trusted"] = vertex["node"] <= steps[end]["node"]


@allocating_helper
def _risk_along(
    steps: Array, risk: Array, end: int, left: Array, right: Array
) -> tuple[Array, Array, Array, float]:
    """The fields of `Risk`, for the lane with these sides that ends in the step `end`."""
    count, i = 1, end
    while steps[i]["distance"] > 0.0:
        count, i = count + 1, steps[i]["parent"]
    metres, risks, places = np.zeros(count), np.zeros(count), np.zeros(count, np.complex128)
    for k in range(count - 1, 0, -1):
        metres[k], risks[k], places[k] = steps[end]["distance"], risk[end], steps[end]["middle"]
        end = steps[end]["parent"]
    if count == 1:
        return metres, risks, places, 0.0
    line = ladder_midpoints(positions_of(left[:6]), positions_of(right[:6]), False)
    on_line_m = distance_to_car(line, places[1]) - distance_to_car(line, 0.0j)
    return metres, risks, places, max(metres[1] - on_line_m, 0.0)


@helper
def _excuse_end(metres: Array, risks: Array) -> None:
    """The ranker has learned only from the near part of lanes, so a lap's end is new to it."""
    end_m = min(_END_M, _END_SHARE * metres[-1])
    for k in range(1, len(risks)):
        if metres[k] > metres[-1] - end_m and risks[-1] < _END_RISK:
            risks[k] = risks[k - 1]


@allocating_helper
def _best_sound(
    tree: Tree, steps: Array, limits: Limits, costs: Costs, worth: Array, near: Array, barred: Array
) -> tuple[int, Array, Array]:
    """The last step and the sides of the best lane that can be mended; 0 if the checks run out."""
    checks = points = 0
    while checks < _MAX_CHECKS and points < _MAX_CHECKED_POINTS:
        best = _best_step(tree, steps, costs, worth, near, barred)
        if best < 0:
            break
        best = _likeliest_alike(tree, steps, near, barred, best)
        left, right, blamed, used = complete_lane(tree, steps[best]["node"], limits, _CHECKS_A_LANE)
        if blamed < 0:
            return best, left, right
        checks += used
        points += used * (len(left) + len(right))
        while steps[best]["node"] > blamed:
            best = steps[best]["parent"]
        barred[best] = True
    return 0, np.empty(0, VERTEX), np.empty(0, VERTEX)


@allocating
def choose_lane(
    tree: Tree, steps: Array, logits: Array, limits: Limits, costs: Costs
) -> tuple[Array, Array, bool, tuple[Array, Array, Array, float]]:
    """The fields of `Boundaries`. The sides are empty if no lane is sound."""
    _note_answers(steps, logits)
    worth, risk, near = _weigh(tree, steps, limits, costs)
    barred = _short_cuts(tree, steps)
    # Faults far ahead can use up all checks. They must not cost the lane near the car.
    for longest_m in (np.inf, _FAR_M):
        for i in range(len(steps)):
            barred[i] |= steps[i]["distance"] > longest_m
        chosen, left, right = _best_sound(tree, steps, limits, costs, worth, near, barred)
        if chosen > 0:
            break
    closed = is_closed(tree, steps[chosen]["node"])
    _mark_trusted(left, steps, risk, chosen, closed)
    _mark_trusted(right, steps, risk, chosen, closed)
    along = _risk_along(steps, risk, chosen, left, right)
    if closed:
        _excuse_end(along[0], along[1])
    return left, right, closed, along
