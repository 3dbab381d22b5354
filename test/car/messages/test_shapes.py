"""Shapes of message that no name of ours covers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clc_lane_detection.car.messages.cones import cone_reader
from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.errors import BadMessage
from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.messages.missions import MissionReader, mission_named
from clc_lane_detection.car.messages.poses import PoseReader
from clc_lane_detection.car.session.settings import Settings
from support import teams
from support.lanes import straight
from support.shapes import made_up, points

TWO = np.array([3 + 4j, 3 - 4j])
X, Y, ANGLES = TWO.real, TWO.imag, np.angle(TWO)
CONE_SHAPES = {
    "parallel": (
        made_up("float32[] xs;float32[] ys;string[] colors"),
        {"xs": X, "ys": Y, "colors": ["blue", "yellow"]},
        {},
        [1, 2],
    ),
    "by side": (
        made_up("float64[] x_left;float64[] y_left;float64[] x_right;float64[] y_right"),
        {"x_left": X[:1], "y_left": Y[:1], "x_right": X[1:], "y_right": Y[1:]},
        {},
        [1, 2],
    ),
    "numbered": (
        made_up("uint8 BLUE=7;uint8 YELLOW=3;float64[] posX;float64[] posY;uint8[] type"),
        {"posX": X, "posY": Y, "type": [7, 3]},
        {},
        [1, 2],
    ),
    "polar": (
        made_up("float64[] distance;float64[] angle_deg"),
        {"distance": [5, 5], "angle_deg": np.degrees(ANGLES)},
        {},
        [0, 0],
    ),
    "polar cones": (
        made_up("C[] all", C="float32 r;float32 theta"),
        {"all": [{"r": 5, "theta": a} for a in ANGLES]},
        {},
        [0, 0],
    ),
    "vector": (
        made_up("C[] all", C="float64[] position"),
        {"all": [{"position": [c.real, c.imag, 0]} for c in TWO]},
        {},
        [0, 0],
    ),
    "millimetres": (
        made_up("C[] all", C="int32 x_mm;int32 y_mm"),
        {"all": [{"x_mm": 3000, "y_mm": s * 4000} for s in (1, -1)]},
        {},
        [0, 0],
    ),
    "two places": (
        made_up("C[] all", C="P rel;P world"),
        {"all": [{"world": p} for p in points(TWO)]},
        {},
        [0, 0],
    ),
    "timing": (
        made_up("P[] left;P[] right;P[] timing_gates;P[] tk_device"),
        {
            "left": points(TWO[:1]),
            "right": points(TWO[1:]),
            "timing_gates": points(TWO),
            "tk_device": points(TWO),
        },
        {},
        [1, 2],
    ),
    "red": (
        made_up("P[] red;P[] blue"),
        {"red": points(TWO[:1]), "blue": points(TWO[1:])},
        {"color_names": "red=left,blue=right"},
        [1, 2],
    ),
    "any names": (
        made_up("C[] all", C="float64 u;float64 v"),
        {"all": [{"u": 300, "v": s * 400} for s in (1, -1)]},
        {"position_field": "u,v", "cones_unit": "cm"},
        [0, 0],
    ),
    "flat": (
        made_up("float32[] data"),
        {"data": [3, 4, 0, 3, -4, 1]},
        {
            "position_field": "data[0/3],data[1/3]",
            "color_field": "data[2/3]",
            "color_map": "blue=0,yellow=1",
        },
        [1, 2],
    ),
}
QUATERNION = {"z": math.sin(0.25), "w": math.cos(0.25)}
POSE_SHAPES = [
    (made_up("P where;float32 psi"), {"where": {"x": 1, "y": 2}, "psi": 0.5}, {}),
    (
        made_up(
            "float64 vel_x;float64 vel_y;float64 yaw_rate;"
            "float64 pos_x;float64 pos_y;float64 car_yaw"
        ),
        {"pos_x": 1, "pos_y": 2, "car_yaw": 0.5},
        {},
    ),
    (
        made_up("float64 x;float64 y;float64 theta;float64 heading"),
        {"x": 1, "y": 2, "heading": 0.5},
        {},
    ),
    (
        made_up("float64 east;float64 north;float64 yaw_deg"),
        {"east": 1, "north": 2, "yaw_deg": math.degrees(0.5)},
        {},
    ),
    (
        made_up("geometry_msgs/Pose2D target;geometry_msgs/Pose2D now"),
        {"now": {"x": 1, "y": 2, "theta": 0.5}},
        {},
    ),
    (
        made_up("P position;geometry_msgs/Quaternion q"),
        {"position": {"x": 1, "y": 2}, "q": QUATERNION},
        {},
    ),
    (
        made_up("P position;geometry_msgs/Vector3 euler"),
        {"position": {"x": 1, "y": 2}, "euler": {"z": 0.5}},
        {},
    ),
    (
        made_up("float64[] state"),
        {"state": [1, 2, 9, 0.5]},
        {"pose_field": "state[0],state[1]", "yaw_field": "state[3]"},
    ),
    (
        made_up("float64 a;float64 b;float64 c"),
        {"a": 100, "b": 200, "c": 90 - math.degrees(0.5)},
        {"pose_field": "a,b", "pose_unit": "cm", "yaw_field": "c", "yaw_unit": "compass_deg"},
    ),
]


@pytest.mark.parametrize("shape", CONE_SHAPES)
def test_cones(shape):
    schema, message, settings, colors = CONE_SHAPES[shape]
    seen = cone_reader(schema, Settings(**settings))(encode(schema, message))
    assert seen.points[:, :2] @ (1, 1j) == pytest.approx(TWO, abs=1e-5)
    assert seen.colors.tolist() == colors


def test_parallel_arrays_of_different_lengths_are_refused():
    schema, message, *_ = CONE_SHAPES["parallel"]
    for change in ({"ys": Y[:1]}, {"colors": ["blue"]}):
        with pytest.raises(BadMessage, match="have 2 and 1|1 entries for 2"):
            cone_reader(schema, Settings())(encode(schema, message | change))


@pytest.mark.parametrize(("schema", "message", "settings"), POSE_SHAPES)
def test_poses(schema, message, settings):
    placed = PoseReader(schema, Settings(**settings))(encode(schema, message))
    assert placed.transform.planar() == pytest.approx((1, 2, 0.5))


@pytest.mark.parametrize(
    ("schema", "advice"),
    [
        (made_up("geometry_msgs/Pose2D goal"), "pose_field"),
        (made_up("A near;A far", A="float64 x;float64 y;float64 yaw"), "pose_field"),
        (made_up("float64 x;float64 y;float64 yaw", "LookaheadPoint"), "pose_field"),
        (made_up("float64 x;float64 y;float64 steering_angle"), "yaw_field"),
    ],
)
def test_what_is_not_the_cars_pose_is_refused(schema, advice):
    with pytest.raises(ValueError, match=advice):
        PoseReader(schema, Settings())


CAN_STATE = made_up(
    "uint16 AS_OFF=0;uint16 AS_EBS=3;uint16 AMI_NOT_SELECTED=10;uint16 AMI_ACCELERATION=11;"
    "uint16 AMI_SKIDPAD=12;uint16 AMI_TRACK_DRIVE=14;uint16 as_state;uint16 ami_state"
)


@pytest.mark.parametrize(
    ("schema", "message", "settings", "mission"),
    [
        (made_up("string data"), {"data": " Track Drive"}, {}, "trackdrive"),
        (made_up("string data"), {"data": "EBS-TEST"}, {}, "ebs_test"),
        (made_up("string data"), {"data": "inspection"}, {}, ""),
        (CAN_STATE, {"as_state": 11, "ami_state": 12}, {}, "skidpad"),
        (CAN_STATE, {"ami_state": 3}, {}, ""),
        (made_up("uint8 AUTOX=4;uint8 ACCEL=1;uint8 value"), {"value": 4}, {}, "autocross"),
        (made_up("int32 data"), {"data": 2}, {"mission_map": "acceleration=2"}, "acceleration"),
    ],
)
def test_missions(schema, message, settings, mission):
    assert MissionReader(schema, Settings(**settings))(encode(schema, message))[0] == mission


@pytest.mark.parametrize(
    ("text", "mission"),
    [
        ("AMI:ADS_EBS", "ebs_test"),
        ("AS:READY AMI:ADS_EBS MISSION_COMPLETED:FALSE", "ebs_test"),
        ("AS:EBS AMI:SKIDPAD MISSION_COMPLETED:FALSE", "skidpad"),
        ("AS:EBS AMI:NOT_SELECTED", ""),
        ("mission: track drive, state: ready", "trackdrive"),
        ("mission=brake test state=off", "ebs_test"),
    ],
)
def test_a_text_that_lists_the_mission_beside_other_things(text, mission):
    assert mission_named(text) == mission


def test_a_missions_number_is_never_guessed():
    with pytest.raises(ValueError, match="mission_map"):
        MissionReader(made_up("int32 data"), Settings())


STACKS = teams.cone_messages(Header(5, "map"), straight(2))
SAMPLES = [(teams.source(kind).schema, message, {}) for kind, message in STACKS.values()]
SAMPLES += [shape[:3] for shape in CONE_SHAPES.values()]


@given(
    st.integers(0, len(SAMPLES) - 1),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), max_size=5),
)
def test_damaged_bytes_raise_only_our_error(number, edits):
    schema, message, settings = SAMPLES[number]
    raw = bytearray(encode(schema, message))
    for at, value in edits:
        raw[at % len(raw)] = value
    try:
        seen = cone_reader(schema, Settings(**settings))(bytes(raw))
    except BadMessage as error:
        assert str(error)
    else:
        assert seen.points.shape == (len(seen.colors), 3)
