import math
import os
import signal
import sys
import time

import numpy as np
import pytest
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.node.interfaces import LATCHED, STATIC_TF, message_class
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.desk.clients.client import stamp_of
from clc_lane_detection.desk.clients.launcher import NODE_COMMAND
from clc_lane_detection.runtime.compiler.cache import cache_directory
from support import teams
from support.lanes import ORIGIN, ring, straight

CLOUD, MARKERS = outgoing.CLOUD_TYPE, outgoing.MARKERS_TYPE


def xy(points):
    return np.array([(point.x, point.y) for point in points])


def test_every_output_is_stamped_like_the_map(start):
    team, stamps = start(), set()
    paths = [
        team.listen("nav_msgs/msg/Path", f"lane/{name}") for name in ("left", "right", "center")
    ]
    markers = team.listen(outgoing.MARKERS_TYPE, "lane/markers")

    def send(header):
        stamps.add(header.stamp - 7)
        team.send_pose(header)
        team.send_map(Header(header.stamp - 7, "map"), np.delete(straight(11), [4, 21], axis=0))

    lane = team.answer(
        send, fits=lambda _: all(heard and heard[-1].poses for heard in paths) and markers
    )
    assert stamp_of(team.lanes[-1]) in stamps and lane.header.frame_id == "map"
    assert any(lane.left_inferred) and not any(lane.right_inferred[:9])
    assert len(lane.curvature) == len(lane.center) > 30 and lane.confidence > 0.9
    for heard, points in zip(paths, (lane.left, lane.right, lane.center), strict=True):
        assert stamp_of(heard[-1]) in stamps
        assert xy(p.pose.position for p in heard[-1].poses) == pytest.approx(xy(points), abs=0.3)
    assert "status" in {marker.ns for marker in markers[-1].markers}
    assert f"the cache folder is {cache_directory()}" in team.process.log


def test_the_race_line_comes_with_the_lane_and_follows_the_cars_parameters(start):
    team = start(top_speed_mps=6.0)
    lines = team.listen(outgoing.RACE_LINE_TYPE, "lane/race_line")
    team.until(lambda: lines and lines[-1].points, team.good_answer)
    assert stamp_of(lines[-1]) in map(stamp_of, team.lanes) and not lines[-1].closed
    assert (lines[-1].speed[0], lines[-1].speed[-1]) == (6.0, 0.0)
    team.call(
        SetParameters,
        "set_parameters",
        parameters=[Parameter("top_speed_mps", value=9.0).to_parameter_msg()],
    )
    team.until(lambda: lines[-1].speed[:1].tolist() == [9.0], team.good_answer)
    team.until(lambda: not lines[-1].points)


def test_the_node_answers_the_next_good_map_after_any_bad_input(start):
    team = start()
    cloud, nan = teams.cloud(Header(), straight()), np.full((3, 2), math.nan)
    million = teams.cloud(Header(), np.zeros((10**6, 2)))
    for change, status in (
        ({"data": cloud["data"][:50]}, "bad_map"),
        ({"fields": cloud["fields"][:1]}, "bad_map"),
        (teams.cloud(Header(), nan), "empty_map"),
        (million, "too_many_cones"),
        (teams.cloud(Header(), np.vstack([straight(), nan[:2]]), ">f8", 5, 2), "ok"),
    ):

        def send(header, change=change):
            team.send_pose(header)
            team.send(
                "cones", CLOUD, teams.raw(CLOUD, cloud | change | {"header": header.message()})
            )

        assert bool(team.answer(send, status).center) == (status == "ok")
        assert len(team.good_answer().left) == 10
    for bad in ({"position": {"x": math.nan}, "orientation": {"w": 1}}, {"orientation": {"w": 0}}):

        def send(header, bad=bad):
            message = {"header": header.message(), "pose": bad}
            team.send("pose", outgoing.POSE_TYPE, teams.raw(outgoing.POSE_TYPE, message))
            team.send_map(header)

        assert not team.answer(send, "bad_pose").left
        assert len(team.good_answer().left) == 10


def test_inputs_that_stop_are_named_and_a_restart_is_followed(start):
    team = start()
    assert not team.answer(lambda header: None, "no_map").center
    team.answer(team.send_map, "no_pose")
    team.good_answer()
    team.stop("cones")
    assert not team.answer(team.send_pose, "stale_map").center
    team.stop("pose")
    team.answer(lambda header: team.send_map(header, qos=qos_profile_sensor_data), "stale_pose")
    assert team.good_answer().center


def test_a_best_effort_pose_and_a_latched_map_from_before_the_start(start):
    team = start(ready=False)
    team.send_map(Header(), straight(20), "fsds", qos=LATCHED)
    team.wait_until_ready()
    for x in (0.0, 30.0):
        lane = team.answer(
            lambda header, x=x: team.send_pose(
                header, (x, 0, 0), "odometry", qos=qos_profile_sensor_data
            ),
            fits=lambda lane, x=x: lane.trusted_length and abs(lane.center[0].x - x) < 1.1,
        )
        assert lane.center[-1].x == pytest.approx(77)


def test_the_lap_is_latched_until_it_is_given_up_or_reset(start):
    team = start()
    assert team.good_answer(ring()).closed
    laps = team.listen(outgoing.LANE_TYPE, "lane/lap", LATCHED)
    assert len(team.until(lambda: laps)[0].left) == 32
    team.answer(lambda h: (team.send_pose(h), team.send_map(h)), fits=lambda lane: not lane.closed)
    assert not team.until(lambda: not laps[-1].closed and laps)[-1].left
    team.until(lambda: laps[-1].closed, lambda: team.good_answer(ring()))
    assert team.call(Trigger, "reset").success
    team.until(lambda: not laps[-1].closed)


def test_a_lap_that_is_not_trusted_all_the_way_round_is_not_latched(start):
    code = (
        "from clc_lane_detection.core.race.method import RaceMethod as M; M.trusted_risk = 1e-9\n"
    )
    code += "from clc_lane_detection.core.detector import trust; trust._KEPT_RISK = 1e-9\n"
    code += "from clc_lane_detection.cli.__main__ import main; main()"
    team = start([sys.executable, "-c", code, NODE_COMMAND[-1]])
    laps = team.listen(outgoing.LANE_TYPE, "lane/lap", LATCHED)
    for _ in range(20):
        lane = team.good_answer(ring())
        assert lane.closed and lane.trusted_length < lane.length
    assert not laps


def test_poses_that_queue_up_between_maps_are_all_taken(start):
    """Detections are placed by the pose of their own stamp, which is not the newest one."""
    team = start()

    def send(header):
        for k in range(30):
            team.send_pose(
                Header(header.stamp + k * SECOND // 1000, "map"), (k / 100, 0, 0), qos=100
            )
        team.send_map(Header(header.stamp + 5 * SECOND // 1000, "base_link"), straight())

    team.answer(send, fits=lambda lane: lane.left[0].x == pytest.approx(1.05, abs=1e-3))


def test_a_subscriber_whose_qos_does_not_fit_is_named_in_the_log(start):
    team = start()
    team.listen(outgoing.PATH_TYPE, "lane/center", LATCHED)
    assert team.until(lambda: "incompatible QoS" in team.process.log)


def test_the_trusted_path_is_the_centre_line_as_far_as_it_is_trusted(start):
    team, noise = start(), np.random.default_rng(1).uniform((15, -9), (45, 9), (150, 2))
    paths = team.listen("nav_msgs/msg/Path", "lane/trusted")
    lane = team.until(
        lambda: paths and team.lanes[-1].trusted_length < team.lanes[-1].length and team.lanes[-1],
        lambda: team.good_answer(np.vstack([straight(5), noise])),
    )
    path = team.until(lambda: [p for p in paths if stamp_of(p) == stamp_of(lane)])[0]
    length = np.hypot(*np.diff(xy(p.pose.position for p in path.poses), axis=0).T).sum()
    assert 10 < length == pytest.approx(lane.trusted_length, abs=0.1) and length < lane.length


def test_a_mission_topic_changes_the_lane_and_the_progress(start):
    team = start()
    reports = team.listen(outgoing.PROGRESS_TYPE, "lane/progress")
    team.until(lambda: reports and reports[-1].stop_distance == math.inf, team.good_answer)
    assert reports[-1].mission == "free"
    team.send("mission", "std_msgs/msg/String", {"data": "acceleration"}, LATCHED)
    team.until(lambda: reports[-1].layout_locked, lambda: team.good_answer(straight(25, 5.0)))
    assert (reports[-1].mission, reports[-1].total_laps, reports[-1].finished) == (
        "acceleration",
        1,
        False,
    )
    assert 98 < reports[-1].stop_distance < 121


def test_a_volatile_publisher_does_not_hide_a_latched_map(start):
    team = start(ready=False)
    team.send_map(Header(), qos=LATCHED)
    team.node.create_publisher(message_class(CLOUD), "cones", 10)
    team.wait_until_ready()
    assert len(team.answer(team.send_pose).left) == 10


def test_without_a_clock_the_node_says_so(start):
    team = start(use_sim_time=True)
    reports = team.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")
    assert team.until(lambda: team.lanes)[-1].status == "no_map"
    team.until(
        lambda: (
            "/clock" in team.process.log and reports and "/clock" in reports[-1].status[0].message
        )
    )


def test_with_no_writable_home_and_a_misspelt_parameter(start, tmp_path):
    (tmp_path / "file").touch()
    home = ["env", "-u", "ROS_HOME", "-u", "ROS_LOG_DIR", f"HOME={tmp_path}/file/home"]
    team = start(
        [*home, f"NUMBA_CACHE_DIR={cache_directory().parent}", *NODE_COMMAND], beam_widht=3
    )
    assert team.good_answer().left and "did you mean beam_width" in team.process.log


def test_parameters_change_live_and_bad_ones_are_refused(start):
    team = start()

    def put(name, value):
        change = [Parameter(name, value=value).to_parameter_msg()]
        return team.call(SetParameters, "set_parameters", parameters=change).results[0]

    assert put("preset", "paper").successful and put("center_spacing_m", 2).successful
    team.until(lambda: "now running the paper" in team.process.log, team.good_answer, 300)
    holed = team.good_answer(np.delete(straight(), [5, 15], axis=0))
    assert len(holed.left) == 5  # race would bridge the gap
    assert np.diff(xy(team.good_answer().center)[:, 0]) == pytest.approx(2, abs=0.1)
    for name, value, words in (
        ("beam_width", 0, ["1", "64"]),
        ("max_gap_m", 99, ["from 1 to 15"]),
        ("preset", "fast", ["race, paper"]),
        ("model", "nowhere.onnx", ["cannot read the model"]),
    ):
        result = put(name, value)
        assert not result.successful and all(word in result.reason for word in words)
    names = [item.name for item in Settings.declarations()]
    described = team.call(DescribeParameters, "describe_parameters", names=names).descriptors
    assert len(described) == len(names) and all(item.description for item in described)
    assert team.good_answer().center


def test_diagnostics(start):
    team = start()
    reports = team.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")
    assert "nothing publishes" in team.until(lambda: reports)[-1].status[0].message
    cones = np.vstack([straight(), np.full((2, 2), math.nan)])
    team.answer(
        lambda header: (team.send_pose(header), team.send_map(header, cones)),
        fits=lambda _: reports[-1].status[0].message.startswith("ok"),
    )
    values = {entry.key: entry.value for entry in reports[-1].status[0].values}
    assert values.pop("status") == "ok" and float(values["horizon_m"]) == pytest.approx(36, abs=1)
    for key in (
        "cones_hz",
        "pose_hz",
        "lane_hz",
        "map_age_ms",
        "latency_median_ms",
        "cones_dropped",
    ):
        assert float(values[key]) > 0
    assert "missed_budgets" in values


def test_maps_that_come_faster_than_the_tick_do_not_hold_it_up(start):
    team = start()
    team.good_answer()
    reports = team.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")

    def has_reported_twice():
        team.send_map(Header(time.time_ns(), "map"))
        return len(reports) >= 2

    assert team.until(has_reported_twice)


def test_a_looping_bag_with_fast_clock_and_tf(start):
    team = start(use_sim_time=True)
    for begin, x in ((500 * SECOND, 20.0), (3 * SECOND, 0.0)):
        ticks, team.lanes[:] = iter(range(begin, begin + 100 * SECOND, SECOND // 1000)), []

        def send(x=x, ticks=ticks):
            for _ in range(50):
                header = Header(next(ticks), "map")
                team.send("/clock", "rosgraph_msgs/msg/Clock", {"clock": header.message()["stamp"]})
                team.send_pose(header, (x, 0, 0), "tf", qos=100)
            team.send_map(header)

        def answers(begin=begin):
            near = (lane for lane in team.lanes if 0 < stamp_of(lane) - begin < 100 * SECOND)
            return [lane for lane in near if lane.status == "ok"][4:]

        assert team.until(answers, send)[0].center[0].x == pytest.approx(x, abs=1.1)
    assert "the clock has gone back" in team.process.log


def test_only_the_newest_map_is_answered(start):
    team = start(pose_timeout_s=0)
    team.good_answer()
    team.process.process.send_signal(signal.SIGSTOP)
    stamps = [time.time_ns() + i for i in range(9)]
    for stamp in stamps:
        team.send_map(Header(stamp, "map"))
    team.process.process.send_signal(signal.SIGCONT)
    team.until(lambda: stamps[-1] in map(stamp_of, team.lanes))
    assert len(set(stamps) & set(map(stamp_of, team.lanes))) < len(stamps)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_cleanly(start, number):
    team = start()
    team.good_answer()
    team.process.process.send_signal(number)
    assert team.process.process.wait(20) == 0 and "Traceback" not in team.process.log


def test_a_bad_parameter_at_the_start_names_its_range(start):
    process = start(ready=False, beam_width=900).process
    assert process.process.wait(60) == 1
    ours = [line for line in process.log.splitlines() if "multicast" not in line]  # Cyclone DDS
    assert ours == ["clc node: beam_width must be a whole number from 1 to 64"]


def test_a_fault_of_ours_becomes_a_status(start):
    code = "from clc_lane_detection.car.session.session import Session as S; real = S._detect\n"
    code += "S._detect = lambda *a: real(*a) if len(a[3].cones) > 4 else 1 / 0\n"
    code += "from clc_lane_detection.cli.__main__ import main; main()"
    team = start([sys.executable, "-c", code, NODE_COMMAND[-1]])
    team.answer(lambda h: (team.send_pose(h), team.send_map(h, straight(2))), "internal_error")
    assert team.good_answer().left and "ZeroDivisionError" in team.process.log


def test_rviz_can_follow_the_car_and_the_teams_tf_stays_as_it_is(start):
    team = start()
    view, markers = (
        team.listen(outgoing.TF_TYPE, "lane/view", STATIC_TF),
        team.listen(MARKERS, "lane/markers"),
    )
    team.send(
        "/tf_static", outgoing.TF_TYPE, outgoing.tf_message(Header(0, "a"), "b", ORIGIN), LATCHED
    )

    def frames():
        return {t.child_frame_id: t for message in view for t in message.transforms}

    team.until(
        lambda: (
            markers
            and len(frames()) == 3
            and frames()["lane_view_car"].transform.translation.x == 2
        ),
        lambda: team.good_answer(pose=(2.0, 0, 0)),
    )
    assert frames()["lane_view_car"].header.frame_id == "map" and "b" in frames()
    for topic, own in (("/tf", 0), ("/tf_static", 1)):
        assert team.node.count_publishers(team.node.resolve_topic_name(topic)) == own


def test_a_subscription_that_fails_once_is_tried_again(start):
    code = "from rclpy.node import Node as N; real, tried = N.create_subscription, set()\n"
    code += "def once(node, kind, topic, *rest, **options):\n"
    code += "    if topic == 'cones' and not tried: tried.add(1); raise OSError('no memory')\n"
    code += "    return real(node, kind, topic, *rest, **options)\n"
    code += "N.create_subscription = once\n"
    code += "from clc_lane_detection.cli.__main__ import main; main()"
    team = start([sys.executable, "-c", code, NODE_COMMAND[-1]])
    assert team.good_answer().left and team.process.log.count("no memory") == 1


def test_one_cpu_and_no_lane_message(start):
    """As after `pip install`, in a container with a restricted CPU set."""
    code = f"import os, sys; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])\n"
    code += "sys.modules['clc_lane_detection.msg'] = None\n"
    code += "from clc_lane_detection.cli.__main__ import main; main()"
    team = start([sys.executable, "-c", code, NODE_COMMAND[-1]])
    paths = team.listen("nav_msgs/msg/Path", "lane/left")

    def send():
        header = Header(time.time_ns(), "map")
        team.send_pose(header)
        team.send_map(header)

    team.until(lambda: paths and len(paths[-1].poses) == 10, send)
    assert team.process.log.count("need the colcon build") == 1 and not team.lanes
