"""Picks the lane with the best expected outcome, from the race ranker's three outputs a step."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.boundaries import CRITICAL_M, VERTEX, positions_of
from ..geometry.centerline import distance_to_car, ladder_midpoints
from ..geometry.constraints import Limits
from ..geometry.primitives import Array
from .ladder import Tree, is_closed
from .sides import complete_lane
from .steps import STEP

_MAX_CHECKS = 40  # whole-lane checks in one attempt
_MAX_CHECKED_POINTS = 15_000  # and the points in them
_CHECKS_A_LANE = 12  # each check may mend one fault
_TAKEN_OVER_RISK = 0.06  # the next call takes over a lap, or an open lane up to this risk
_FAR_M = 60.0  # what lies beyond is worth little risk near the car:
_FAR_WORTH = 0.15  # this share of the usual


class Costs(NamedTuple):
    """In square metres of correct lane. The defaults belong to format 3."""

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


@helper
def _probability(logit: float) -> float:
    return 1.0 / (1.0 + math.exp(-logit))


@helper
def _note_answers(steps: Array, logits: Array) -> None:
    """The way behind the car is track, whatever its cones look like."""
    for i in range(len(steps)):
        step = steps[i]
        step["share"] = 1.0
        if step["distance"] > 0.0:
            step["share"] = _probability(logits[i, 0])
            step["leaves"] = _probability(logits[i, 1])
            step["strays"] = _probability(logits[i, -1])


@helper
def _weigh(steps: Array, costs: Costs) -> tuple[Array, Array, Array]:
    """For the lane up to each step: its expected worth, its risk, and its risk near the car."""
    worth, risk, near = np.zeros((3, len(steps)))
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        risk[i] = max(risk[parent], step["leaves"])
        is_near = steps[parent]["distance"] < CRITICAL_M
        near[i] = max(near[parent], step["leaves"] if is_near else 0.0)
        share = min(step["share"], 1.0 - risk[parent])
        added = step["area"] * (share - costs.off_track * (1.0 - share))
        added += costs.evidence * step["evidence"] - costs.surprise * step["surprise"]
        added -= costs.stray * step["strays"] if is_near else 0.0
        worth[i] = worth[parent] + added * (_FAR_WORTH if step["distance"] > _FAR_M else 1.0)
    return worth, risk, near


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
def _mark_reliable(vertices: Array, steps: Array, risk: Array, end: int, closed: bool) -> None:
    while end > 0 and risk[end] > _TAKEN_OVER_RISK and not closed:
        end = steps[end]["parent"]
    for vertex in vertices:
        vertex["reliable"] = vertex["node"] <= steps[end]["node"]


@helper
def _risk_along(
    steps: Array, risk: Array, end: int, left: Array, right: Array
) -> tuple[Array, Array, float]:
    """The fields of `Risk`, for the lane with these sides that ends in the step `end`."""
    count, i = 1, end
    while steps[i]["distance"] > 0.0:
        count, i = count + 1, steps[i]["parent"]
    metres, risks, places = np.zeros(count), np.zeros(count), np.zeros(count, np.complex128)
    for k in range(count - 1, 0, -1):
        metres[k], risks[k], places[k] = steps[end]["distance"], risk[end], steps[end]["middle"]
        end = steps[end]["parent"]
    if count == 1:
        return metres, risks, 0.0
    line = ladder_midpoints(positions_of(left[:6]), positions_of(right[:6]), False)
    on_line_m = distance_to_car(line, places[1]) - distance_to_car(line, 0.0j)
    return metres, risks, max(metres[1] - on_line_m, 0.0)


@helper
def _best_sound(
    tree: Tree, steps: Array, limits: Limits, costs: Costs, worth: Array, near: Array, barred: Array
) -> tuple[int, Array, Array]:
    """The last step and the sides of the best lane that can be mended; 0 if the checks run out."""
    checks = points = 0
    while checks < _MAX_CHECKS and points < _MAX_CHECKED_POINTS:
        best = _best_step(tree, steps, costs, worth, near, barred)
        if best < 0:
            break
        left, right, blamed, used = complete_lane(tree, steps[best]["node"], limits, _CHECKS_A_LANE)
        if blamed < 0:
            return best, left, right
        checks += used
        points += used * (len(left) + len(right))
        while steps[best]["node"] > blamed:
            best = steps[best]["parent"]
        barred[best] = True
    return 0, np.empty(0, VERTEX), np.empty(0, VERTEX)


@kernel
def choose_lane(
    tree: Tree,
    steps: Annotated[Array, STEP],
    logits: Annotated[Array, np.float32, 2],
    limits: Limits,
    costs: Costs,
) -> tuple[Array, Array, bool, tuple[Array, Array, float]]:
    """The fields of `Boundaries`. The sides are empty if no lane is sound."""
    _note_answers(steps, logits)
    worth, risk, near = _weigh(steps, costs)
    barred = np.zeros(len(steps), np.bool_)
    # Faults far ahead can use up all checks. They must not cost the lane near the car.
    for longest_m in (np.inf, _FAR_M):
        for i in range(len(steps)):
            barred[i] |= steps[i]["distance"] > longest_m
        chosen, left, right = _best_sound(tree, steps, limits, costs, worth, near, barred)
        if chosen > 0:
            break
    closed = is_closed(tree, steps[chosen]["node"])
    _mark_reliable(left, steps, risk, chosen, closed)
    _mark_reliable(right, steps, risk, chosen, closed)
    return left, right, closed, _risk_along(steps, risk, chosen, left, right)
