"""Picks the lane with the best expected outcome, from the race ranker's two outputs a step.

They are the logits of the share of the step's area that is track, and of the probability that the
middle of the lane has left the track by this step.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..geometry.boundaries import CRITICAL_M, VERTEX
from ..geometry.constraints import Limits
from ..geometry.jit import allocating, allocating_helper, helper
from ..geometry.primitives import Array
from .gaps import complete_lane
from .ladder import Tree, is_closed

_MAX_CHECKS = 40  # whole-lane checks in one call
_MAX_CHECKED_POINTS = 15_000  # and the points in them
_CHECKS_A_LANE = 12
_KEPT_RISK = 0.06  # the next call takes over a lap, or an open lane up to this risk
_MAX_DETOUR_M, _CLOSING_M = 8.0, 35.0  # between driven steps: anywhere, and where a lap closes
_FAR_M, _FAR_WORTH = 60.0, 0.15  # what lies beyond is worth little risk near the car
_ALIKE_M, _ALIKE_RISK = 8.0, 0.01


class Costs(NamedTuple):
    """In square metres of correct lane."""

    off_track: float = 1.0  # what a square metre beside the track costs
    critical: float = 150.0
    closing: float = 30.0
    surprise: float = 1.5  # a nat of it in a step; decides between lanes that cover the same ground
    trust: float = 0.02  # a lane is trusted while its risk of having left the track is below this
    kept_trust: float = 0.05  # and what was trusted stays so up to this, lest the trust flicker
    creep_m: float = 0.0  # a car that stands sees nothing new, so the first metres are trusted
    creep_trust: float = 0.0  # up to this risk
    short: float = 0.0  # a lane of no length; by too short a one the car can neither move nor steer
    short_m: float = 5.0
    evidence: float = 0.0  # what a nat of the search's score is worth


COSTS = {  # by the model's format
    1: Costs(),
    2: Costs(
        off_track=2.0, critical=300.0, creep_m=3.0, creep_trust=0.15, short=40.0, evidence=6.0
    ),
}


@helper
def _probability(logit: float) -> float:
    return 1.0 / (1.0 + math.exp(-logit))


@allocating_helper
def _weigh(steps: Array, outputs: Array, costs: Costs) -> tuple[Array, Array, Array]:
    """Sum the expected area along each lane, and keep its worst risk: in all, and near the car.

    Far ahead, a stretch that the car has driven is known to be track, whatever its cones look like.
    """
    worth, risk, near, doubt = np.zeros((4, len(steps)))
    for i in range(1, len(steps)):
        step, parent = steps[i], steps[i]["parent"]
        known = step["distance"] > CRITICAL_M and min(step["driven"], steps[parent]["driven"]) > 0
        share = min(1.0 if known else _probability(outputs[i, 0]), 1.0 - doubt[parent])
        added = step["area"] * (share - costs.off_track * (1.0 - share))
        added += costs.evidence * step["evidence"] - costs.surprise * step["surprise"]
        worth[i] = worth[parent] + added * (_FAR_WORTH if step["distance"] > _FAR_M else 1.0)
        if step["distance"] > 0:
            leaves = _probability(outputs[i, 1])
            risk[i], doubt[i] = (
                max(risk[parent], leaves),
                max(doubt[parent], 0.0 if known else leaves),
            )
        near[i] = risk[i] if steps[parent]["distance"] < CRITICAL_M else near[parent]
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


@allocating_helper
def _credit_driven(
    steps: Array, outputs: Array, end: int, closed: bool, risk: Array, near: Array
) -> bool:
    """Take the risk out of the chosen lane's steps that the car has driven; true if that is all."""
    path, count = np.empty(len(steps), np.int64), 0
    while end > 0:
        path[count], end, count = end, steps[end]["parent"], count + 1
    driven, later, retraced = np.zeros(count, np.bool_), -1, 0
    for k in range(count):
        if steps[path[k]]["retraces"] or steps[path[k]]["distance"] == 0.0:
            most_m = _MAX_DETOUR_M if later >= 0 else _CLOSING_M * closed
            apart_m = steps[path[max(later, 0)]]["distance"] - steps[path[k]]["distance"]
            retraced += steps[path[k]]["retraces"]
            for between in range(later + 1 if apart_m <= most_m and retraced else k, k + 1):
                driven[between] = True
            later = k
    for k in range(count - 1, -1, -1):
        i, parent = path[k], steps[path[k]]["parent"]
        risk[i] = risk[parent] if driven[k] else max(risk[parent], _probability(outputs[i, 1]))
        near[i] = risk[i] if steps[parent]["distance"] < CRITICAL_M else near[parent]
    credited = 0
    for k in range(count):
        credited += driven[k]
    return closed and credited == count and retraced > 0.6 * count


@helper
def _last_below(steps: Array, risk: Array, end: int, limit: float) -> int:
    while end > 0 and risk[end] > limit:
        end = steps[end]["parent"]
    return end


@helper
def _reach_below(steps: Array, risk: Array, end: int, limit: float) -> float:
    """The distance at which the lane's risk passes `limit`; within a step it grows by ratio."""
    if risk[end] <= limit:
        return np.inf
    while risk[steps[end]["parent"]] > limit:
        end = steps[end]["parent"]
    before = steps[end]["parent"]
    least = max(risk[before], limit / 10)
    share = math.log(limit / least) / math.log(risk[end] / least)
    return steps[before]["distance"] + share * (steps[end]["distance"] - steps[before]["distance"])


@helper
def _mark_trusted(vertices: Array, last_trusted: int) -> None:
    for vertex in vertices:
        vertex["trusted"] = vertex["node"] <= last_trusted


@allocating
def choose_lane(
    tree: Tree, steps: Array, outputs: Array, limits: Limits, costs: Costs, promised_m: float
) -> tuple[Array, Array, bool, float, float, bool]:
    """The fields of `Boundaries`. The sides are empty if no lane is sound.

    `promised_m` is what is left of the last call's trusted length.
    """
    worth, risk, near = _weigh(steps, outputs, costs)
    barred = np.zeros(len(steps), np.bool_)
    checks = points = 0
    while checks < _MAX_CHECKS and points < _MAX_CHECKED_POINTS:
        best = _best_step(tree, steps, costs, worth, near, barred)
        if best < 0:
            break
        best = _likeliest_alike(tree, steps, near, barred, best)
        node = steps[best]["node"]
        left, right, blamed, used = complete_lane(tree, node, limits, _CHECKS_A_LANE)
        checks, points = checks + used, points + used * (len(left) + len(right))
        closed = is_closed(tree, node)
        if blamed < 0:
            driven = _credit_driven(steps, outputs, best, closed, risk, near)
            kept = best if closed else _last_below(steps, risk, best, _KEPT_RISK)
            _mark_trusted(left, steps[kept]["node"])
            _mark_trusted(right, steps[kept]["node"])
            still_m = min(_reach_below(steps, risk, best, costs.kept_trust), promised_m)
            creep_m = min(_reach_below(steps, risk, best, costs.creep_trust), costs.creep_m)
            still_m = max(still_m, creep_m)
            trusted_m = max(_reach_below(steps, risk, best, costs.trust), still_m)
            return left, right, closed, 1.0 - near[best], trusted_m, driven and trusted_m == np.inf
        while steps[best]["node"] > blamed:
            best = steps[best]["parent"]
        barred[best] = True
    return np.empty(0, VERTEX), np.empty(0, VERTEX), False, 0.0, 0.0, False
