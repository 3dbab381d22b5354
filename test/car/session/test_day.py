"""A run outlives late messages, silent inputs, parameters and frames."""

import math
from dataclasses import replace

import numpy as np
import pytest

from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.go import GoReader
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.settings import Settings
from support import teams
from support.lanes import ring, straight
from support.sessions import Car
from support.shapes import STAMPED, made_up, on_ring, points, run_session

LAP_M = 40 * math.pi


def go(car, first_m, last_m, ahead_s=0.0, frame="map"):
    """At 20 m/s, with a map every metre."""
    for metre in range(first_m, last_m):
        car.pose(100 + ahead_s + metre / 20, on_ring(metre), frame)
        answer = car.map(100 + ahead_s + metre / 20, ring(), frame)
    return answer


@pytest.fixture
def car():
    """It has driven one lap of two."""
    car = Car(mission="trackdrive", laps=2)
    assert go(car, 0, 140).lane.progress.laps == 1
    return car


def say(car, text, take="take_mission"):
    kind = "std_msgs/msg/String"
    getattr(car.session, take)(teams.source(kind), teams.raw(kind, {"data": text}), 0)


@pytest.mark.parametrize(
    "change",
    [{"color_weight": 0.5}, {"preset": "paper"}, {"stop_after_m": 20.0}, {"budget_ms": 9.0}],
)
def test_a_parameter_changes_in_the_middle_of_a_run(car, change):
    car.session.configure(replace(car.session.settings, **change))
    progress = go(car, 140, 261).lane.progress
    left_m = change.get("stop_after_m", 26) - (260 - 2 * LAP_M)
    assert progress.laps == 2 and progress.stop_distance == pytest.approx(left_m, abs=0.3)


@pytest.mark.parametrize("late_s", [0.2, 0.7, 60.0])
def test_a_late_map_or_pose_is_dropped_and_counted(car, late_s):
    assert car.map(106.96, straight(), stamp=106.95 - late_s) is None
    kind, message = teams.pose_messages(
        Header(round((106.95 - late_s) * SECOND), "map"), (0, 0, 0)
    )["stamped"]
    car.session.take_pose(teams.source(kind), teams.raw(kind, message), round(106.97 * SECOND))
    answer = go(car, 140, 141)
    assert answer.lane.progress.laps == 1 and answer.pose == pytest.approx(
        on_ring(140 - LAP_M), abs=1e-6
    )
    assert car.session.late_messages == 2


@pytest.mark.parametrize(("back_s", "laps"), [(0.08, 1), (1.0, 1), (7.0, 0)])
def test_only_a_clock_that_goes_far_back_begins_a_new_run(car, back_s, laps):
    answer = go(car, 140, 160, -back_s)
    assert (answer.lane.status, answer.lane.progress.laps) == ("ok", laps)
    assert any(line.startswith("reset: the clock") for line in car.log) == (laps == 0)


def test_a_clock_that_is_set_back_before_the_first_map_resets_nothing():
    """With use_sim_time, the node goes from the wall clock to the bag's when the bag begins."""
    car = Car()
    car.session.tick(5000 * SECOND)
    assert go(car, 0, 2).lane.status == "ok" and car.session.operator.runs == 0


def test_stamps_that_go_back_for_good_begin_a_new_run_and_one_from_the_future_does_not(car):
    car.map(106.96, ring(), stamp=5000)
    assert go(car, 140, 160).lane.progress.laps == 1
    for step in range(10):
        answer = car.map(108 + step / 20, ring(), stamp=1 + step / 20)
    assert answer.lane.progress.laps == 0 and "gone back and stayed there" in " ".join(car.log)


def test_another_frame_keeps_the_laps_and_forgets_the_cones(car):
    assert go(car, 140, 141).lane.trusted_length > 100
    tracker = car.session.operator.detector._tracker
    answer = go(car, 141, 142, frame="odom")
    assert answer.lane.progress.laps == 1 and [m.kind for m in answer.milestones] == ["restart"]
    assert tracker._landmarks["age_s"].max() < 0.1


def test_the_next_run_begins_when_the_mission_is_selected_again(car):
    say(car, "trackdrive")
    assert go(car, 140, 280).lane.status == "finished"
    say(car, "trackdrive")
    assert go(car, 280, 281).lane.status == "finished"
    say(car, "not selected")
    say(car, "trackdrive")
    lane = go(car, 281, 330).lane
    assert lane.closed and lane.progress.laps == 0
    kinds = [line.split(":")[0] for line in car.log if line.split(":")[0].isalpha()]
    assert kinds == ["start", "lap", "lap", "finish", "stop", "reset", "start"]


def test_the_parameter_selects_a_mission_after_the_topic_has(car):
    say(car, "autocross")
    car.session.configure(car.session.settings, selects_mission=True)
    assert go(car, 140, 141).lane.progress.mission == "trackdrive"


@pytest.mark.parametrize(
    ("take", "ready", "driving"),
    [
        ("take_go", "AS_READY", "AS_DRIVING"),
        ("take_mission", "AS:READY AMI:AUTOCROSS", "AS:DRIVING AMI:AUTOCROSS"),
    ],
)
def test_the_run_begins_at_the_go_signal(take, ready, driving):
    car = Car(mission="autocross")
    say(car, ready, take)
    go(car, 0, 40)
    say(car, driving, take)
    assert go(car, 40, 170).lane.progress.laps == 0 and go(car, 170, 175).lane.progress.laps == 1
    assert "start: the go signal has come" in car.log


STATES = "uint16 AS_READY=1;uint16 AS_DRIVING=2;uint16 AMI_MANUAL_DRIVING=1;"


@pytest.mark.parametrize(
    ("fields", "message", "driving"),
    [
        (STATES + "uint16 as_state;uint16 ami_state", {"as_state": 2, "ami_state": 1}, True),
        (STATES + "uint16 as_state;uint16 ami_state", {"as_state": 1, "ami_state": 2}, False),
        ("bool data", {"data": True}, True),
        ("string data", {"data": "manual driving"}, False),
    ],
)
def test_a_go_signal_is_read_from_a_teams_message(fields, message, driving):
    schema = made_up(fields)
    assert GoReader(schema, True)(encode(schema, message)) == driving
    with pytest.raises(ValueError, match="no single state"):
        GoReader(made_up("uint8 data"), True)


def test_while_no_map_comes_the_rest_of_the_trusted_lane_is_published():
    car, cones = Car(), straight(12)
    for step in range(10):
        car.pose(1 + step / 20, (step / 2, 0, 0))
        last = car.map(1 + step / 20, cones).lane
    answers = []
    for step in range(10, 32):
        car.pose(1 + step / 20, (step / 2, 0, 0))
        answers.append(car.tick(1 + step / 20))
    for step, answer in enumerate(answers[3:19], 13):
        lane = answer.lane
        assert lane.status == "ok" and lane.center[0, 0] == pytest.approx(step / 2, abs=0.6)
        assert lane.center[0, 0] + lane.trusted_length == pytest.approx(4.5 + last.trusted_length)
        assert lane.left[0, 0] <= step / 2 < lane.left[2, 0] + 1
    assert [answer for answer in answers if answer][-1].lane.status == "stale_map"


def test_a_lane_that_is_used_up_has_no_trust_until_the_maps_time_out():
    car, cones = Car(), straight(5)
    for step in range(10):
        car.pose(1 + step / 20, (step / 2, 0, 0))
        assert car.map(1 + step / 20, cones).lane.trusted_length > 0
    for step in range(10, 29):
        car.pose(1 + step / 20, (step * 0.75 - 2.25, 0, 0))
        answer = car.tick(1 + step / 20)
    assert answer.lane.trusted_length == 0 and answer.lane.status != "stale_map"


@pytest.mark.parametrize(("speed", "statuses"), [(15, "ok ok ok stale_pose"), (0, "ok ok ok ok")])
def test_a_moving_car_hears_at_once_that_its_pose_has_stopped(speed, statuses):
    car = Car()
    for step in range(50):
        car.pose(1 + step / 100, (speed * step / 100, 0, 0))
    assert [car.map(t).lane.status for t in (1.49, 1.52, 1.55, 1.6)] == statuses.split()


def test_a_misreading_ends_with_its_cause_and_on_a_reset():
    car = Car()
    for mend in ("reset", "new SLAM"):
        t = 1 + 10 * (mend != "reset")
        for step in range(24):
            car.pose(t + step / 20, (0, step / 2, 0))
            answer = car.map(t + step / 20)
        assert answer.lane.status == "misread"
        if mend == "reset":
            car.session.reset()
        car.pose(t + 2, (0, 0, 0) if mend != "reset" else (0, 11.5, 0))
        assert car.map(t + 2).lane.status != "misread"


def test_the_session_passes_colours_and_time_to_the_detector():
    row = points(np.arange(1, 30, 3.5) + 0j)
    for name, sign in (("blue", -1), ("yellow", 1)):
        schema = made_up(STAMPED + f"P[] {name}")
        answers, _ = run_session([(0, 0, 0)], cones=(schema, lambda p, name=name: {name: row}))
        assert sign * answers[0].lane.center[:, 1].mean() > 1
    car = Car()
    for step in range(101):
        car.pose(1 + step / 100)
        car.map(1 + step / 100)
    ages = car.session.operator.detector._tracker._landmarks["age_s"]
    assert ages == pytest.approx(1.05, abs=0.01)


@pytest.mark.parametrize(("stop_after_m", "advised"), [(0.0, True), (70.0, False)])
def test_the_short_stop_of_an_acceleration_is_explained(stop_after_m, advised):
    car = Car()
    car.session.configure(Settings(mission="acceleration", stop_after_m=stop_after_m))
    assert ("braking_zone_m:=75" in " ".join(car.log)) == advised
