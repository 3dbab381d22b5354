"""Serialized messages to arrays and back, checked against rosbags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import get_types_from_msg

from clc_lane_detection import Color
from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.cones import cone_reader
from clc_lane_detection.car.messages.decoder import Decoder
from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.messages.poses import PoseReader
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.desk.bags.definitions import schema_from, typestore_of
from support import teams
from support.lanes import straight

HEADER, CONES = Header(7 * SECOND + 5, "map"), straight(width=3.5)
MESSAGES = teams.cone_messages(HEADER, CONES)
STORE = typestore_of(teams.definitions())
SIDES = [Color.BLUE] * 10 + [Color.YELLOW] * 10


def reader(kind, **settings):
    return cone_reader(teams.source(kind).schema, Settings(**settings))


def custom(root, **parts):
    known = dict(teams.definitions())
    for name, text in {"Root": root, **parts}.items():
        known |= get_types_from_msg(text.replace(";", "\n"), f"team/msg/{name}")
    return schema_from("team/msg/Root", known)


@pytest.mark.parametrize("stack", MESSAGES)
@pytest.mark.parametrize("little_endian", [True, False])
def test_every_stacks_cones_are_read(stack, little_endian):
    kind, message = MESSAGES[stack]
    theirs = STORE.deserialize_cdr(teams.raw(kind, message), kind)
    assert bytes(STORE.serialize_cdr(theirs, kind)) == teams.raw(kind, message)
    seen = reader(kind)(bytes(STORE.serialize_cdr(theirs, kind, little_endian=little_endian)))
    assert seen.points[:, :2].tolist() == CONES.tolist()
    assert seen.header == (Header() if stack in ("fsds", "cmu") else HEADER)
    assert seen.colors.tolist() == ([0] * 20 if stack in ("arus", "poses", "marker") else SIDES)


def test_a_colour_number_is_never_guessed():
    kind, message = MESSAGES["arus"]
    read = reader(kind)
    assert not read(teams.raw(kind, message)).colors.any()
    assert "set color_map" in read.understood
    told = reader(kind, color_map="blue=0, yellow=1")
    assert told(teams.raw(kind, message)).colors.tolist() == SIDES
    schema = custom("Cone[] cones", Cone="float32 x; float32 y; int8 color")
    assert "no colour (set color_map" in cone_reader(schema, Settings()).understood


def test_parameters_override_the_guess():
    schema = custom(
        "Cone[] raw; Cone[] fused",
        Cone="geometry_msgs/Vector3 seen; geometry_msgs/Point32 mean; int16 paint; uint32 key",
    )
    cone = {"seen": {"x": 9}, "mean": {"x": 1, "y": 2}, "paint": -3, "key": 77}
    chosen = {"cone_arrays": "fused", "position_field": "mean", "color_field": "paint"}
    read = cone_reader(schema, Settings(**chosen, color_map="yellow=-3", id_field="key"))
    seen = read(encode(schema, {"raw": [{}], "fused": [cone]}))
    assert (seen.points.tolist(), *seen.colors, *seen.ids) == ([[1, 2, 0]], Color.YELLOW, 77)


def test_an_unknown_layout_lists_its_fields():
    schema = custom("Cone[] cones", Cone="float32 foo; float32 bar")
    with pytest.raises(ValueError, match=r"cones\[\] \(foo, bar\).*position_field"):
        cone_reader(schema, Settings())


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
@pytest.mark.parametrize(("padding", "rows"), [(0, 1), (3, 1), (8, 4)])
def test_every_layout_of_a_cloud(dtype, padding, rows):
    raw = teams.raw(outgoing.CLOUD_TYPE, teams.cloud(HEADER, CONES, dtype, padding, rows))
    assert reader(outgoing.CLOUD_TYPE)(raw).points[:, :2].tolist() == CONES.tolist()


def test_marker_lists_are_placed_and_other_markers_ignored():
    turned = {"position": {"x": 10}, "orientation": {"z": 0.5**0.5, "w": 0.5**0.5}}
    markers = [
        {"action": 3},
        {"type": 9, "text": "label"},
        {"type": 4, "points": [{"x": 5}, {"x": 6}]},
        {
            "type": 6,
            "pose": turned,
            "points": [{"x": 1}, {"x": 2}],
            "colors": [{"b": 1}, {"r": 1, "g": 1}],
        },
    ]
    seen = reader(outgoing.MARKERS_TYPE)(teams.raw(outgoing.MARKERS_TYPE, {"markers": markers}))
    assert seen.points == pytest.approx(np.array([[10, 1, 0], [10, 2, 0]]))
    assert seen.colors.tolist() == [Color.BLUE, Color.YELLOW]


def test_a_map_may_come_as_one_marker_for_each_side():
    kind = "visualization_msgs/msg/Marker"
    read = reader(kind)
    for name, y in (("left", 2), ("right", -2), ("left", 3)):
        seen = read(teams.raw(kind, {"ns": name, "type": 7, "points": [{"y": y}]}))
    assert sorted(seen.points[:, 1]) == [-2, 3]


@given(st.sampled_from(sorted(MESSAGES)), st.integers(0, 2**32), st.booleans())
def test_damaged_bytes_are_read_or_refused_and_never_crash(stack, seed, cut):
    (kind, message), rng = MESSAGES[stack], np.random.default_rng(seed)
    data = np.frombuffer(teams.raw(kind, message), np.uint8).copy()
    data[rng.integers(min(len(data), 120), size=3)] = rng.integers(256, size=3)
    try:
        seen = reader(kind)(data[: rng.integers(len(data)) if cut else None].tobytes())
    except ValueError as error:
        assert str(error)
    else:
        assert seen.points.shape == (len(seen.colors), 3)


def test_the_decoder_steps_over_every_kind_of_field():
    schema = custom(
        "bool a; string[] b; Empty c; int16[3] d; float64[] e; Empty[] f; uint8[] g; int64 last",
        Empty="",
    )
    message = {"b": ["", "odd"], "d": [1, -2, 3], "e": [], "g": [7], "last": -(2**40)}
    raw = encode(schema, message)
    values = Decoder(schema, ["b", "d", "g#", "last"])(raw)
    assert (values.texts("b"), *values["d"], *values["g#"], *values["last"]) == (
        ["", "odd"],
        1,
        -2,
        3,
        1,
        -(2**40),
    )


@pytest.mark.parametrize("form", ["stamped", "covariance", "odometry", "eufs", "feup"])
def test_every_form_of_pose(form):
    kind, message = teams.pose_messages(HEADER, (3.0, -4.0, 2.5))[form]
    placement = PoseReader(teams.source(kind).schema, Settings())(teams.raw(kind, message))
    assert placement.transform.planar() == pytest.approx((3, -4, 2.5))


@pytest.mark.parametrize("frame", ["", "map", "odom", "a_longer_frame"])
def test_paths_are_encoded_as_rosbags_reads_them(frame):
    message = outgoing.path_message(Header(9, frame), CONES[:10])
    path = STORE.deserialize_cdr(teams.raw("nav_msgs/msg/Path", message), "nav_msgs/msg/Path")
    assert [[p.pose.position.x, p.pose.position.y] for p in path.poses] == CONES[:10].tolist()
    assert {(p.header.frame_id, p.pose.orientation.w) for p in path.poses} == {(frame, 1)}


def test_our_messages_keep_their_released_layout():
    """Bags hold them: a change here would make those unreadable."""
    hashes = [
        STORE.hash_rihs01(kind)[7:23] for kind in (outgoing.LANE_TYPE, outgoing.CONE_MAP_TYPE)
    ]
    assert hashes == ["80677e7b86f58fc6", "30d783cd6a714716"]


def test_a_tie_of_classes_drops_no_cone_and_invents_no_colour():
    """The classes are unknown, invisible, blue, yellow, orange, big orange and timekeeping."""
    tied = [[1], [1, 2], [1, 2, 5], [0, 1], [2, 3], [3], []]
    landmarks = [
        {"pose": {"pose": {"position": {"x": float(i)}}}, "class_probabilities": odds}
        for i, odds in enumerate(np.eye(7)[classes].sum(axis=0) for classes in tied)
    ]
    for kind, array, undecided in (
        ("PerceptionDetections", "detections", 0),
        ("Track", "left_lane", 1),
    ):
        kind = f"pacsim/msg/{kind}"
        seen = reader(kind)(teams.raw(kind, {array: landmarks}))
        assert seen.points[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
        assert seen.colors.tolist() == [1, undecided, 0, undecided, 2, 0]
