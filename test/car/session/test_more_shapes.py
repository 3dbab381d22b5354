"""Readings that only the numbers or a parameter can tell, and parameters that have no effect."""

import json

import numpy as np
import pytest

from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.views import in_view
from support import teams
from support.bags import write_bag
from support.lanes import ORIGIN, pose_on, straight, track
from support.shapes import CONES, STAMPED, made_up, on_ring, points, run_session

POINTS = made_up(STAMPED + "P[] cones")
FLAT = teams.source("std_msgs/msg/Float32MultiArray").schema


def first_frames():
    """What a LiDAR and a camera see at many starts."""
    for seed in range(6):
        for metre in range(0, 100, 20):
            cones, pose = track(seed, True).cones, pose_on(track(seed, True), metre)
            for reach_m, angle in ((20, np.pi), (11, 1.6)):
                yield Frame.at(*pose).to_car(cones[in_view(cones, pose, reach_m, angle)])
    for width_m in (3.0, 4.0, 5.5):
        for offset_m in (0.0, 0.3):
            yield as_complex(straight(5, 5.0, width_m)) + 1j * offset_m


def test_range_and_bearing_in_x_and_y_give_no_wrong_lane_and_true_x_and_y_no_alarm():
    read_rightly = []
    for local in first_frames():
        for sent in (local, np.abs(local) + 1j * np.angle(local)):
            cones = POINTS, lambda p, sent=sent: {"cones": points(sent)}
            (_, answer), _ = run_session([ORIGIN] * 2, cones=cones, frame="base_link")
            if answer.lane.status == "misread":
                assert sent is not local and "position_kind" in answer.cause
            elif answer.lane.trusted_length > 0:
                assert answer.given.cones == pytest.approx(local, abs=1e-6)
        read_rightly.append(answer.lane.status == "ok")
    assert np.mean(read_rightly) > 0.7


def flat(table, *dims, offset=0):
    layout = {
        "dim": [{"label": label, "size": size} for label, size in dims],
        "data_offset": offset,
    }
    data = np.append(np.zeros(offset), table.ravel())
    return FLAT, lambda p: {"layout": layout, "data": data}


TABLE = np.column_stack([CONES.real, CONES.imag, np.repeat([7, 8], 32)])


@pytest.mark.parametrize(
    ("cones", "settings", "colored"),
    [
        (flat(TABLE), {"cone_columns": "x,y,color", "color_map": "blue=7,yellow=8"}, True),
        (flat(TABLE[:, ::-1]), {"cone_columns": "score, y, x"}, False),
        (flat(TABLE, ("", 64), ("", 3), offset=2), {}, False),
        (flat(TABLE.T, ("", 3), ("", 64)), {}, False),
        (flat(TABLE, ("cones", 64), ("x,y,colour", 3)), {"color_map": "blue=7,yellow=8"}, True),
        (
            (made_up("float64[] values"), lambda p: {"values": TABLE[:, :2].ravel()}),
            {"cone_columns": "x,y"},
            False,
        ),
    ],
)
def test_a_flat_array(cones, settings, colored):
    (answer,), _ = run_session([on_ring(3)], cones=cones, **settings)
    assert answer.given.cones == pytest.approx(CONES, abs=1e-4) and answer.lane.closed
    assert answer.given.colors.tolist() == np.repeat([1 * colored, 2 * colored], 32).tolist()


@pytest.mark.parametrize(
    ("cones", "columns"),
    [(flat(TABLE), ""), (flat(TABLE[:-1]), "x,y"), (flat(TABLE, ("", 64), ("", 3)), "x,y")],
)
def test_a_flat_array_is_never_guessed(cones, columns):
    (answer,), _ = run_session([on_ring(3)], cones=cones, cone_columns=columns)
    assert answer.lane.status == "bad_map" and "cone_columns" in answer.cause


@pytest.mark.parametrize(
    ("fields", "settings", "warning"),
    [
        ("P at;int32 kind;float64 belief", {"color_map": "blue=0"}, ""),
        ("P at;int32 kind;int32 hits", {"color_map": "blue=0"}, "color_map has no effect"),
        ("P at", {"bearing_unit": "deg"}, "bearing_unit has no effect"),
        ("P at", {"cone_columns": "x,y"}, "cone_columns has no effect"),
        ("P at", {"max_iterations": 99}, "only the preset paper"),
    ],
)
def test_a_parameter_with_no_effect_gets_one_warning(fields, settings, warning):
    message = {"cones": [{"at": point} for point in points(CONES)]}
    cones = made_up("C[] cones", C=fields), lambda p: message
    answers, log = run_session([on_ring(3)] * 3, cones=cones, **settings)
    assert log.count("has no effect") == bool(warning) and warning in log
    assert answers[-1].given.colors.all() == (not warning)


def test_the_log_suggests_cones_in_fixed_where_it_would_help():
    (answer,), _ = run_session([on_ring(3)], frame="world")
    assert answer.lane.status == "no_transform" and "cones_in:=fixed" in answer.cause
    assert run_session([on_ring(3)], frame="world", cones_in="fixed")[0][0].lane.closed


def test_with_y_to_the_right_the_skidpad_begins_with_the_right_circle():
    cones = POINTS, lambda p: {"cones": points(disciplines.skidpad().cones)}
    for axis, sign in (("left", -1), ("right", 1)):
        (answer,), _ = run_session([(-15, 0, 0)], cones=cones, mission="skidpad", y_axis=axis)
        assert sign * answer.lane.center[-1, 1] > 10


def test_replay_finds_a_topic_that_holds_both_pose_and_map(clc, tmp_path):
    kind, records = "team/msg/Slam", []
    for step in range(10):
        header = Header(SECOND + step * SECOND // 10, "map")
        message = teams.pose_messages(header, on_ring(step))["stamped"][1] | {
            "cones": points(CONES)
        }
        records.append(("/slam", kind, header.stamp, teams.raw(kind, message)))
    found = json.loads(clc("replay", write_bag(tmp_path / "bag", records), "--json")[1])
    assert found["statuses"] == {"ok": 10}
