"""The desk reads a parameter file as real rcl does."""

import pytest
import rclpy
from rclpy.node import Node

from clc_lane_detection.car.config.ros_yaml import entries_for, read_sections
from clc_lane_detection.car.node.inputs import arrival_of
from clc_lane_detection.desk.files.calibration import calibrated


def section(name, values):
    return f"{name}:\n  ros__parameters: {values}\n"


NAMES = "/** /* /*/lane_detector /**/lane_detector /sim/** lane_detector /sim/lane_detector a-b"
SCALARS = "10_000 y Off 1e-1 -.5 0x10 010 0089 .inf 1e999 null '7' \"1e5\" +3 5. [1,2.5] [a,b]"
FILES = [
    *(section(name, "{a: 1}") for name in NAMES.split()),
    *(section("/**", f"{{a: {value}}}") for value in [*SCALARS.split(), "!!str 1", "{b: 1}"]),
    section("/**", "{a: 1}") + section("/**", "{b: 2}"),
    section("/**", "{a: 1}") + section("/**", "{a: 2.5}"),
    section("/**", "{a: 1}") + section("lane_detector", "{a: 2}") + section("/**", "{a: 3}"),
    section("lane_detector", "{a: 1}") + "---\n" + section("/**", "{a: 2}"),
    "sim:\n  lane_detector:\n    ros__parameters: {a: 1}\n",
    "version: 1\n" + section("/**", "{a: 1}"),
    section("/**", "{a: &one 1, b: *one}"),
    section("/**", "{a: }"),
    section("/**", ""),
    "ros__parameters: {a: 1}\n",
    "\ufeff" + section("/**", "\r\n    a: 1  # für uns\r"),
]


def by_ros(path, namespace):
    context = rclpy.Context()
    try:
        rclpy.init(args=["test", "--ros-args", "--params-file", str(path)], context=context)
    except RuntimeError:
        return "refused"
    node = Node("lane_detector", namespace=namespace, context=context, enable_rosout=False)
    values = {name: repr(each.value) for name, each in node._parameter_overrides.items()}
    node.destroy_node()
    context.shutdown()
    return values


def at_the_desk(path, namespace):
    try:
        entries = entries_for(read_sections(path), f"{namespace}/lane_detector")
    except ValueError:
        return "refused"
    return {name: repr(entry.value) for name, entry in entries.items()}


@pytest.mark.parametrize("text", FILES)
def test_a_file_means_the_same_at_the_desk(ros, tmp_path, text):
    (path := tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    for namespace in ("", "/sim") if "sim" in text or "/*:" in text else ("",):
        assert at_the_desk(path, namespace) == by_ros(path, namespace)


@pytest.mark.parametrize(
    "base",
    [
        "",
        section("/sim/**", "{a: 1}"),
        section("/**", "{}"),
        section("/**", "\n    a: 'y'  # mine\n    laps: 1") + section("/**", '{b: "1e5"}'),
        section("lane_detector", "\n    laps: 1") + section("/**", "{laps: 2, c: '0089'}"),
    ],
)
def test_a_calibration_gives_ros_our_values_and_changes_no_other(ros, tmp_path, base):
    values = {"laps": 3, "base_frame": "1e5", "range_scale_per_m": 1e-05}
    (old := tmp_path / "old.yaml").write_text(base)
    (new := tmp_path / "new.yaml").write_text(calibrated(base, "/lane_detector", values, ["±"]))
    for namespace in ("", "/sim"):
        before, after = by_ros(old, namespace), by_ros(new, namespace)
        assert {k: v for k, v in after.items() if k not in values}.items() <= before.items()
        assert before.keys() <= after.keys()
    assert {k: repr(v) for k, v in values.items()}.items() <= by_ros(new, "").items()
    assert ("# mine" in base) == ("# mine" in new.read_text())


@pytest.mark.parametrize(("received", "arrival"), [(95, 95), (0, 90), (101, 90)])
def test_a_queued_message_is_not_timed_by_its_take(received, arrival):
    assert arrival_of({"received_timestamp": received, "source_timestamp": 90}, 100) == arrival
