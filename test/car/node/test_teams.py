"""Real generated look-alikes of seven stacks' messages, with no set-up."""

import time
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection.car.config.parameters import read_parameter_file
from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.node.interfaces import LATCHED, schema_of
from support import teams
from support.lanes import straight

CONFIG = Path(__file__).parents[3] / "config"


def lane_from(team, stack, form, cones, frame="map"):
    """The lane that ends where `cones` do, for a car 10 m up the y axis, facing along it."""

    def send(header):
        team.send_pose(header, (0.0, 10.0, np.pi / 2), form)
        team.send_map(header._replace(frame=frame), cones, stack)

    return team.answer(send, fits=lambda lane: len(lane.left) == len(cones) // 2)


def upright(count):
    return straight(count)[:, ::-1] * (-1, 1) + (0, 10)


@pytest.mark.parametrize(
    ("stack", "form", "understood"),
    [
        ("eufs", "eufs", "blue_cones.point as blue"),
        ("fsds", "odometry", "track.color (blue=0,yellow=1,big_orange=2,orange=3)"),
        ("pacsim", "tf", "left_lane.class_probabilities (invisible=1,blue=2,yellow=3"),
        ("qut", "tf", "cones.color (blue=0,big_orange=2,orange=3,yellow=4)"),
        ("arus", "covariance", "set color_map"),
        ("feup", "feup", "cone_array.position with colour from cone_array.color"),
        ("cmu", "stamped", "yellow_cones as yellow"),
    ],
)
def test_a_stack_needs_only_its_topics(start, stack, form, understood):
    team = start()
    lane = lane_from(team, stack, form, upright(8))
    assert (lane.left[-1].x, lane.left[-1].y) == pytest.approx((-1.8, 39))
    assert understood in team.process.log


def test_the_type_of_a_topic_may_change(start):
    team = start()
    for count, stack in enumerate(("ours", "poses", "marker", "markers"), 5):
        assert lane_from(team, stack, "stamped", upright(count)).right[0].x == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("name", "stack", "form", "frame"),
    [("eufs", "eufs", "eufs", "base_footprint"), ("pacsim", "pacsim_sensor", "tf", "lidar")],
)
def test_a_simulators_parameter_file_with_cones_on_the_car(start, name, stack, form, frame):
    team = start(**read_parameter_file(CONFIG / f"{name}.yaml"))
    mounts = [("base_footprint", "car"), ("cog", "lidar")]  # PacSim does not join cog to car
    links = [outgoing.tf_message(Header(0, a), b, (0, 0, 0))["transforms"][0] for a, b in mounts]
    team.send("/tf_static", outgoing.TF_TYPE, {"transforms": links}, LATCHED)
    lane = lane_from(team, stack, form, straight(8), frame)
    assert lane.header.frame_id == "map"
    assert (lane.left[-1].x, lane.left[-1].y) == pytest.approx((-1.8, 39))


def test_the_fsds_parameter_file(start):
    team = start(**read_parameter_file(CONFIG / "fsds.yaml"))
    team.send_map(Header(), stack="fsds", qos=LATCHED)
    lane = team.answer(
        lambda header: team.send_pose(header._replace(frame="fsds/map"), form="odometry")
    )
    assert lane.header.frame_id == "fsds/map" and len(lane.left) == 10


def test_a_type_without_cones_is_explained(start):
    team = start()
    team.answer(lambda header: team.send("cones", "std_msgs/msg/String", {"data": "x"}), "bad_map")
    team.until(lambda: "which has data. It has no array" in team.process.log)
    assert team.good_answer().left


@pytest.mark.parametrize("stack", teams.cone_messages(Header(), straight()))
def test_a_generated_class_and_a_bag_describe_a_type_alike(ros, stack):
    kind, message = teams.cone_messages(Header(time.time_ns(), "map"), straight())[stack]
    assert teams.encode(schema_of(kind), message) == teams.raw(kind, message)
