"""What the race preset adds."""

import numpy as np
import pytest
from shapely import LineString, Point

from clc_lane_detection.core.detector.parameters import Parameters
from clc_lane_detection.core.detector.presets import method_of
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.protocol import Trial, lap_views, run_drive
from clc_lane_detection.desk.sim.track import Track
from support.lanes import ORIGIN, broken_constraint, lap_iou, pose_on, ring, straight, track


@pytest.mark.parametrize("lost", [[5, 6], [19, 20], [5, 6, 19, 20]])
def test_a_gap_is_bridged_and_marked(race, lost):
    cones = np.delete(straight(14, spacing=3.6), lost, axis=0)
    lane = race.detect(cones, ORIGIN)
    assert lane.length > 45 and broken_constraint(lane.left, lane.right) is None
    assert (lane.left_indices < 0).any() == (5 in lost)
    assert (lane.right_indices < 0).any() == (19 in lost)
    assert np.abs(np.append(lane.left[:, 1], lane.right[:, 1])) == pytest.approx(1.8, abs=0.2)


@pytest.mark.parametrize(("spacing", "lost"), [(5.0, 1), (3.6, 2), (2.7, 3), (2.0, 4)])
def test_ten_metres_missing_on_both_sides_are_bridged(race, spacing, lost):
    sides = straight(30, spacing).reshape(2, 30, 2)
    lane = race.detect(np.delete(sides, range(5, 5 + lost), axis=1).reshape(-1, 2), ORIGIN)
    assert lane.length > 20 * spacing and broken_constraint(lane.left, lane.right) is None


def test_an_apex_sharper_than_the_limit_is_rounded(race):
    outer = 26.5 + 3j - 4.8j * np.exp(1j * np.pi * np.arange(1, 6) / 6)
    rows = [x + 1j * y for x in range(1, 26, 3) for y in (-1.8, 1.8, 4.2, 7.8)]
    lane = race.detect(as_xy(np.array([*rows, 26.3 + 3j, *outer])), ORIGIN)
    assert lane.center[-1] == pytest.approx((1, 6), abs=1)
    assert broken_constraint(lane.left, lane.right) is None


def test_colour_decides_what_geometry_cannot(race):
    """One row of cones under the car could be either side."""
    row = np.column_stack([np.arange(1, 30, 3.5), np.zeros(9)])
    for color, sign in (("blue", -1), ("yellow", 1)):
        race.reset()
        assert sign * race.detect(row, ORIGIN, colors=[color] * 9).center[:, 1].mean() > 1


def test_the_lane_is_steady_near_the_car_and_stays_closed(race):
    lanes = [race.detect(view.cones, view.pose) for view in lap_views(Trial(track(2), 0.3))]
    moves = [
        LineString(old.center[:30]).distance(Point(new.center[min(8, len(new.center) - 1)]))
        for old, new in zip(lanes, lanes[1:], strict=False)
    ]
    assert np.percentile(moves, 98) < 0.25
    assert all(lane.closed for lane in lanes[-40:])
    assert lap_iou(track(2), lanes[-1]) > 95


@pytest.mark.parametrize("circuit", [2, 3])
@pytest.mark.parametrize("warp", [lambda z: z + 1.2 - 1.4j, lambda z: z * np.exp(0.025j)])
def test_the_lap_is_found_again_after_a_loop_closure(race, circuit, warp):
    for view in lap_views(Trial(track(circuit), 0.1)):
        race.detect(view.cones, view.pose)
    moved = Track("moved", warp(track(circuit).left), warp(track(circuit).right))
    cones = as_xy(warp(view.cones @ (1, 1j)))
    for metre in range(21, 24):
        lane = race.detect(cones, pose_on(moved, metre))
    assert lap_iou(moved, lane) > 95


def test_a_lap_is_closed_only_while_the_map_supports_it(race):
    holed = np.delete(ring(), [14, 15, 16, 17, 46, 47, 48, 49], axis=0)
    assert [race.detect(cones, ORIGIN).closed for cones in (ring(), holed, ring())] == [
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("extent", [10, 60, 600])
def test_work_is_bounded_on_the_largest_map(extent):
    probe = fresh_probe({"preset": "race"})
    probe.detect(np.random.default_rng(0).uniform(-extent, extent, (50_000, 2)), ORIGIN)
    assert (
        probe.ranking.search.tree.nodes["expanded"][: probe.ranking.search.tree.size[0]].sum()
        <= 4000
    )
    assert probe.ranking.search.graph.scanned[0] < 800_000


def searches_in_clutter(**parameters):
    """Both searches of a map that has no lane."""
    probe = fresh_probe({"preset": "race", **parameters})
    probe.detect(np.random.default_rng(1).uniform(-16, 16, (180, 2)), ORIGIN)
    first = probe.trace.rankings[0].search
    return first, method_of(Parameters(**parameters)).search(first.graph, first.prior, first)


def steps_of(search):
    return search.tree.nodes["expanded"][: search.tree.size[0]].sum()


def test_both_searches_of_a_map_share_max_expansions():
    limit = int(steps_of(searches_in_clutter()[0])) + 100
    first, second = searches_in_clutter(max_expansions=limit)
    assert first.complete and second.thorough and not second.complete
    assert steps_of(first) + steps_of(second) == limit


def test_a_second_search_is_narrower_after_a_long_first_one():
    first, _ = searches_in_clutter()
    method = method_of(Parameters())
    steps = [
        steps_of(method.search(first.graph, first.prior, first._replace(expansions=spent)))
        for spent in (0, 600)
    ]
    assert steps[1] < 0.7 * steps[0]


def test_a_late_second_search_follows_one_lane_far_ahead_and_gets_as_far():
    view = next(iter(lap_views(Trial(track(0), 0.3))))
    probe, method = fresh_probe({"preset": "race"}), method_of(Parameters())
    probe.detect(view.cones, view.pose)
    first, far = probe.trace.rankings[0].search, []
    for spent in (0, 600):
        tree = method.search(first.graph, first.prior, first._replace(expansions=spent)).tree
        nodes = tree.nodes[: tree.size[0]]
        metres = (nodes["progress"][nodes["expanded"] > 0] - START_PROGRESS_M) / 2
        far.append(metres[metres > 50])
    early, late = far
    assert len(late) < 0.6 * len(early)
    assert late.max() > early.max() - 5


@pytest.mark.parametrize("circuit", range(3))
def test_a_car_finishes_by_the_centre_line_alone(circuit):
    result = run_drive(Trial(track(circuit), 0.3))[0]
    assert result["finished"] and result["clearance_m"] > 0.5


def test_faults_far_ahead_do_not_cost_the_lane_near_the_car(race):
    """From 80 m on, so many places are too narrow that mending them uses up all checks."""
    x = 3.0 * np.arange(700)
    half_m = np.where((x % 12 == 0) & (x > 80), 1.2, 1.35)
    lane = race.detect(np.r_[np.c_[x, half_m], np.c_[x, -half_m]], ORIGIN)
    assert lane.length > 50 and broken_constraint(lane.left, lane.right) is None


@pytest.mark.parametrize("seed", [1, 5])
def test_a_car_that_slides_over_the_edge_keeps_its_lane(race, seed):
    circuit, trusted = track(seed, True), []
    center, (heading, _, left_m, right_m) = circuit.profile
    metres = np.arange(len(center) - 20)
    swerves = np.sin(np.pi * metres / 30) ** 7
    aside_m = swerves * (np.where(swerves > 0, left_m[metres], right_m[metres]) + 0.5)
    way = center[metres] + 1j * np.exp(1j * heading[metres]) * aside_m
    for metre, car, yaw in zip(metres, way, np.angle(np.gradient(way)), strict=True):
        near = circuit.cones[np.abs(circuit.cones - car) < 20]
        lane = race.detect(as_xy(near), (car.real, car.imag, yaw), time=metre / 10)
        trusted.append(lane.trusted_length)
    assert np.mean(np.array(trusted) < 8) < 0.02
