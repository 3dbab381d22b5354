"""How the messages are delivered changes neither the laps, nor the stop, nor the trusted lane."""

import functools
import itertools
import json

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.session import Session
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.core.detector.lane import trusted_line
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.bags.parts import Record
from clc_lane_detection.desk.bags.replay import Inputs, Replay, Step
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.views import in_view
from support import teams
from support.bags import write_bag
from support.lanes import ring, straight, track
from support.sessions import Car
from support.shapes import on_ring

TYPES = {"/pose": outgoing.POSE_TYPE, "/cones": outgoing.CLOUD_TYPE}
COURSES = {
    "autocross": disciplines.circuit(track(2, True), 1),
    "skidpad": disciplines.skidpad(),
    "acceleration": disciplines.straight(),
}


class Sources:
    def source(self, topic):
        return teams.source(TYPES[topic])


def pose_record(stamp, pose):
    message = outgoing.pose_message(Header(stamp, "map"), pose)
    return Record("/pose", stamp, teams.raw(TYPES["/pose"], message))


def map_record(stamp, cones, frame="map"):
    message = outgoing.cloud_message(Header(stamp, frame), as_xy(cones))
    return Record("/cones", stamp + 1, teams.raw(TYPES["/cones"], message))


@functools.cache
def tidy_records(mission, on_car):
    """The car stands, speeds up to 10 m/s, and brakes. Poses come at 50 Hz, and maps at 10 Hz."""
    course, rng, records = COURSES[mission], np.random.default_rng(0), []
    way, known = course.way.center, np.zeros(len(course.cones), bool)
    along, metre, speed = np.arange(len(way)), 0.0, 0.0
    for number in itertools.count():
        left_m = course.finish_m + 12 - metre
        if left_m < 0.05:
            break
        speed = min(speed + 0.1 * (number > 60), 10, np.sqrt(14 * left_m))
        metre, stamp = metre + speed / 50, 100 * SECOND + number * SECOND // 50
        car = np.interp(metre, along, way)
        pose = car.real, car.imag, np.angle(np.interp(metre, along, np.gradient(way)))
        records.append(pose_record(stamp, pose))
        if number % 5 == 0:
            known = known & (not on_car) | in_view(course.cones, pose, 18)
            cones = course.cones[known] + rng.normal(0, 0.04, 2 * known.sum()).view(complex)
            sent = (Frame.at(*pose).to_car(cones), "base_link") if on_car else (cones, "map")
            records.append(map_record(stamp, *sent))
    return records


def run(mission, records):
    log = []
    replay = Replay(
        Sources(), Inputs("/cones", "/pose", []), Session(Settings(mission=mission), log.append)
    )
    return [event.answer for event in replay.run(records) if isinstance(event, Step)], log


@functools.cache
def tidy_run(mission, on_car):
    return run(mission, tidy_records(mission, on_car))


def untidy(records, rng, late_s, bunch_s, skipped):
    """Each topic keeps its order, so what follows a late message comes in a bunch with it."""
    arrivals, delivered = dict.fromkeys(TYPES, 0), []
    for record in records:
        is_map = record.topic == "/cones"
        delay_s = rng.uniform(0, late_s if is_map else 0.02)
        delay_s += bunch_s * (1 if is_map else 0.1) * (rng.random() < 0.02)
        if rng.random() >= skipped:
            arrival = max(arrivals[record.topic] + 1000, record.time + int(delay_s * SECOND))
            arrivals[record.topic] = arrival
            delivered.append(record._replace(time=arrival))
    return sorted(delivered, key=lambda record: record.time)


def kinds_in(log):
    return sorted(line.split(":")[0] for line in log)


def stop_of(answers):
    last = [answer.lane for answer in answers if answer.lane.status == "ok"][-1]
    return complex(*last.center[-1])


@pytest.mark.parametrize("mission", COURSES)
@settings(max_examples=4, phases=[Phase.explicit, Phase.generate])
@example(on_car=True, seed=12, late_s=0.2, bunch_s=0.5, skipped=0.0)  # a long gap in a hairpin
@given(
    on_car=st.booleans(),
    seed=st.integers(0, 99),
    late_s=st.sampled_from([0.2, 0.08, 0.0]),
    bunch_s=st.sampled_from([0.5, 0.25, 0.0]),
    skipped=st.sampled_from([0.2, 0.05, 0.0]),
)
def test_late_bunched_and_skipped_messages_give_the_tidy_run(
    mission, on_car, seed, late_s, bunch_s, skipped
):
    tidy, tidy_log = tidy_run(mission, on_car)
    rng, center = np.random.default_rng(seed), COURSES[mission].way.center
    answers, log = run(
        mission, untidy(tidy_records(mission, on_car), rng, late_s, bunch_s, skipped)
    )
    assert tidy[-1].lane.progress.finished
    assert kinds_in(log) == kinds_in(tidy_log)
    assert abs(stop_of(answers) - stop_of(tidy)) < 1.0
    way = np.interp(np.arange(0, len(center), 0.2), np.arange(len(center)), center)
    for answer in answers:
        line = as_complex(trusted_line(answer.lane)[0][:15])
        assert np.abs(line[:, None] - way).min(axis=1).max(initial=0) < 1.0
    trusted = [np.median([a.lane.trusted_length for a in both]) for both in (answers, tidy)]
    assert trusted[0] > 0.8 * trusted[1]


def mishap(kind):
    """Six seconds on a straight, at 8 m/s."""
    cones = as_complex(straight(40, 3.0, 2.0 if kind == "track_width" else 3.6))
    rng = np.random.default_rng(0)
    for number in range(120):
        x, stamp, has_begun = 0.4 * number, 100 * SECOND + number * SECOND // 20, number >= 60
        if not (kind == "frozen_sensor" and has_begun):
            picture = cones[in_view(cones, (x, 0, 0), 15)] - x
            picture += rng.normal(0, 0.05, 2 * len(picture)).view(complex)
        aside = 2.0 * (kind in ("pose_jump", "pose_and_map_apart") and has_begun)
        yield pose_record(stamp, (x, aside, 0))
        yield map_record(stamp, picture + x + 1j * aside * (kind == "pose_jump"))


@pytest.mark.parametrize(
    "kind", ["frozen_sensor", "track_width", "pose_jump", "pose_and_map_apart"]
)
def test_each_cause_is_logged_once_and_is_an_event(clc, tmp_path, kind):
    records = [(record.topic, TYPES[record.topic], *record[1:]) for record in mishap(kind)]
    code, out, err = clc("replay", write_bag(tmp_path / "bag", records), "--json")
    assert code == 0 and err.count("restart:" if kind == "pose_jump" else f"{kind}:") == 1
    (event,) = [event for event in json.loads(out)["events"] if event["kind"] == kind]
    assert event["cause"] in err


@pytest.mark.parametrize("step_s", [-1.0, -0.3, 0.3, 1.0])
@pytest.mark.parametrize("frame", ["map", "base_link"])
def test_a_clock_that_is_set_in_a_bend_moves_no_lane(step_s, frame):
    car, cones, answers = Car(), as_complex(ring()), []
    for tick in range(100, 500):
        now, pose = round(tick * SECOND / 100), on_ring(tick / 10)
        header = Header(10 * SECOND + now + round(step_s * SECOND) * (tick > 302), "map")
        kind, message = teams.pose_messages(header, pose)["stamped"]
        car.session.take_pose(teams.source(kind), teams.raw(kind, message), now)
        if tick % 5 == 0:
            sent = (
                cones if frame == "map" else Frame.at(*pose).to_car(cones[in_view(cones, pose, 20)])
            )
            cloud = outgoing.cloud_message(header._replace(frame=frame), as_xy(sent))
            raw = teams.raw(outgoing.CLOUD_TYPE, cloud)
            car.session.take_map(teams.source(outgoing.CLOUD_TYPE), raw, now)
            answers += [car.session.answer_map(now, False), car.session.tick(now + 1)]
    lanes = [answer.lane for answer in answers if answer]
    trusted = np.concatenate([as_complex(trusted_line(lane)[0]) for lane in lanes])
    assert np.abs(np.abs(trusted - 20j) - 20).max() < 0.5 and lanes[-1].trusted_length > 10
