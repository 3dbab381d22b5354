"""A run begins at the right place, and outlives what happens on a real day."""

import math

import numpy as np
import pytest

from clc_lane_detection.core.detector.managed import ManagedDetector
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.missions.line import Line
from clc_lane_detection.core.missions.run import RunState
from clc_lane_detection.core.tracking.motion import Odometer
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.drive import Driver, drive
from clc_lane_detection.desk.sim.sensors import Sensors
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import pose_on, ring, straight, track
from support.shapes import on_ring

RING, LAP_M = as_complex(ring()), 40 * math.pi


class Day:
    """A detector, and a car that is carried along. All methods go on in time."""

    def __init__(self, mission, cones=RING, colors=None, **parameters):
        self.detector = ManagedDetector(mission=mission, **parameters)
        self.cones, self.colors, self.time = cones, colors, 0.0
        self.counted = []  # the metres at which a lap was counted

    def look(self, pose, seconds=0.1):
        self.time += seconds
        self.lane = self.detector.detect(
            as_xy(self.cones), pose, colors=self.colors, time=self.time
        )
        return self.lane

    def go(self, first_m, last_m, speed, place=on_ring):
        for metre in np.arange(first_m, last_m, 0.1 * math.copysign(speed, last_m - first_m)):
            self.counted += [metre] * (self.look(place(metre)).progress.laps - len(self.counted))

    def stand(self, metre, place=on_ring):
        for _ in range(15):
            self.look(place(metre))

    def kinds(self):
        return [milestone.kind for milestone in self.detector.take_milestones()]


@pytest.mark.parametrize("pushed_from_m", [-20, 8])
def test_the_run_begins_where_the_car_last_stood(pushed_from_m):
    day = Day("autocross")
    day.go(pushed_from_m, 0, 1.5)
    day.stand(0)
    assert day.detector.state is RunState.WAITING
    day.go(0, 40, 8)
    day.stand(40)  # once it has driven off, a stand does not move the start
    day.go(40, LAP_M + 30, 8)
    assert day.counted == pytest.approx([LAP_M + 6], abs=1)
    assert day.kinds() == ["start", "lap", "finish", "stop"]


def test_the_go_signal_wins_against_the_speed():
    day = Day("autocross")
    day.detector.set_go_signal(False)
    day.go(-30, 0, 5)
    assert day.detector.state is RunState.WAITING
    day.detector.set_go_signal(True)
    day.go(0, LAP_M + 9, 8)
    assert day.counted == pytest.approx([LAP_M + 6], abs=1)


def test_a_slow_first_test_finishes_and_an_arrived_car_gets_no_lane_until_a_reset():
    small = as_complex(ring(9.0, 16))
    day, lap_m = Day("autocross", small), 18 * math.pi

    def place(metre):
        at = 9j - 9j * np.exp(1j * metre / 9)
        return at.real, at.imag, metre / 9

    day.go(0, lap_m + 25, 1.0, place)
    assert day.counted == pytest.approx([lap_m + 6], abs=0.5) and day.lane.progress.arrived
    day.go(lap_m + 25, lap_m, 2.0, place)
    day.stand(lap_m, place)
    assert day.lane.status == "finished" and day.lane.progress.arrived
    day.detector.reset()
    lane = day.look(place(lap_m))
    assert lane.status == "ok" and (lane.progress.laps, lane.progress.arrived) == (0, False)


def test_a_gap_in_the_maps_does_not_move_the_stop():
    day = Day("autocross")
    day.go(0, LAP_M - 3, 15)
    last_m = np.arange(0, LAP_M - 3, 1.5)[-1]
    lane = day.look(on_ring(last_m + 15), seconds=1.0)
    assert lane.progress.stop_distance == pytest.approx(LAP_M + 26 - last_m - 15, abs=0.15)


def gate_at(metre):
    return 20j - 1j * np.outer([17.8, 22.2], np.exp(1j * (metre + np.r_[-0.3, 0.3]) / 20)).ravel()


def test_a_gate_far_from_the_start_begins_the_first_lap():
    day = Day("trackdrive", np.append(RING, gate_at(60)), np.repeat([1, 2, 4], [32, 32, 4]))
    day.go(0, 2 * LAP_M + 70, 9)
    assert day.counted == pytest.approx([LAP_M + 60, 2 * LAP_M + 60], abs=1.2)


def test_false_big_orange_cones_in_single_frames_do_not_move_the_line():
    day = Day("autocross", colors=np.repeat([1, 2], 32))
    for step, metre in enumerate(np.arange(0, LAP_M + 9, 0.8)):
        day.colors[[4, 36]] = 4 if step % 5 == 4 else (1, 2)
        day.go(metre, metre + 0.1, 8)
    assert day.counted == pytest.approx([LAP_M + 6], abs=1)


@pytest.mark.parametrize("circuit", [1, 2, 3])
def test_the_line_is_found_again_by_its_cones_after_drift(circuit):
    course = disciplines.circuit(track(circuit, True), 2)
    detector, counted = ManagedDetector(mission="trackdrive"), []
    rng, way = np.random.default_rng(0), course.way.center
    believed, cones = way[0], course.cones
    for metre in range(2 * course.lap_m + 25):
        twist = np.exp(1j * math.radians(0.05) * metre)
        yaw = np.angle(way[metre + 1] - way[metre])
        pose = way[metre].real, way[metre].imag, yaw
        seen = cones[in_view(cones, pose, 18)] - way[metre]
        seen = believed + seen * twist + rng.normal(0, 0.08, 2 * len(seen)).view(complex)
        given = believed.real, believed.imag, yaw + np.angle(twist)
        laps = detector.detect(as_xy(seen), given, time=metre / 10).progress.laps
        counted += [metre] * (laps - len(counted))
        believed += (way[metre + 1] - way[metre]) * twist
    assert abs(believed - way[metre]) > 8
    assert counted == pytest.approx([course.lap_m + 6, 2 * course.lap_m + 6], abs=5)


def test_the_line_is_found_again_where_a_map_has_the_start_twice():
    """The old copy stays in the map, 40 m away. Seeing it there says nothing about the drift."""
    course = disciplines.circuit(track(2, True), 2)
    detector, counted, mapped = ManagedDetector(mission="trackdrive"), [], {}
    way, cones = course.way.center[course.lap_m - 6 :], course.cones
    for metre in range(course.lap_m + 30):
        drift = 40j * min(metre / (course.lap_m - 40), 1.0) * (way[1] - way[0])
        yaw = np.angle(way[metre + 1] - way[metre])
        for cone in np.flatnonzero(in_view(cones, (way[metre].real, way[metre].imag, yaw), 15)):
            is_copy = metre > course.lap_m / 2 and abs(cones[cone] - way[0]) < 45
            mapped.setdefault((cone, is_copy), cones[cone] + drift)
        car = way[metre] + drift
        seen, pose = as_xy(np.array([*mapped.values()])), (car.real, car.imag, yaw)
        laps = detector.detect(seen, pose, time=metre / 10).progress.laps
        counted += [metre] * (laps - len(counted))
    assert counted == pytest.approx([course.lap_m + 6], abs=3)


@pytest.mark.parametrize("restart_m", [30, 110, 125])
def test_a_slam_restart_counts_no_lap_and_loses_none(restart_m):
    circuit = track(2, True)
    detector, lap_m, counted = ManagedDetector(mission="trackdrive"), len(circuit.course[0]), []
    frame, seen = Frame(0j, 1 + 0j), np.zeros(len(circuit.cones), bool)
    for metre in range(lap_m + 20):
        pose = pose_on(circuit, metre)
        if metre == restart_m:
            frame, seen[:] = Frame.at(*pose), False
        seen |= in_view(circuit.cones, pose, 20)
        car = frame.frame_to_car(Frame.at(*pose))
        given = car.origin.real, car.origin.imag, np.angle(car.heading)
        laps = detector.detect(as_xy(frame.to_car(circuit.cones[seen])), given).progress.laps
        counted += [metre] * (laps - len(counted))
    assert counted == pytest.approx([lap_m + 6], abs=4.5)  # the cones there repeat every 4 m
    assert [note.kind for note in detector.take_milestones()] == ["start", "restart", "lap"]


@pytest.mark.parametrize("mission", ["skidpad", "acceleration"])
@pytest.mark.parametrize("fault", ["restart", "pose jumps", "cones jump"])
def test_a_layout_is_kept_or_found_again_after_a_jump(mission, fault):
    course, detector = disciplines.course_for(mission, None, 1), ManagedDetector(mission=mission)
    frames = []

    def detect(view):
        cones, car = as_complex(view.cones), Frame.at(*view.pose)
        if view.time_s > 4 and not frames:
            frames.append(car if fault == "restart" else Frame(-2.0j * car.heading, 1 + 0j))
        if not frames:
            return detector.detect(view.cones, view.pose, time=view.time_s)
        if fault == "pose jumps" and len(frames) == 1:  # for one frame, and without its cones
            frames.append(None)
            detector.detect(view.cones, np.add(view.pose, (0, 9, 0)), time=view.time_s - 0.02)
        frame = Frame(0j, 1 + 0j) if fault == "pose jumps" else frames[0]
        car = frame.frame_to_car(car)
        given = car.origin.real, car.origin.imag, np.angle(car.heading)
        lane = detector.detect(as_xy(frame.to_car(cones)), given, time=view.time_s)
        lane.center[:] = as_xy(frame.to_map(as_complex(lane.center)))
        return lane

    moments = list(drive(course, Sensors(15, mapped=False), detect, np.random.default_rng(0)))
    assert moments[-1].outcome == "finished" and moments[-1].lane.progress.arrived


@pytest.mark.parametrize("mission", ["skidpad", "acceleration"])
def test_a_car_is_pushed_to_a_layout_and_then_drives_it_slowly(mission):
    course, detector = disciplines.course_for(mission, None, 1), ManagedDetector(mission=mission)
    for step in range(-130, 15):
        car = course.way.center[0] + 0.15 * min(step, 0) * (1 + 0.3j)
        pose = car.real, car.imag, 0.3 * min(-step / 20, 1) * (step < 0)
        detector.detect(as_xy(course.cones[in_view(course.cones, pose, 15)]), pose, time=step / 10)

    def detect(view):
        return detector.detect(view.cones, view.pose, time=1.5 + view.time_s)

    sensors = Sensors(15, mapped=False, period_s=0.2)
    *_, last = drive(course, sensors, detect, np.random.default_rng(0), Driver(top_speed=2.0))
    assert last.outcome == "finished" and last.lane.progress.arrived


def test_a_row_of_ghosts_before_the_finish_does_not_end_the_run():
    day = Day("acceleration", as_complex(straight(25, 4.0)))
    day.go(0, 30, 10, lambda metre: (metre, 0, 0))
    whole, day.cones = day.cones, np.append(day.cones[day.cones.real < 33], [33 - 0.4j, 33 + 0.4j])
    assert day.look((30, 0, 0)).progress.stop_distance < 1
    day.cones = whole
    day.go(31, 40, 10, lambda metre: (metre, 0, 0))
    assert day.lane.trusted_length > 30 and not day.lane.progress.arrived


@pytest.mark.parametrize("mission", ["skidpad", "acceleration"])
def test_a_locked_layout_is_found_again_when_the_pose_has_jumped_without_its_cones(mission):
    course = disciplines.course_for(mission, None, 1)
    day, start = Day(mission, course.cones), course.way.center[0]
    day.go(0, 6, 5, lambda metre: (start.real + metre, start.imag, 0))
    assert day.lane.progress.layout_locked
    day.go(6, 12, 5, lambda metre: (start.real + metre, start.imag + 1.9, 0.0))
    assert day.lane.trusted_length > 10
    assert day.lane.center[:4, 1] == pytest.approx(start.imag, abs=0.3)


def test_a_locked_straight_does_not_jump_to_the_ground_beside_it():
    """Cones are missing on the right, and false points stand a lane's width to the left."""
    left, right = np.arange(2, 100, 5) + 1.5j, np.arange(2, 100, 5) - 1.5j
    is_lost = (right.real > 20) & (right.real < 45)
    cones = np.r_[np.delete(left, 7), right[~is_lost], 32 + 4.4j, 42 + 4.4j]
    detector, lanes = ManagedDetector(mission="acceleration"), []
    for metre in np.arange(0, 45, 0.5):
        seen = as_xy(cones[in_view(cones, (metre, 0, 0), 15)])
        lanes.append(detector.detect(seen, (metre, 0, 0), time=metre / 10))
    assert lanes[30].progress.layout_locked
    assert max(np.abs(lane.center[:5, 1]).max() for lane in lanes if lane.status == "ok") < 0.5


@pytest.mark.parametrize("fence_m", [3.4, 3.9, 4.4])
def test_a_straight_does_not_move_to_a_fence_that_goes_on_where_its_cones_end(fence_m):
    along, posts = np.arange(2, 99, 5), np.arange(60, 130, 1.5)
    cones = np.r_[along + 1.5j, along - 1.5j, posts + 1j * fence_m, posts - 1j * fence_m]
    detector = ManagedDetector(mission="acceleration")
    for metre in range(96):
        lane = detector.detect(
            as_xy(cones[cones.real < metre + 20]), (metre, 0, 0), time=metre / 10
        )
        assert lane.status == "ok" and np.abs(lane.center[:, 1]).max() < 0.3


def test_a_line_that_was_just_passed_does_not_move_to_a_look_alike():
    """The map gets a copy of the line's cones 9 m farther on, and only that is on the way."""
    cones = np.cumsum(np.random.default_rng(0).uniform(2, 4, (2, 10)), axis=1) + [[2j], [-2j]]
    probe, line, car = fresh_probe({}), Line(Frame(0j, 1 + 0j), 0.0), Frame(7 + 0j, 1 + 0j)
    probe.detect(as_xy(cones.ravel()), (7, 0, 0))
    line.learn_cones(probe.trace.tracked, car)
    probe.detect(as_xy(np.append(cones, cones + 9 + 0.8j)), (7, 0, 0))
    motion = Odometer(car).motion._replace(way_m=7.0)
    line.look_for(probe.trace.tracked, motion, np.arange(1, 20) + 0.8j)
    assert abs(line.place.origin) < 0.1


@pytest.mark.parametrize(("turn_deg", "is_the_line"), [(35, True), (90, False), (180, False)])
def test_a_look_alike_that_points_another_way_is_not_the_line(turn_deg, is_the_line):
    """After 200 m, the car meets the line's pattern 20 m from where the pose expects it."""
    cones = np.cumsum(np.random.default_rng(0).uniform(2, 4, (2, 10)), axis=1) + [[2j], [-2j]]
    probe, line = fresh_probe({}), Line(Frame(0j, 1 + 0j), 0.0)
    probe.detect(as_xy(cones.ravel()), (2, 0, 0))
    line.learn_cones(probe.trace.tracked, Frame(2 + 0j, 1 + 0j))
    copy = Frame(20j, np.exp(1j * math.radians(turn_deg)))
    motion = Odometer(copy.frame_to_map(Frame(2 + 0j, 1 + 0j))).motion._replace(way_m=200.0)
    line.look_for(probe.trace.tracked, motion, np.arange(-5, 20) + 0j)
    assert line.place.origin == pytest.approx(20j if is_the_line else 0j, abs=0.1)


@pytest.mark.parametrize("radius_m", [9.0, 14.0])
def test_a_gate_that_is_near_the_start_only_as_the_crow_flies_ends_no_lap(radius_m):
    half_m, cones = math.pi * radius_m, as_complex(ring(radius_m, 20))
    gate = np.add.outer([-0.3, 0.3], 2j * radius_m + np.array([2.2j, -2.2j])).ravel()
    day = Day("autocross", np.append(cones, gate), np.repeat([1, 2, 4], [20, 20, 4]))
    day.cones, day.colors, all_cones, colors = cones, day.colors[:40], day.cones, day.colors

    def place(metre):
        at = 1j * radius_m * (1 - np.exp(1j * metre / radius_m))
        return at.real, at.imag, metre / radius_m

    day.go(0, half_m - 8, 8, place)
    day.cones, day.colors = all_cones, colors
    day.go(half_m - 8, 3 * half_m + 9, 8, place)
    assert len(day.counted) == 1 and day.counted[0] > 2 * half_m


def test_a_gate_that_was_missed_at_the_start_still_ends_the_first_lap():
    day = Day("autocross", np.append(RING, gate_at(3)), np.repeat([1, 2, 0], [32, 32, 4]))
    day.go(0, 60, 9)
    day.colors[-4:] = 4
    day.go(60, LAP_M + 12, 9)
    assert day.counted == pytest.approx([LAP_M + 3], abs=1.2)


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("speed", [0.0, 20.0])
def test_one_map_with_hardly_a_cone_does_not_end_an_acceleration(count, speed):
    day = Day("acceleration", whole := as_complex(straight(30, 5.0)))
    day.detector.set_go_signal(True)
    for step in range(20):
        day.cones = whole[:count] if step == 15 else whole
        assert day.look((speed * step / 10, 0, 0)).status != "finished"
    assert day.lane.trusted_length > 30


def test_the_braking_zone_moves_only_the_stop_of_a_straight():
    day = Day("acceleration", as_complex(straight(24, 5.0)) - 4.0, braking_zone_m=35.0)
    assert day.look((0, 0, 0)).progress.stop_distance == pytest.approx(2 + 75 + 32, abs=0.5)
    day = Day("autocross", braking_zone_m=75.0)
    day.go(0, LAP_M + 10, 10)
    assert day.lane.progress.stop_distance == pytest.approx(16.5, abs=1)


def test_a_straight_that_is_wider_than_the_limit_gets_a_narrower_lane():
    lane = Day("acceleration", as_complex(straight(25, 4.8, 7.0))).look((0, 0, 0))
    assert lane.trusted_length > 70 and 3.0 < lane.left_width.max() < 3.25


@pytest.mark.parametrize(("count", "phase"), [(16, 0.0), (16, 0.5), (29, 0.0)])
def test_a_camera_at_a_skidpads_entry_gets_a_lane(count, phase):
    """It sees two pairs of orange cones, and far behind them a few cones of the circles."""
    around = -1j * np.exp(2j * np.pi * (np.arange(count) + phase) / count)
    outer = (9.125j + 10.625 * around)[np.abs(18.25j + 10.625 * around) > 10.7]
    left = np.r_[9.125j + 7.625 * around, outer, -15 + 1.5j, -13 + 1.5j]
    colors = np.tile(np.repeat([0, 3], [len(left) - 2, 2]), 2)
    for rng in map(np.random.default_rng, range(8)):
        cones = np.append(left, left.conj()) + rng.normal(0, 0.08, 4 * len(left)).view(complex)
        pose = -17, rng.uniform(-0.3, 0.3), rng.uniform(-0.05, 0.05)
        seen = in_view(cones, pose, 12, 1.75)
        day = Day("skidpad", cones[seen], colors[seen])
        day.stand(0, lambda _, pose=pose: pose)
        assert day.lane.trusted_length > 2
