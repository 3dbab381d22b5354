import json
import os
import re
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest
from ament_index_python import get_package_prefix, get_package_share_directory
from rcl_interfaces.srv import ListParameters
from std_srvs.srv import Trigger

from clc_lane_detection.desk.clients.client import Car, connected, stamp_of
from clc_lane_detection.desk.clients.launcher import NODE_COMMAND, private_names, stay_on_this_host
from clc_lane_detection.desk.evaluation.protocol import Trial, lap_views
from clc_lane_detection.desk.files.tracks import read_track
from support.bags import FRAMES, lanes_in, records, shape_of, write_bag
from support.lanes import lap_iou

CLC = NODE_COMMAND[:-1]
LAUNCH = Path(__file__).parents[3] / "launch"


def words_in(text):
    return re.findall(r"(?:\$\([^)]*\)|\S)+", text)


def command_of(element, values):
    """What `ros2 launch` runs for a <node>, with the arguments set to `values`."""

    def filled(text):
        for name, value in values.items():
            text = text.replace(f"$(var {name})", value)
        return text.replace(
            "$(find-pkg-share clc_lane_detection)",
            get_package_share_directory("clc_lane_detection"),
        )

    program = Path(
        get_package_prefix(element.get("pkg")), "lib", element.get("pkg"), element.get("exec")
    )
    words = [sys.executable, str(program), *map(filled, words_in(element.get("args", "")))]
    words += ["--ros-args", *map(filled, words_in(element.get("ros_args", "")))]
    for child in element:
        if child.tag == "remap":
            words += ["-r", f"{child.get('from')}:={filled(child.get('to'))}"]
        elif child.get("from"):
            words += ["--params-file", filled(child.get("from"))]
        else:
            words += ["-p", f"{child.get('name')}:={filled(child.get('value'))}"]
    assert not any("$(" in word for word in words)
    return [*words, "--"]


def test_the_launch_file_plays_a_bag_into_the_node(start, tmp_path):
    """The installed executables, with the launch file's own parameters and remappings."""
    bag, launch = (
        write_bag(tmp_path / "a bag", records("qut")),
        ElementTree.parse(LAUNCH / "lane_detection.launch.xml"),
    )
    values = {arg.get("name"): arg.get("default") for arg in launch.iter("arg")}
    values |= {"bag": str(bag), "sim_time": "true", "checked_params": values["params_file"]}
    node, player, _ = launch.iter("node")
    team = start(command_of(node, values))
    team.until(lambda: team.lanes or team.node.count_publishers("lane"))
    words = command_of(player, values)
    words[words.index("--play") : words.index("--play")] = ["--rate", "0.5"]
    subprocess.run(
        [*words, "--ros-args", *private_names(team.node.get_namespace())], check=True, timeout=120
    )
    stamps = {record[2] // 1000 for record in records("qut")}
    team.until(
        lambda: sum(x.status == "ok" and stamp_of(x) // 1000 in stamps for x in team.lanes) > 10
    )


def test_the_node_and_a_replay_give_the_same_lanes(start, clc, tmp_path):
    """Each map waits for its pose to be taken, and for its answer, so that no load can drop one.

    The node's clock stands still. Otherwise a slow computer would seem to have lost its maps.
    """
    clc("replay", write_bag(tmp_path / "bag", records("qut")), "--out", tmp_path / "out")
    team = start(use_sim_time=True)
    poses, maps = records("qut")[::2], records("qut")[1::2]
    reports = team.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")
    for topic, kind in (("pose", poses[0][1]), ("cones", maps[0][1])):
        team.advertise(topic, kind)
    team.until(
        lambda: any(report.header.stamp.sec == 100 for report in reports),
        lambda: team.send("/clock", "rosgraph_msgs/msg/Clock", {"clock": {"sec": 100}}),
    )
    team.until(lambda: team.is_heard("pose") and team.is_heard("cones"))
    expected = lanes_in(tmp_path / "out")
    for (_, pose_kind, _, pose), (_, kind, _, raw), lane in zip(poses, maps, expected, strict=True):
        team.send("pose", pose_kind, pose)
        team.call(ListParameters, "list_parameters")  # answered only after the pose was taken
        team.send("cones", kind, raw)
        assert team.until(lambda lane=lane: lane in map(shape_of, team.lanes[-1:]))
    assert len(expected) == FRAMES


@pytest.mark.parametrize("file", sorted(LAUNCH.iterdir()), ids=lambda file: file.name)
def test_every_launch_file_takes_the_usual_arguments(file):
    names = {arg.get("name") for arg in ElementTree.parse(file).iter("arg")}
    assert {"namespace", "params_file", "use_sim_time", "log_level", "rviz"} <= names


def test_the_installed_command_can_start_workers():
    program = Path(get_package_prefix("clc_lane_detection"), "bin", "clc")
    words = ["evaluate", "--mode", "snapshots", "--false", "0", "--stride", "99", "--json"]
    done = subprocess.run([sys.executable, program, *words], capture_output=True, timeout=900)
    assert json.loads(done.stdout)["snapshots"][0]["frames"] > 20


def test_the_demo_drives_a_mission_through_the_node(ros, tmp_path):
    words = ["demo", "--ros", "--mission", "acceleration", "--line", "race"]
    words += ["--report", tmp_path / "r.html", "--plot", tmp_path / "p.png"]
    done = subprocess.run([*CLC, *words], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0 and "1 of 1 laps, run over" in done.stdout, done.stderr
    assert (tmp_path / "p.png").exists()


def test_the_soak_reports_answers_and_memory(ros):
    done = subprocess.run(
        [*CLC, "bench", "--soak", "40", "--json"], capture_output=True, timeout=900
    )
    (row,) = json.loads(done.stdout)["soak"]
    assert (
        row["maps"] == 40
        and row["unanswered"] < 10
        and row["not_ok"] == 0
        and row["peak_mb"] >= row["warm_mb"] > 50
    )


def test_the_nine_real_maps_close_through_the_paper_node(ros, data):
    ious = []
    with connected({"preset": "paper"}, "real") as (client, _):
        car, reset = Car(client), client.node.create_client(Trigger, "lane_detector/reset")
        for number in range(1, 10):
            circuit = read_track(next(data.rglob(f"cone_map_{number}.yaml")))
            lanes = [car.detect(view) for view in lap_views(Trial(circuit))]
            ious.append(lap_iou(circuit, lanes[-1]))
            assert client.wait(reset.call_async(Trigger.Request()).done, 30)
    assert min(ious) >= 95


def test_the_benchmark_sets_an_empty_node_beside_ours(ros):
    code = "from clc_lane_detection.desk.clients.bench import *; import json; print(json.dumps({}))"
    command = [sys.executable, "-c", code.format("overhead({'max_cones': 4}, 8, 0)")]
    empty, ours = json.loads(subprocess.run(command, capture_output=True, timeout=900).stdout)
    assert (empty["node"], empty["ratio"], ours["node"]) == ("empty", 1.0, "ours")
    # Only the real node refuses these maps, so each row is of the node that it names.
    assert empty["not_ok"] == 0 < ours["not_ok"] == 8 - ours["unanswered"]


def test_the_demo_ignores_a_middleware_set_up_for_the_car(monkeypatch):
    monkeypatch.setattr(os, "environ", {"CYCLONEDDS_URI": "car.xml", "ROS_DISTRO": "humble"})
    stay_on_this_host()
    assert "CYCLONEDDS_URI" not in os.environ and os.environ["ROS_LOCALHOST_ONLY"] == "1"
