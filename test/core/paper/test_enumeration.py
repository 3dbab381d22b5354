"""The paper's theorem: the enumeration lists the feasible path pairs, each once."""

import itertools

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.detector.parameters import Parameters, limits_of
from clc_lane_detection.core.geometry.graph import build_graph
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.core.paper.enumeration import (
    Budget,
    allocate,
    enumerate_pairs,
    sides_of,
)
from clc_lane_detection.core.paper.features import paper_features
from clc_lane_detection.core.tracking.hints import HINT
from support.lanes import broken_constraint

LIMITS = limits_of(Parameters())
AMPLE = Budget(20_000, 1, 20_000)


def enumerated(points, limits=LIMITS, budget=AMPLE):
    stack, found = allocate(budget.last)
    graph = build_graph(points, LIMITS.max_spacing_m)
    complete = enumerate_pairs(stack, found, graph, np.empty(0, HINT), 0, 1, limits, budget)
    count = found.tally["candidates"][0]
    pairs = [
        tuple(tuple(side["point"].tolist()) for side in sides_of(found, i, points))
        for i in range(count)
        if not found.candidates["closed"][i]
    ]
    return pairs, complete, found


def paths_from(points, path, heading=1):
    for other in set(range(len(points))) - set(path):
        way = points[other] - points[path[-1]]
        if abs(way) <= LIMITS.max_spacing_m and (way / heading).real > 0:
            yield (*path, other)
            yield from paths_from(points, (*path, other), way)


def feasible(points, width=(2.5, 6.5)):
    xy = as_xy(points)
    return {
        (left, right)
        for left, right in itertools.product(paths_from(points, (0,)), paths_from(points, (1,)))
        if not set(left) & set(right)
        and not broken_constraint(xy[list(left)], xy[list(right)], width=width)
    }


def random_map(seed):
    rng = np.random.default_rng(seed)
    spread = rng.uniform((0, -4), (12, 4), (8, 2)) @ (1, 1j)
    return np.concatenate([[1.8j, -1.8j], spread])


def corridor(seed):
    """Two ragged rows, and two points anywhere between them."""
    rng = np.random.default_rng(seed)
    rows = [2.6 * i + 1j * y for i in (1, 2, 3) for y in (1.8, -1.8)]
    rows += rng.uniform(-0.6, 0.6, (6, 2)) @ (1, 1j)
    return np.concatenate([[1.8j, -1.8j], rows, rng.uniform((1, -2), (9, 2), (2, 2)) @ (1, 1j)])


@pytest.mark.parametrize("seed", range(25))
def test_lists_each_feasible_pair_once(seed):
    pairs, complete, _ = enumerated(corridor(seed))
    assert complete and pairs
    assert sorted(pairs) == sorted(feasible(corridor(seed)))


@pytest.mark.parametrize("seed", range(15))
def test_is_exact_on_any_map_when_width_is_free(seed):
    points = random_map(seed)
    pairs, _, _ = enumerated(points, LIMITS._replace(min_width_m=0.0, max_width_m=99.0))
    assert sorted(pairs) == sorted(feasible(points, width=(0, 99)))


def test_on_any_map_only_the_online_width_differs():
    """A fixed line is never revised, and later ones look only ahead: see docs/evaluation.md."""
    total = differing = 0
    for seed in range(150):
        points = random_map(seed)
        pairs, wanted = set(enumerated(points)[0]), feasible(points)
        assert wanted <= set(enumerated(points, LIMITS._replace(max_width_m=99.0))[0])
        if pairs - wanted:
            assert pairs <= feasible(points, width=(0, 6.5))
        total, differing = total + len(wanted), differing + len(pairs ^ wanted)
    assert 0 < differing < 0.03 * total


def test_stops_at_the_iteration_limit():
    pairs, complete, found = enumerated(corridor(0), budget=Budget(12, 1, 12))
    assert not complete and found.tally["iterations"][0] == 12
    assert pairs == enumerated(corridor(0))[0][: len(pairs)]


def test_a_search_that_retreats_lists_a_part_in_the_same_order_and_admits_it():
    every = enumerated(corridor(0))[0]
    pairs, complete, _ = enumerated(corridor(0), budget=Budget(5, 3, 20_000))
    assert not complete and 0 < len(pairs) < len(every)
    assert pairs == [pair for pair in every if pair in pairs]


def test_features_are_the_papers_eight():
    points = corridor(3)
    pairs, _, found = enumerated(points)
    features = paper_features(found.candidates[: len(pairs)], found.moments[: len(pairs)])
    for pair, row in zip(pairs, features, strict=True):
        ways = [np.diff(points[list(side)]) for side in pair]
        turns = [np.angle(way[1:] / way[:-1]) if len(way) > 1 else [0] for way in ways]
        wanted = [np.abs(np.concatenate(ways)).sum() / 2, *map(len, pair), row[3]]
        wanted += [np.var(np.abs(way)) for way in ways] + [np.var(turn) for turn in turns]
        assert row == pytest.approx(wanted, abs=1e-4)
    parallel = np.array([x + y for x in (0, 4, 8) for y in (1.8j, -1.8j)])
    pairs, _, found = enumerated(parallel)
    assert found.candidates["width_variance"][pairs.index(((0, 2, 4), (1, 3, 5)))] < 1e-9
    assert features[:, 3].max() > 0.05


def test_a_thicket_round_the_car_is_refused():
    thicket = np.random.default_rng(0).uniform(-30, 30, (10_000, 2))
    assert LaneDetector("paper").detect(thicket, (0, 0, 0)).status == "no_start"
