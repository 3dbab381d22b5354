import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.answer import Answer
from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.desk.evaluation.review import Review
from clc_lane_detection.desk.evaluation.run_log import RunLog
from support.bags import write_bag
from support.faults import BEGINS_S, FAULTS, run_with
from support.lanes import straight


@pytest.fixture
def replay(clc, tmp_path):
    def run(fault, seed, *words):
        code, out, err = clc(
            "replay",
            write_bag(tmp_path / f"{fault}{seed}", run_with(fault, seed)),
            "--json",
            *words,
        )
        assert code == 0, err
        return json.loads(out)

    return run


@pytest.mark.parametrize("fault", FAULTS)
def test_the_first_event_names_the_fault(replay, fault):
    firsts = [event for seed in range(4) for event in replay(fault, seed)["events"][:1]]
    assert [event["kind"] for event in firsts] == [fault] * 4
    assert all(
        BEGINS_S - 0.1 < event["start_s"] <= event["end_s"] and event["start_s"] < BEGINS_S + 1.5
        for event in firsts
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_clean_run_has_no_event_and_shows_its_sensors(replay, seed):
    found = replay("none", seed)
    assert (
        found["events"] == [] and found["trusted_lane_held"] == 1 and found["judged_frames"] > 140
    )
    assert (found["reach_m"], found["fov_deg"]) == pytest.approx((16, 175), rel=0.12)


@pytest.mark.parametrize(("deceleration", "kinds"), [(10, []), (2, ["lane_withdrawn"])])
def test_a_brief_slip_is_an_event_only_near_the_stopping_distance(race, deceleration, kinds):
    """The car drives at 6 m/s. In three frames, its lane leaves the straight 16 m ahead."""
    log, cones = RunLog(), straight(40)
    for number in range(120):
        pose = (0.3 * number, 0.0, 0.0)
        lane = race.detect(cones, pose)
        if number in (20, 21, 22):
            aside_m = np.maximum(lane.center[:, :1] - pose[0] - 14, 0)
            lane = replace(lane, center=lane.center + aside_m * (0, 1))
        stamp = (100 + number) * SECOND // 20
        log.add(
            number / 20,
            Answer(Header(stamp), lane, "", checked_map(cones), pose, number / 20),
            1.0,
        )
    review = Review(log, (20.0, 120.0), deceleration=deceleration)
    assert [event.kind for event in review.events] == kinds
    assert np.flatnonzero(review.seen.held == 0).tolist() == [20, 21, 22]


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_withdrawn_lane_says_what_became_of_its_cones(replay, seed):
    found = replay("lane_withdrawn", seed)
    assert "moved" in found["events"][0]["cause"] and 0.85 < found["trusted_lane_held"] < 1


def test_the_deceleration_is_a_flag(replay):
    assert replay("none", 0, "--deceleration", 1)["events"][0]["kind"] == "beyond_trust"


def test_the_series_and_a_clip_that_runs_alone(clc, replay, tmp_path, monkeypatch):
    monkeypatch.setattr("clc_lane_detection.desk.bags.clip.BEFORE_S", 2.0)
    found = replay(
        "car_outside_lane", 1, "--csv", tmp_path / "s.csv", "--clip", tmp_path / "c.mcap"
    )
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert len(rows) == found["frames"] == 160
    assert float(rows[40]["time_s"]) == 2 and float(rows[40]["speed_m_s"]) == pytest.approx(
        6, abs=0.2
    )
    assert float(rows[40]["stopping_distance_m"]) == pytest.approx(1.8, abs=0.15)
    assert abs(float(rows[40]["offset_m"])) < 0.3 < 1.5 < abs(float(rows[105]["offset_m"]))
    alone = json.loads(clc("replay", tmp_path / "c.mcap", "--json")[1])
    assert alone["frames"] < 120 and alone["events"][0]["kind"] == "car_outside_lane"
    assert alone["events"][0]["start_s"] == pytest.approx(2.05, abs=0.2)


def reviewed(race, cones, places):
    log = RunLog(explains=True)
    for number, place in enumerate(places):
        before = places[max(number - 1, 0)]
        pose, time = (place.real, place.imag, np.angle(place - before)), number / 20
        lane = race.detect(cones, pose)
        log.add(
            time,
            Answer(Header(round(time * SECOND)), lane, "", checked_map(cones), pose, time),
            1.0,
        )
    return Review(log, (20.0, 120.0))


def test_a_stall_is_an_event_and_its_frames_did_not_hold(race):
    review = reviewed(race, straight(6), np.minimum(np.arange(260) / 5, 20.3) + 0j)
    assert review.events[-1].kind == "stall" and review.sentences()[0].startswith("NOT CLEAN")
    assert review.summary()["trusted_lane_held"] < 0.5


def test_a_car_that_waits_with_a_trusted_lane_has_not_stalled(race):
    review = reviewed(race, straight(30), np.minimum(np.arange(260) / 5, 21) + 0j)
    assert review.events == [] and review.sentences()[0] == "No fault was found."


def test_a_recording_that_ends_as_the_car_leaves_is_not_clean(race):
    metres = np.arange(120) / 4
    review = reviewed(race, straight(30), metres + 0.05j * np.maximum(metres - 24, 0) ** 2)
    assert review.events[-1].kind == "car_outside_lane"


def test_a_car_that_leaves_a_well_marked_lane_points_to_the_controller(replay):
    assert "your controller" in replay("car_outside_lane", 1)["events"][0]["meaning"]
