"""What the race ranker sees of each step of a finalist: its past, its future and its rivals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime.compiler.jit import helper, kernel
from ..geometry.graph import Graph, degree_of
from ..geometry.primitives import LEFT, RIGHT, Array, Struct, dot, norm, unit
from .driven import OldPrior
from .evidence import describe_disputes, describe_evidence, describe_prospect, describe_support
from .finalists import select_finalists
from .growth import BeamOptions
from .horizon import middle_of, weigh_prospects
from .intruders import least_intruder_cost
from .ladder import START_ADVANCE_M, Tree, is_closed, swept_area
from .steps import FEATURE, STEP, fade, squash
from .surroundings import describe_surroundings

_MOST_SKIPPED = 2  # passed cones that a step may leave out, and still count as driven


class Outlook(NamedTuple):
    """For each node of the tree."""

    best: Array  # the best score in its subtree
    reach: Array  # the advance at that score
    second: Array  # the best score through any child but the best one
    best_child: Array


@helper
def _outlook(tree: Tree) -> Outlook:
    size = tree.size[0]
    view = Outlook(np.full(size, -1e3), np.zeros(size), np.full(size, -1e3), np.full(size, -1e3))
    for index in range(size - 1, -1, -1):
        node = tree.nodes[index]
        if node["score"] > view.best[index]:
            view.best[index], view.reach[index] = node["score"], node["advance"]
        parent, best = node["parent"], view.best[index]
        if parent >= 0:
            view.second[parent] = max(view.second[parent], min(best, view.best_child[parent]))
            if best > view.best_child[parent]:
                view.best_child[parent] = view.best[parent] = best
                view.reach[parent] = view.reach[index]
    return view


@helper
def _place_step(tree: Tree, step: Struct, before: Struct) -> None:
    index = step["node"]
    node, left, right = tree.nodes[index], tree.tips[index, LEFT], tree.tips[index, RIGHT]
    step["middle"] = middle_of(tree, index)
    if before["distance"] > 0.0:
        step["distance"] = before["distance"] + norm(step["middle"] - before["middle"])
    elif min(left["count"], right["count"]) > 0 and step["middle"].real > 0.0:
        step["distance"] = norm(step["middle"])
    step["area"] = swept_area(tree, index) if step["distance"] > 0.0 else 0.0
    step["surprise"] = max(-node["gain"], 0.0)
    step["evidence"] = node["score"] - tree.nodes[node["parent"]]["score"]
    step["peak"] = max(before["peak"], node["score"])
    step["eligible"] = (
        min(left["count"], right["count"]) > 1
        and step["distance"] > 0.5
        and (is_closed(tree, index) or not node["overlaps"])
    )


@helper
def _describe_scores(tree: Tree, view: Outlook, step: Struct, row: Struct, up: Struct) -> None:
    index = step["node"]
    node, best = tree.nodes[index], view.best[index]
    row["gain"], row["gain1"], row["gain2"] = node["gain"], up["gain"], up["gain1"]
    row["gain3"], row["recent_gain"] = up["gain2"], fade(up["recent_gain"], node["gain"])
    row["mean_gain"] = node["score"] / (
        tree.tips[index, 0]["count"] + tree.tips[index, 1]["count"] + 1
    )
    row["least_gain"] = min(up["least_gain"], node["gain"])
    row["drawdown"] = step["peak"] - node["score"]
    row["worst_drawdown"] = max(up["worst_drawdown"], row["drawdown"])
    row["score"] = squash(min(node["score"], 100.0))
    row["below_best"] = squash(min(view.best[0] - best, 50.0))
    row["future"] = squash(min(best - node["score"], 50.0))
    row["future_length"] = squash(min(view.reach[index] - node["advance"], 80.0))
    parent, row["is_best"] = node["parent"], best >= view.best[0]
    rival = view.second[parent] if best >= view.best_child[parent] else view.best_child[parent]
    row["margin"] = squash(min(max(best - rival, -30.0), 30.0))
    row["path_best"] = squash(min(max(best - step["peak"], -10.0), 30.0))


@helper
def _describe_shape(
    tree: Tree, graph: Graph, spacing_m: float, step: Struct, row: Struct, up: Struct
) -> None:
    index = step["node"]
    node, side = tree.nodes[index], tree.nodes[index]["side"]
    own, other = tree.tips[index, side], tree.tips[index, 1 - side]
    length = own["length"] if node["moved"] else 0.0
    row["unseen"], row["recent_unseen"] = node["unseen"], fade(up["recent_unseen"], node["unseen"])
    row["gap"] = max(length - (spacing_m - 0.2), 0.0)
    row["recent_gap"] = fade(up["recent_gap"], row["gap"])
    row["worst_gap"] = max(up["worst_gap"], row["recent_gap"])
    row["neighbours"] = up["neighbours"]
    if own["anchor"] >= 0:
        row["neighbours"] = math.sqrt(degree_of(graph, own["anchor"]))
    row["intruders"] = min(node["intruders"], 4)
    row["recent_intruders"] = fade(up["recent_intruders"], row["intruders"])
    row["worst_intruders"] = max(up["worst_intruders"], row["recent_intruders"])
    row["width"], row["width_change"] = node["last_width"], abs(node["last_width"] - node["width"])
    row["length"], row["stretch"] = length, length / tree.tips[node["parent"], side]["spacing"]
    row["bend"] = min(max(own["bend"] if side == LEFT else -own["bend"], -2.0), 2.0)
    row["bend_change"] = min(abs(own["bend"] - own["last_bend"]), 2.0)
    row["misalignment"] = norm(own["heading"] - other["heading"])
    row["rough"] = node["rough_bend"] + node["rough_spacing"] + node["rough_width"]
    row["closed"] = node["overlaps"]
    starting = node["advance"] < START_ADVANCE_M + 8.0 and min(own["count"], other["count"]) > 0
    row["start_offset"] = abs(step["middle"].imag) if starting else up["start_offset"]


@helper
def _describe_place(tree: Tree, step: Struct, row: Struct, reach_m: float) -> None:
    """Where the step lies in the car's view: a lane that runs out of view is apt to go astray."""
    own = tree.tips[step["node"], tree.nodes[step["node"]]["side"]]
    row["distance"] = math.sqrt(min(step["distance"], 100.0))
    row["forward"] = squash(min(max(own["at"].real, -10.0), 20.0))
    row["range"] = math.sqrt(min(norm(own["at"]), 60.0))
    row["reach_share"] = squash(min(reach_m - norm(own["at"]), 20.0))
    row["outward"], row["heading"] = dot(own["heading"], unit(own["at"])), own["heading"].real


@helper
def _describe_hints(
    tree: Tree, color_sign: float, hints: Array, step: Struct, row: Struct, up: Struct
) -> None:
    node = tree.nodes[step["node"]]
    point = tree.tips[step["node"], node["side"]]["point"]
    if point >= 0 and not node["unseen"]:
        row["color"] = color_sign * hints[point]["color"] * (1 if node["side"] == LEFT else -1)
        if hints[point]["side"] >= 0:
            row["remembered"] = 1.0 if hints[point]["side"] == node["side"] else -1.0
        row["passed"] = hints[point]["passed"]
    row["recent_color"] = fade(up["recent_color"], row["color"])
    row["recent_remembered"] = fade(up["recent_remembered"], row["remembered"])


@helper
def _was_driven(tree: Tree, hints: Array, index: int) -> bool:
    """Whether both sides end on cones that the car has passed, and in the same order."""
    node = tree.nodes[index]
    for side in range(2):
        cone = tree.tips[index, side]["anchor"]
        if cone < 0 or not hints[cone]["driven"] or hints[cone]["side"] != side:
            return False
    cone = tree.tips[index, node["side"]]["anchor"]
    earlier = tree.tips[node["parent"], node["side"]]["anchor"]
    for _ in range(_MOST_SKIPPED + 1):
        if earlier >= 0 and earlier != cone:
            earlier = hints[earlier]["successor"]
    return earlier == cone


@helper
def _look_ahead(steps: Array, rows: Array, point_count: int) -> None:
    """Features from each step's best_next, and those that the best lane gives the whole map."""
    for i in range(len(steps) - 1, -1, -1):
        row = rows[i]
        row["next_gain"] = row["next_gain1"] = row["next_mean"] = -3.0
        if steps[i]["best_next"] >= 0:
            best_next = rows[steps[i]["best_next"]]
            row["next_gain"], row["next_gain1"] = best_next["gain"], best_next["next_gain"]
            row["next_mean"] = fade(best_next["next_mean"], best_next["gain"])
            row["next_unseen"] = fade(best_next["next_unseen"], best_next["unseen"])
            row["next_intruders"] = fade(best_next["next_intruders"], best_next["intruders"])
            row["next_ghostly"] = fade(best_next["next_ghostly"], best_next["ghostly"])
            row["next_color"] = fade(best_next["next_color"], best_next["color_evidence"])
            row["next_leaves_row"] = max(
                0.8 * best_next["next_leaves_row"], best_next["leaves_row"]
            )
            row["next_joins_row"] = max(0.8 * best_next["next_joins_row"], best_next["joins_row"])
            row["next_gap"] = fade(best_next["next_gap"], best_next["gap"])
    i, used, intruders, area = steps[0]["best_next"], 0, 0.3, 30.0
    while i >= 0:
        used += 1
        intruders, area = intruders + rows[i]["intruders"], area + steps[i]["area"]
        i = steps[i]["best_next"]
    for row in rows:
        row["clutter"] = math.sqrt(intruders / area)
        row["used_share"] = min(used / point_count, 1.0)


@kernel
def race_features(
    tree: Tree, graph: Graph, prior: OldPrior, options: BeamOptions
) -> tuple[Array, Array]:
    """A STEP and a FEATURE record for each node of the finalists; the first is the root's."""
    prospects, view = weigh_prospects(tree, prior.cells, prior.context[0]), _outlook(tree)
    uses_color, spacing_m = options.color_weight > 0, options.limits.max_spacing_m
    finalists = select_finalists(tree, prospects.own, options.scoring.directions)
    run_over = least_intruder_cost(prior.context[0])
    color_sign = math.copysign(uses_color, prior.context[0]["agreement"])
    steps, rows = np.zeros(len(finalists), STEP), np.zeros(len(finalists), FEATURE)
    row_of = np.zeros(tree.size[0], np.int64)
    reach_m, behind = 0.0, 0
    for point in graph.points:
        reach_m, behind = max(reach_m, dot(point, point)), behind + (point.real < -1.5)
    steps[0]["best_next"] = -1
    for i in range(1, len(finalists)):
        step, index = steps[i], finalists[i]
        parent = row_of[tree.nodes[index]["parent"]]
        step["node"], step["parent"], step["best_next"], row_of[index] = index, parent, -1, i
        best_next = steps[parent]["best_next"]
        if best_next < 0 or view.best[index] > view.best[finalists[best_next]]:
            steps[parent]["best_next"] = i
        _place_step(tree, step, steps[parent])
        _describe_scores(tree, view, step, rows[i], rows[parent])
        _describe_shape(tree, graph, spacing_m, step, rows[i], rows[parent])
        _describe_place(tree, step, rows[i], math.sqrt(reach_m))
        _describe_hints(tree, color_sign, prior.hints, step, rows[i], rows[parent])
        describe_evidence(
            tree, graph, prior, uses_color, step, steps[parent], rows[i], rows[parent]
        )
        describe_prospect(tree, prospects, step, rows[i])
        step["best"] = view.best[index]
        rows[i]["run_over"] = run_over
        # The driven way counts only from inside it, and not where the map has it twice.
        is_inside = rows[i]["car_clearance"] > 0.0 and not rows[i]["seam"]
        step["driven"] = is_inside and _was_driven(tree, prior.hints, index)
        describe_support(tree, graph, prior, uses_color, step, rows[i], rows[parent])
        describe_surroundings(tree, graph, prior.hints, step, rows[i], rows[parent])
        rows[i]["sees_behind"] = behind > 0
    describe_disputes(steps, rows)
    _look_ahead(steps, rows, len(graph.points))
    return steps, rows
