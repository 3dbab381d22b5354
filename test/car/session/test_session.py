"""Frames, stamps and staleness, on a clock that the test moves."""

import math

import numpy as np
import pytest

from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from support import teams
from support.lanes import ORIGIN
from support.sessions import CONES, Car


def seen_from(pose):
    return as_xy(Frame.at(*pose).to_car(as_complex(CONES)))


def assert_on_the_straight(answer):
    assert answer.header.frame == "map"
    assert as_xy(answer.given.cones) == pytest.approx(CONES, abs=1e-3)
    assert answer.lane.length > 40


@pytest.mark.parametrize("age", [0.2, 0.213, 0.0, -0.03])
@pytest.mark.parametrize("by_tf", [False, True])
def test_cones_in_the_cars_frame_are_placed_with_the_pose_at_their_stamp(age, by_tf):
    car = Car()

    def pose_at(t):
        return 10 * (t - 1), 0.0, 0.3 * (t - 1)

    for t in np.linspace(1, 1.5, 26):
        car.tf(t, "map", "base_link", pose_at(t)) if by_tf else car.pose(t, pose_at(t))
    answer = car.map(1.5, seen_from(pose_at(1.5 - age)), "base_link", stamp=1.5 - age)
    assert_on_the_straight(answer)
    assert answer.header.stamp == round((1.5 - age) * SECOND)


@pytest.mark.parametrize("by_tf", [False, True])
def test_a_camera_frame_behind_a_chain(by_tf):
    car = Car()
    car.tf(0, "base_link", "optical", (1, 0, 0), static=True, x=-0.5, y=0.5, z=-0.5, w=0.5)
    if by_tf:
        car.tf(5, "map", "odom", (2, 0, 0))
        car.tf(5, "odom", "base_link", (1, 0.5, 0))
    else:
        car.pose(5, (3, 0.5, 0))
    ahead, left = seen_from((4, 0.5, 0)).T
    assert_on_the_straight(car.map(5, np.column_stack([-left, 0 * left, ahead]), "optical"))


def test_a_map_in_another_fixed_frame_is_brought_into_the_poses():
    car = Car()
    car.tf(0, "map", "survey", (5, 7, 1), static=True)
    car.pose(1)
    assert_on_the_straight(car.map(1, seen_from((5, 7, 1)), "survey"))


def test_unrelated_frames_give_a_status_that_names_them():
    car = Car()
    car.pose(1)
    answer = car.map(1, frame="lidar")
    assert answer.lane.status == "no_transform" and "'lidar'" in answer.cause
    car = Car()
    car.tf(1, "odom", "base_link")
    assert car.map(1).lane.status == "no_transform"


def test_cones_on_the_car_are_never_placed_with_a_pose_from_another_time():
    car = Car()
    car.pose(1.0)
    assert car.map(1.3, frame="base_link").lane.status == "stale_pose"
    car = Car()
    car.pose(1.4)
    assert car.map(1.4, frame="base_link", stamp=0.6).lane.status == "no_transform"


def test_a_map_waits_for_the_pose_of_its_stamp():
    car = Car()
    car.pose(1.0)
    assert car.map(1.05, patient=True) is None
    car.pose(1.05, (2, 0, 0))
    assert car.session.answer_map(round(1.05 * SECOND), True).pose == (2, 0, 0)


@pytest.mark.parametrize(("stamp", "latched"), [(0, False), (1, True), (100, False)])
def test_a_map_sent_once_is_used_again_as_the_pose_moves(stamp, latched):
    car = Car()
    car.pose(100)
    assert_on_the_straight(car.map(100, stamp=stamp, latched=latched))
    car.pose(160, (20, 0, 0))
    answer = car.tick(160)
    assert answer.header.stamp == 160 * SECOND
    assert answer.lane.center[0] == pytest.approx((20, 0), abs=0.1)
    assert car.tick(160.1) is None
    assert car.tick(161).lane.status == "stale_pose"


def test_cones_on_the_car_are_not_used_again():
    car = Car()
    car.pose(1)
    car.map(1, frame="base_link")
    car.pose(1.5, (5, 0, 0))
    assert car.tick(1.5) is None
    car.pose(2.5, (9, 0, 0))
    assert car.tick(2.5).lane.status == "stale_map"


def test_a_stream_that_stops_or_lags_is_stale():
    car = Car()
    for t in (1.0, 1.05, 1.1):
        car.pose(t)
        car.map(t)
    car.pose(1.5)
    assert car.tick(1.5) is None
    car.pose(2.2)
    assert car.tick(2.2).lane.status == "stale_map"
    assert car.map(2.25, stamp=1.15).lane.status == "stale_map"
    assert_on_the_straight(car.map(2.3))
    assert car.map(3).lane.status == "stale_pose"


def test_nothing_or_a_bad_pose_is_never_silence():
    car = Car()
    assert car.tick(1).lane.status == "no_map"
    assert car.map(1).lane.status == "no_pose"
    car.pose(1.1, (math.nan, 0, 0))
    assert car.map(1.1).lane.status == "bad_pose"
    car.pose(1.15, (1e308, 0, 0))
    assert "from the origin" in car.map(1.15).cause
    car.pose(1.2)
    assert_on_the_straight(car.map(1.2))


@pytest.mark.parametrize("by_tf", [False, True])
def test_a_jump_back_in_time_resets_and_the_next_map_is_answered(by_tf):
    car = Car()
    for t, x in ((50, 30), (50.05, 31), (1, 0)):
        resets = car.session.operator.runs
        car.tf(t, "map", "car", (x, 0, 0)) if by_tf else car.pose(t, (x, 0, 0))
        answer = car.map(t)
    assert car.session.operator.runs > resets and answer.pose == ORIGIN
    assert_on_the_straight(answer)


@pytest.mark.parametrize("static", [True, False])
@pytest.mark.parametrize("base_frame", ["", "base_link"])
def test_the_pose_of_a_sensor_is_moved_to_the_car(static, base_frame):
    car = Car(base_frame=base_frame)
    car.tf(1, "base_link", "chassis", (1, 0.5, math.pi), static)
    car.pose(1, (4, 0.5, math.pi), form="odometry")
    assert car.map(1).pose == pytest.approx((3, 0, 0), abs=1e-6)
    assert_on_the_straight(car.map(1, seen_from((4, 0.5, math.pi)), "chassis"))


def test_a_sensor_mount_may_come_on_tf_beside_a_pose_topic():
    car = Car()
    car.tf(1, "base_link", "lidar", (1.5, 0, 0.2))
    car.pose(1, (3, 0, 0))
    assert_on_the_straight(car.map(1, seen_from((4.5, 0, 0.2)), "lidar"))


def test_a_pose_that_is_only_sent_again_goes_stale():
    car, (kind, message) = Car(), teams.pose_messages(Header(SECOND, "map"), ORIGIN)["stamped"]
    for t in (1.0, 1.3, 1.7):
        car.session.take_pose(teams.source(kind), teams.raw(kind, message), round(t * SECOND))
        answer = car.map(t, stamp=0)
        assert answer.lane.status == ("ok" if t < 1.5 else "stale_pose")


def test_a_late_map_in_a_fixed_frame_is_answered_from_the_newest_pose():
    car = Car()
    car.pose(1.0)
    car.pose(1.9, (9, 0, 0))
    answer = car.map(1.9, stamp=1.0)
    assert answer.lane.center[0] == pytest.approx((9, 0), abs=0.1) and answer.header.stamp == SECOND


def send_marker(car, t, number, cones, frame):
    kind, points = "visualization_msgs/msg/Marker", [{"x": x, "y": y} for x, y in cones]
    message = {"header": Header(round(t * SECOND), frame).message(), "type": 7, "points": points}
    car.session.take_map(
        teams.source(kind), teams.raw(kind, message | {"id": number}), round(t * SECOND)
    )


def test_single_markers_in_a_moving_frame_are_each_placed_at_their_own_stamp():
    car = Car()
    for number, t in enumerate((1.0, 1.2)):
        car.pose(t, pose := (8 * (t - 1), 0, 0))
        send_marker(car, t, number, np.split(seen_from(pose), 2)[number], "base_link")
    assert_on_the_straight(car.session.answer_map(round(1.2 * SECOND), False))


def test_the_store_of_single_markers_is_bounded():
    car = Car()
    car.pose(1)
    for number in range(700):
        send_marker(car, 1, number, CONES[:1], "map")
    assert len(car.session.answer_map(SECOND, False).given.cones) == 512


def test_a_mission_that_is_new_or_selected_again_begins_a_run_and_a_repeat_does_not():
    car, kind = Car(), "std_msgs/msg/String"

    def order(text):
        car.session.take_mission(teams.source(kind), teams.raw(kind, {"data": text}), SECOND)
        car.pose(1)
        return car.map(1).lane.progress.mission, car.session.operator.runs

    first = order("ACCELERATION")
    assert first[0] == "acceleration" and order("accel") == order("inspection") == first
    car.session.configure(Settings(center_spacing_m=2))
    assert order("") == first and order("accel") == ("acceleration", first[1] + 1)
    assert order("trackdrive")[0] == "trackdrive" and car.tick(9).lane.progress.total_laps == 10


def test_the_pose_may_change_its_type_and_move_by_next_to_nothing_sideways():
    car = Car()
    for step, form in enumerate(["stamped"] * 3 + ["feup"] * 3):
        car.pose(1 + step / 20, (2.0 * step, 5e-324 * step, 0.0), form=form)
        assert car.map(1 + step / 20).lane.status == "ok"


def test_an_upper_link_that_is_too_old_is_named_with_its_remedy():
    car = Car()
    car.tf(1, "map", "odom")
    car.tf(3.5, "odom", "base_link")
    answer = car.map(3.5)
    assert answer.lane.status == "stale_pose"
    assert "from 'map' to 'odom'" in answer.cause and "/tf_static" in answer.cause


def test_after_a_reset_the_race_line_starts_from_the_car():
    car, firsts = Car(), []
    for step, aside_m in enumerate((0.0, 0.3, 0.3), 1):
        if step == 3:
            car.session.reset()
        car.pose(step / 10, (2.0, aside_m, 0.0))
        firsts.append(
            car.session.operator.completed(car.map(step / 10), True).race_line.points[0, 1]
        )
    assert firsts == pytest.approx([0.0, 0.0, 0.3], abs=0.02)


def test_a_map_that_is_older_than_the_last_gets_no_answer():
    car = Car()
    for time in (1.0, 1.1, 1.2):
        car.pose(time)
        car.map(time)
    assert car.map(1.25, stamp=1.1) is None and car.session.late_messages == 1
