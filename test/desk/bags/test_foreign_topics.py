"""Topics that only look like cones, and message definitions that are meant to hurt."""

import pytest
from rosbags import rosbag2
from rosbags.typesys import get_types_from_msg

from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.headers import SECOND
from clc_lane_detection.desk.bags.definitions import schema_from, standard_definitions, typestore_of
from support.lanes import straight

POSE = "float64 x\nfloat64 y\nfloat64 yaw"


def bag_of(path, **topics):
    """Each topic is a definition and a message, which is sent ten times."""
    known = dict(standard_definitions())
    for name, (text, _) in topics.items():
        known |= get_types_from_msg(text, f"own/msg/{name.title()}")
    with rosbag2.Writer(path, version=8) as writer:
        for order, (name, (_, message)) in enumerate(topics.items()):
            kind = f"own/msg/{name.title()}"
            link = writer.add_connection(f"/{name}", kind, typestore=typestore_of(known))
            for number in range(10):
                raw = encode(schema_from(kind, known), message) if message else bytes(8)
                writer.write(link, SECOND + number * SECOND // 10 + order, raw)
    return path


@pytest.mark.parametrize("name", ["v_{}", "v{}", "{}_dot", "vel_{}", "a{}", "force_{}"])
def test_velocities_and_forces_are_not_cones(clc, tmp_path, name):
    x, y = name.format("x"), name.format("y")
    plan = f"float64[] {x}\nfloat64[] {y}", dict(zip((x, y), straight().T, strict=True))
    code, _, err = clc("replay", bag_of(tmp_path / "bag", pose=(POSE, {"x": 0}), data=plan))
    assert code == 1 and "no cone topic" in err


@pytest.mark.parametrize("name", ["velocities", "wheel_vel", "forces"])
def test_an_array_of_velocities_is_no_map(clc, tmp_path, name):
    data = f"geometry_msgs/Point[] {name}", {name: [{"x": x, "y": y} for x, y in straight()]}
    code, _, err = clc("replay", bag_of(tmp_path / "bag", pose=(POSE, {"x": 0}), data=data))
    assert code == 1 and "no cone topic" in err


def test_a_pose_in_the_fields_of_the_map_needs_no_flag(clc, tmp_path):
    text = "float64 car_x\nfloat64 car_y\nfloat64 car_yaw\ngeometry_msgs/Point[] cones"
    cones = [{"x": x, "y": y} for x, y in straight()]
    code, out, _ = clc("replay", bag_of(tmp_path / "bag", slam=(text, {"cones": cones})))
    assert code == 0 and "10 ok" in out


def test_a_definition_that_expands_without_end_is_refused_at_once():
    known = get_types_from_msg("float64 x", "own/msg/L0")
    for level in range(1, 13):
        text = "\n".join(f"L{level - 1} f{k}" for k in range(6))
        known |= get_types_from_msg(text, f"own/msg/L{level}")
    with pytest.raises(ValueError, match="over 5000 fields"):
        schema_from("own/msg/L12", known)


def test_an_absurd_array_length_is_named(clc, tmp_path):
    huge = f"geometry_msgs/Point[{10**20}] cones", None
    code, _, err = clc("replay", bag_of(tmp_path / "bag", pose=(POSE, {"x": 0}), cones=huge))
    assert code == 1 and "an array of over" in err


def test_detect_sends_a_bag_to_replay(clc, tmp_path):
    bag = bag_of(tmp_path / "bag", pose=(POSE, {"x": 0}))
    for path in (bag, *bag.iterdir()):
        code, _, err = clc("detect", path)
        assert code == 1 and "clc replay" in err
