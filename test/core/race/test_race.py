"""What the race preset adds."""

import numpy as np
import pytest
from shapely import LinearRing, LineString, Point

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.protocol import Trial, lap_views, run_drive
from clc_lane_detection.desk.sim.track import Track
from support.lanes import (
    ORIGIN,
    broken_constraint,
    lap_iou,
    looks_of,
    pose_on,
    ring,
    straight,
    track,
)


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
    assert looks_of(probe) < 10 and probe.trace.lane.trusted_length < 3


def test_an_answer_is_kept_until_its_points_change():
    probe, cones = fresh_probe({}), straight(40)
    assert probe.detect(cones, ORIGIN).length > 150 and looks_of(probe) > 12
    for step in range(1, 70):
        probe.detect(cones + 0.04 * (-1) ** step, ORIGIN)
    assert looks_of(probe) == 1
    probe.detect(np.vstack([cones, (90, 9)]), ORIGIN)
    assert looks_of(probe) == 1
    lane = probe.detect(np.vstack([cones, [(90, y) for y in (-1.2, -0.4, 0.4, 1.2)]]), ORIGIN)
    assert 1 < looks_of(probe) < 7 and 75 < lane.trusted_length < 90


@pytest.mark.parametrize(("ahead_m", "least_s", "most_s"), [(50, 0.0, 0.0), (90, 0.05, 0.4)])
def test_only_a_change_far_ahead_waits_for_its_look(ahead_m, least_s, most_s):
    probe, cones = fresh_probe({}), straight(30)
    assert probe.detect(cones, ORIGIN, time=0.0).trusted_length > 100
    barred = np.vstack([cones, [(ahead_m, y) for y in (-1.2, -0.4, 0.4, 1.2)]])
    trusted_m = [probe.detect(barred, ORIGIN, time=k / 20).trusted_length for k in range(1, 12)]
    waited_s = np.flatnonzero(np.less(trusted_m, ahead_m))[0] / 20
    assert least_s <= waited_s <= most_s


def test_a_kept_answer_follows_its_cones_when_the_map_is_renumbered():
    probe, cones = fresh_probe({}), np.vstack([(-30, 20), straight(30)])
    probe.detect(cones, ORIGIN)
    lane = probe.detect(cones[:0:-1], ORIGIN)
    assert lane.left_indices.tolist() == list(range(59, 29, -1))


def test_a_gap_over_max_gap_m_ends_the_lane():
    cones = np.delete(straight(14, 3.0).reshape(2, 14, 2), [5, 6], axis=1).reshape(-1, 2)
    lengths = [LaneDetector(max_gap_m=m).detect(cones, ORIGIN).length for m in (8, 11)]
    assert lengths == pytest.approx([12, 39], abs=1)


def test_a_color_weight_of_zero_ignores_the_colours():
    row, detector = (
        np.column_stack([np.arange(1, 30, 3.5), np.zeros(9)]),
        LaneDetector(color_weight=0),
    )
    lanes = [(detector.reset(), detector.detect(row, ORIGIN, colors=[c] * 9))[1] for c in (1, 2, 3)]
    assert all(np.array_equal(lane.center, lanes[0].center) for lane in lanes)


def test_a_track_with_wide_hairpins_gives_its_whole_lap(race):
    """It is 4 m wide, and 8 m in the corners, which is more than `max_width_m`."""
    bend = 30 + 9j - 9j * np.exp(1j * np.linspace(0, np.pi, 9)[:-1])
    half = np.append(np.arange(-24, 30, 3.6), bend)
    center = np.append(half, 6 + 18j - half)
    normal = 1j * (np.roll(center, -1) - np.roll(center, 1))
    half_m = 2 + 2 * np.clip((np.abs(center.real - 3) - 18) / 9, 0, 1)
    sides = [center + sign * half_m * normal / np.abs(normal) for sign in (1, -1)]
    lane = race.detect(as_xy(np.concatenate(sides)), ORIGIN)
    assert lane.closed and broken_constraint(lane.left, lane.right, True) is None
    assert max(LinearRing(as_xy(center)).distance(Point(point)) for point in lane.center) < 0.8


@pytest.mark.parametrize("circuit", [0, 2, 3])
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
