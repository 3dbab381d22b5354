"""The ranker's features from beyond the geometry: age, view, colour, the track so far, rivals."""

from __future__ import annotations

import math

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.graph import Graph
from ..geometry.primitives import (
    LEFT,
    RIGHT,
    Array,
    Struct,
    cross,
    dot,
    norm,
    scaled,
    segment_distance,
    unit,
)
from ..tracking.coverage import depth_in_view, looked_at
from ..tracking.hints import USUAL_PERIOD_S
from .driven import OldPrior
from .horizon import Prospects
from .ladder import Tree
from .steps import fade, squash

_DISPUTED_M = 48  # rivals are compared up to here
_APART_M = 1.3  # middles that are farther apart belong to different lanes
_NO_RIVAL = 30.0  # the lead in nats of a lane that has no rival


@helper
def _describe_cone(hint: Struct, context: Struct, side: int, uses_color: bool, row: Struct) -> None:
    row["ghostly"] = 1.0 - hint["lasting"]
    row["youth"] = math.sqrt(USUAL_PERIOD_S / hint["age_s"])
    row["sigma"], row["stale"] = min(hint["sigma_m"], 1.0), math.sqrt(min(hint["unseen_s"], 4.0))
    row["was_trusted"] = hint["reliable"] and hint["side"] == side
    if uses_color:
        vote = hint["color"] if side == LEFT else -hint["color"]
        row["color_evidence"] = vote * context["agreement"] ** 3
        row["uncolored"] = context["colored"] * (1.0 - abs(vote))


@helper
def _car_clearance(left: Struct, right: Struct) -> float:
    """From the car to the nearer side's last segment; negative if the car is outside."""
    to_left = cross(left["heading"], left["at"])
    return max(min(to_left, -cross(right["heading"], right["at"]), 2.0), -3.0)


@helper
def _blind_m(graph: Graph, tip: Struct) -> float:
    """How far a side has gone since its last cone."""
    return min(norm(tip["at"] - graph.points[tip["anchor"]]), 12.0) if tip["anchor"] >= 0 else 12.0


@helper
def describe_evidence(
    tree: Tree,
    graph: Graph,
    prior: OldPrior,
    uses_color: bool,
    step: Struct,
    before: Struct,
    row: Struct,
    up: Struct,
) -> None:
    index, context, cells = step["node"], prior.context[0], prior.cells
    node, side = tree.nodes[index], tree.nodes[index]["side"]
    own, other, known = tree.tips[index, side], tree.tips[index, 1 - side], context["known"]
    row["nearest"] = up["nearest"]
    is_cone = own["point"] >= 0 and not node["unseen"]
    if is_cone:
        _describe_cone(prior.hints[own["point"]], context, side, uses_color, row)
        if graph.degree[own["point"]] > 0:
            row["nearest"] = min(norm(graph.points[graph.edges[own["point"], 0]] - own["at"]), 4.0)
    row["recent_ghostly"] = fade(up["recent_ghostly"], row["ghostly"])
    row["recent_youth"] = fade(up["recent_youth"], row["youth"])
    row["recent_color_evidence"] = fade(up["recent_color_evidence"], row["color_evidence"])
    row["worst_color"] = min(0.9 * up["worst_color"], row["color_evidence"])
    colored = min(node["colored_intruders"], 3.0) * uses_color
    row["colored_intruders"] = fade(up["colored_intruders"], colored)
    row["recent_passed"] = fade(up["recent_passed"], row["passed"] * row["remembered"])
    row["support"] = fade(up["support"], min(max(node["gain"], 0.0), 2.0) * is_cone)

    row["looked"] = looked_at(cells, context, own["at"])
    row["looked_midway"] = looked_at(cells, context, scaled(own["at"] + own["before"], 0.5))
    row["looked_ahead"] = looked_at(cells, context, own["at"] + scaled(own["heading"], 4.0))
    row["depth"] = squash(min(max(depth_in_view(context, step["middle"]), -8.0), 15.0))
    row["reach"], row["seam"] = math.sqrt(context["reach_m"]), context["seam"]
    row["experience"] = math.log(min(1.0 + 3.0 * context["odometer_m"], 50.0))

    row["known"], row["gaps"] = known, context["gaps"]
    row["extra_width"] = known * (node["last_width"] - context["width_m"])
    row["recent_extra_width"] = fade(up["recent_extra_width"], row["extra_width"])
    row["extra_spacing"] = known * math.log(max(own["spacing"], 0.5) / context["spacing_m"])

    row["car_clearance"] = up["car_clearance"]
    if before["distance"] == 0.0 and min(own["count"], other["count"]) > 0:
        row["car_clearance"] = _car_clearance(tree.tips[index, LEFT], tree.tips[index, RIGHT])
    row["rung"] = min(norm(own["at"] - other["at"]), 12.0)
    row["stride"] = min(step["distance"] - before["distance"], 8.0)
    earlier = tree.tips[node["parent"], side]["heading"] + other["heading"]
    row["turn"] = fade(up["turn"], 1.0 - dot(unit(earlier), own["heading"]))


@helper
def describe_support(
    tree: Tree,
    graph: Graph,
    prior: OldPrior,
    uses_color: bool,
    step: Struct,
    row: Struct,
    up: Struct,
) -> None:
    """How much of the lane rests on cones, and what kind of sensor has seen them."""
    index, context = step["node"], prior.context[0]
    node, side = tree.nodes[index], tree.nodes[index]["side"]
    own, other = tree.tips[index, side], tree.tips[index, 1 - side]
    row["recent_sigma"] = (
        fade(up["recent_sigma"], row["sigma"]) if row["sigma"] else up["recent_sigma"]
    )
    row["detections"], row["half_angle"] = context["input_kind"], context["half_angle"]
    row["point_count"] = math.log(min(len(graph.points), 60))
    row["driven"], row["recent_driven"] = step["driven"], fade(up["recent_driven"], step["driven"])

    same_side = tree.nodes[node["parent"]]["side"] == side
    own_cones = up["own_cones"] if same_side else up["other_cones"]
    row["own_cones"] = min(own_cones + (own["point"] >= 0 and not node["unseen"]), 6.0)
    row["other_cones"] = up["other_cones"] if same_side else up["own_cones"]
    row["own_blind"], row["other_blind"] = _blind_m(graph, own), _blind_m(graph, other)
    if uses_color and other["anchor"] >= 0:
        color = prior.hints[other["anchor"]]["color"]
        row["other_color"] = context["agreement"] * (-color if side == LEFT else color)
    row["start_turn"] = up["start_turn"]
    if step["distance"] < 4.0:
        row["start_turn"] = norm(unit(own["heading"] + other["heading"]) - 1.0)


@helper
def describe_prospect(tree: Tree, prospects: Prospects, step: Struct, row: Struct) -> None:
    node, end = tree.nodes[step["node"]], tree.nodes[prospects.end[step["node"]]]
    step["prospect"] = max(prospects.best[step["node"]], prospects.best[0] - _NO_RIVAL)
    row["prospect"] = squash(prospects.best[0] - step["prospect"])
    row["prospect_gain"] = squash(min(max(step["prospect"] - node["score"], -15.0), 30.0))
    row["dead_end"] = min(max(end["score"] - step["prospect"], 0.0), 12.0)
    row["best_dead_end"] = min(tree.nodes[prospects.end[0]]["score"] - prospects.best[0], 12.0)
    row["end_ahead"] = squash(min(max(end["advance"] - node["advance"], -4.0), 40.0))


@helper
def describe_disputes(steps: Array, rows: Array) -> None:
    """By how much a step's lane beats the best one that is elsewhere at the same distance: in
    score, which is the dispute, and in prospect, which is the rivalry.
    """
    first, following = np.full(_DISPUTED_M + 1, -1), np.full(len(steps), -1)
    for i in range(1, len(steps)):
        if 0.0 < steps[i]["distance"] < _DISPUTED_M:
            metre = int(steps[i]["distance"])
            following[i], first[metre] = first[metre], i
    rows[0]["worst_dispute"] = rows[0]["worst_rivalry"] = squash(_NO_RIVAL)
    for i in range(1, len(steps)):
        step, lead, leader = steps[i], _NO_RIVAL, steps[i]["best"]
        start, edge = int(step["distance"]), _NO_RIVAL
        for metre in range(start, min(start + 4, _DISPUTED_M) if step["distance"] > 0.0 else 0):
            j = first[metre]
            while j >= 0:
                rival, behind = steps[j], steps[steps[j]["parent"]]
                if behind["distance"] < step["distance"] <= rival["distance"]:
                    apart = segment_distance(step["middle"], behind["middle"], rival["middle"])
                    if apart > _APART_M:
                        lead = min(lead, step["best"] - rival["best"])
                        edge = min(edge, step["prospect"] - rival["prospect"])
                    if rival["best"] > leader:
                        leader, rows[i]["astray"] = rival["best"], min(apart, 4.0)
                j = following[j]
        rows[i]["dispute"] = squash(max(lead, -_NO_RIVAL))
        rows[i]["worst_dispute"] = min(rows[step["parent"]]["worst_dispute"], rows[i]["dispute"])
        rows[i]["rivalry"] = squash(edge)
        rows[i]["worst_rivalry"] = min(rows[step["parent"]]["worst_rivalry"], rows[i]["rivalry"])
