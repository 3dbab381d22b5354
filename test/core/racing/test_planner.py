"""The race line stays inside the trusted lane, keeps its grip, and never jumps."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import LinearRing, LineString, points

from clc_lane_detection import Lane, LaneDetector, Progress, RaceLinePlanner, Status
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.sim.disciplines import course_for
from clc_lane_detection.desk.sim.drive import Driver, drive
from clc_lane_detection.desk.sim.sensors import Sensors
from support.lanes import ORIGIN, pose_on, ring, straight, track

CLEARANCE_M = 0.7 + 0.14 + 0.45
FIELDS = ("points", "distance", "heading", "curvature", "speed")


def lap_of(detector, seed, mirror=1):
    x, y, yaw = pose_on(track(seed, True), 0)
    pose = x, mirror * y, mirror * yaw
    for _ in range(5):
        lane = detector.detect(as_xy(track(seed, True).cones) * (1, mirror), pose)
    return lane, pose


def seconds(line):
    return (2 * np.diff(line.distance) / (line.speed[1:] + line.speed[:-1])).sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_lap_keeps_its_room_and_its_grip_and_is_faster_than_the_middle(race, seed):
    lane, pose = lap_of(race, seed)
    line = RaceLinePlanner(grip_mps2=12, brake_mps2=10, drive_mps2=7).plan_whole_run(lane, pose)
    assert line.closed and 0.4 < np.hypot(*(line.points[0] - line.points[-1])) < 1.7
    rooms = [
        LinearRing(side).distance(points(line.points)).min() for side in (lane.left, lane.right)
    ]
    assert rooms == pytest.approx([CLEARANCE_M] * 2, abs=0.06)

    ways = np.diff(line.points @ (1, 1j))
    assert np.diff(line.distance) == pytest.approx(np.abs(ways))
    assert np.abs(np.angle(ways / np.exp(1j * line.heading[:-1]))).max() < 0.2
    turns = np.angle(ways[1:] / ways[:-1])
    assert line.curvature[1:-1] == pytest.approx(2 * turns / (np.abs(ways[1:]) + np.abs(ways[:-1])))

    gains, aside = np.diff(line.speed**2) / 2 / np.abs(ways), line.speed**2 * line.curvature / 12
    used = np.where(gains > 0, np.hypot(gains / 7, aside[1:]), np.hypot(gains / 10, aside[:-1]))
    assert used.max() == pytest.approx(1.0) and line.speed.min() > 4 and line.speed.max() <= 20.001
    middle = RaceLinePlanner(grip_mps2=12, brake_mps2=10, drive_mps2=7, margin_m=3)
    assert seconds(line) < 0.96 * seconds(middle.plan_whole_run(lane, pose))


def test_a_mirrored_frame_gives_the_mirrored_line(race):
    lanes = lap_of(race, 1), lap_of(LaneDetector(y_axis="right"), 1, -1)
    # Unequal widths show whether left is taken for right.
    lines = [
        RaceLinePlanner().plan(replace(x, left_width=x.left_width - 0.4), at) for x, at in lanes
    ]
    assert lines[1].points * (1, -1) == pytest.approx(lines[0].points, abs=1e-6)
    assert -lines[1].curvature == pytest.approx(lines[0].curvature, abs=1e-6)


@pytest.mark.parametrize(("trusted_m", "stop_m"), [(17.3, np.inf), (30, 12.5), (0.4, np.inf)])
def test_the_speed_ends_at_zero_with_the_trust_or_at_the_stop(detector, trusted_m, stop_m):
    lane = detector.detect(straight(12, start=0), ORIGIN)
    lane = replace(lane, trusted_length=trusted_m, progress=Progress(stop_distance=stop_m))
    line, end_m = RaceLinePlanner().plan(lane, ORIGIN), min(trusted_m, stop_m)
    assert line.points[-1] == pytest.approx((end_m, 0), abs=0.05) and not line.closed
    assert line.speed == pytest.approx(
        np.sqrt(2 * 8 * (line.distance[-1] - line.distance)), abs=0.01
    )


def test_with_no_trusted_lane_all_is_empty(race):
    doubtful = replace(race.detect(straight(), ORIGIN), trusted_length=0.0)
    for lane in (doubtful, Lane(Status.NO_LANE)):
        line = RaceLinePlanner().plan(lane, ORIGIN)
        assert line.points.shape == (0, 2) and not any(len(getattr(line, f)) for f in FIELDS)


def test_too_narrow_a_lane_leaves_its_middle(race):
    line = RaceLinePlanner(car_width_m=3).plan(race.detect(ring(), ORIGIN), ORIGIN)
    assert np.hypot(*(line.points[10:] - (0, 20)).T) == pytest.approx(20, abs=0.15)


def test_a_long_bend_is_taken_on_its_faster_inside_but_not_so_near_an_inferred_point(race):
    lane = race.detect(ring(9, 20), ORIGIN)
    unseen = replace(lane, left_inferred=np.ones(len(lane.left), bool))
    lines = [RaceLinePlanner().plan_whole_run(each, ORIGIN) for each in (lane, unseen)]
    rooms = [LinearRing(lane.left).distance(points(line.points)).min() for line in lines]
    assert rooms == pytest.approx([CLEARANCE_M, CLEARANCE_M + 0.3], abs=0.08)


def test_it_continues_the_last_plan_when_the_lane_moves_and_else_starts_from_the_car(race):
    planner, pose = RaceLinePlanner(), (0.6, 0.3, 0.1)
    planner.plan(race.detect(straight(12, start=0), ORIGIN), ORIGIN)
    race.reset()
    moved = race.detect(straight(12, start=0) - (0, 0.8), pose)
    line = planner.plan(moved, pose)
    assert line.points[:2, 1] == pytest.approx(0, abs=0.01) and abs(line.curvature[0]) < 0.005
    assert np.abs(line.curvature).max() < 0.05
    assert LineString(moved.left).distance(points(line.points[10:])).min() > CLEARANCE_M - 0.02
    far = 1.0, -1.3, 0.0
    assert planner.plan(moved, far).points[0] == pytest.approx(far[:2], abs=0.01)
    planner.reset()
    line = planner.plan(moved, (1.0, -1.0, 0.1))
    assert (*line.points[0], line.heading[0]) == pytest.approx((1.0, -1.0, 0.1), abs=0.03)


@pytest.mark.parametrize("mission", ["autocross", "skidpad", "acceleration", "ebs_test"])
def test_a_car_finishes_each_mission_on_it_and_stops_in_time(mission):
    detector, driver = LaneDetector(mission=mission), Driver(planner=RaceLinePlanner())

    def detect(view):
        return detector.detect(view.cones, view.pose, colors=view.colors, time=view.time_s)

    course, sensors = course_for(mission, track(3, True), 1), Sensors(noise_m=0.1, wrong_colors=0.1)
    moments = list(drive(course, sensors, detect, np.random.default_rng(0), driver))
    assert moments[-1].outcome == "finished" and min(m.clearance_m for m in moments) > 0.85


@pytest.mark.parametrize("spacing_m", [0.1, 5.0])
def test_the_spacing_of_the_centre_line_hardly_counts(race, spacing_m):
    lanes = lap_of(race, 2), lap_of(LaneDetector(center_spacing_m=spacing_m), 2)
    usual, other = (seconds(RaceLinePlanner().plan_whole_run(*each)) for each in lanes)
    assert other == pytest.approx(usual, rel=0.04)


@pytest.mark.parametrize("value", [0, -1, float("nan"), 1e3, "fast"])
def test_a_bad_value_is_refused_with_its_range(value):
    with pytest.raises(ValueError, match="grip_mps2 must be a number from 0.5 to 40"):
        RaceLinePlanner(grip_mps2=value)
