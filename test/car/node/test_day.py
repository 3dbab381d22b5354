"""One live node through a team's day, and the example controller."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.node.interfaces import LATCHED
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.clients.client import stamp_of
from clc_lane_detection.desk.clients.launcher import NODE_COMMAND
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.views import in_view
from support import teams
from support.lanes import ring, straight
from support.shapes import on_ring

EXAMPLE = Path(__file__).parents[3] / "examples" / "follow_lane.py"
STRING = "std_msgs/msg/String"


class Car:
    """It is carried along, and waits for the answer to each map. Maps are 0.1 s apart."""

    def __init__(self, team):
        self.team, self.stamp, self.frame = team, time.time_ns(), Frame(0j, 1 + 0j)
        self.reports = team.listen(outgoing.PROGRESS_TYPE, "lane/progress")
        team.until(lambda: self.reports)

    def look(self, cones, place, yaw):
        seen = cones[in_view(cones, (place.real, place.imag, yaw), 20)]
        car = self.frame.frame_to_car(Frame.at(place.real, place.imag, yaw))
        self.stamp += SECOND // 10
        header = Header(self.stamp, "map")

        def send():
            self.team.send_pose(header, (car.origin.real, car.origin.imag, np.angle(car.heading)))
            cloud = outgoing.cloud_message(header, as_xy(self.frame.to_car(seen)))
            self.team.send("cones", outgoing.CLOUD_TYPE, teams.raw(outgoing.CLOUD_TYPE, cloud))

        def answered():
            pairs = zip(self.team.lanes[::-1], self.reports[::-1], strict=False)
            own = (pair for pair in pairs if stamp_of(pair[0]) == stamp_of(pair[1]) == self.stamp)
            return next((pair for pair in own if "stale" not in pair[0].status), None)

        self.team.lanes.clear()
        self.reports.clear()
        return self.team.until(answered, send)

    def move(self, cones, way, step_m, backwards=False):
        """Gives each frame's lane and progress."""
        metres = np.arange(0, len(way) - 1, step_m)
        places = np.interp(metres, np.arange(len(way)), way)
        yaws = np.angle(np.gradient(places, edge_order=2) * (-1 if backwards else 1))
        return [self.look(cones, *pose) for pose in zip(places, yaws, strict=True)]

    def stand(self, cones, place, yaw=0.0):
        return [self.look(cones, place, yaw) for _ in range(12)][-1]

    def select(self, mission):
        count = self.team.process.log.count("reset: the mission")
        self.team.advertise("mission", STRING, LATCHED)
        self.team.until(lambda: self.team.is_heard("mission"))
        for text in ("none", mission):
            self.team.send("mission", STRING, {"data": text})
            self.team.until(lambda: "not one of our missions" in self.team.process.log)
            self.team.until(lambda end=time.monotonic() + 0.3: time.monotonic() > end)  # noqa: B008
        self.team.until(lambda: self.team.process.log.count("reset: the mission") > count)


def assert_a_whole_run(frames, laps):
    driving = [lane for lane, progress in frames if not progress.arrived]
    assert {lane.status for lane in driving} == {"ok"} and len(driving) > 0.9 * len(frames)
    lane, progress = frames[-1]
    assert (lane.status, progress.laps, progress.arrived) == ("finished", laps, True)


def test_one_node_through_a_whole_day(start):
    team = start(mission="acceleration", map_timeout_s=30.0, pose_timeout_s=30.0)
    car, course = Car(team), disciplines.straight()
    car.move(course.cones, np.arange(-22, -1.9) + 0j, 0.2)
    car.stand(course.cones, -2 + 0j)
    assert_a_whole_run(car.move(course.cones, course.way.center[:101], 1.0), 1)
    rolled = car.move(course.cones, course.way.center[100:88:-1], 0.2, backwards=True)
    assert {lane.status for lane, _ in rolled} == {"finished"}

    course = disciplines.skidpad()
    car.select("skidpad")
    car.stand(course.cones, course.way.center[0])
    assert_a_whole_run(car.move(course.cones, course.way.center[: course.finish_m + 17], 1.0), 4)

    cones = as_complex(ring())
    way = np.array([complex(*on_ring(metre)[:2]) for metre in range(153)])
    for run in range(2):
        car.select("autocross")
        car.stand(cones, 0j)
        frames = car.move(cones, way[:61], 1.0)
        if run == 0:
            car.frame = Frame.at(*on_ring(60))  # the SLAM starts anew
        else:
            change = [Parameter("color_weight", value=0.5).to_parameter_msg()]
            assert (
                team.call(SetParameters, "set_parameters", parameters=change).results[0].successful
            )
        assert_a_whole_run(frames + car.move(cones, way[60:], 1.0), 1)

    assert team.call(Trigger, "reset").success and car.stand(cones, way[-1], 7.6)[0].status == "ok"
    counts = [team.process.log.count(f"]: {kind}: ") for kind in ("start", "lap", "finish", "stop")]
    assert counts[1:] == [7, 4, 4] and counts[0] >= 4 and "misread" not in team.process.log


def test_both_inputs_may_name_one_topic(ros, start):
    team = start([*NODE_COMMAND, "--ros-args", "-r", "cones:=slam", "-r", "pose:=slam"])
    cones = [{"x": x, "y": y} for x, y in straight()]

    def send(header):
        team.send(
            "slam",
            "team/msg/Slam",
            teams.pose_messages(header, (5, 0, 0))["stamped"][1] | {"cones": cones},
        )

    assert team.answer(send).center[0].x == pytest.approx(5, abs=0.1)


def test_the_example_controller_finishes_an_autocross_and_stops(ros, tmp_path):
    command = [sys.executable, "-m", "clc_lane_detection.cli", "demo", "--mission", "autocross"]
    command += ["--controller", str(EXAMPLE), "--report", str(tmp_path / "run.html")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 of 1" in done.stdout and "run over" in done.stdout, done.stdout


@pytest.mark.parametrize("falls_silent", [True, False])
def test_the_example_controller_brakes_along_the_last_path(start, falls_silent):
    team = start([sys.executable, str(EXAMPLE)], ready=False)
    commands, stamps = team.listen("geometry_msgs/msg/TwistStamped", "cmd_vel"), iter(range(10**6))
    poses = np.array([on_ring(metre) for metre in range(40)])

    def send(count):
        header = Header(SECOND + next(stamps) * SECOND // 20, "map")
        if count is not None:
            path = outgoing.path_message(header, poses[:count, :2], poses[:count, 2])
            team.send("lane/trusted", outgoing.PATH_TYPE, teams.raw(outgoing.PATH_TYPE, path))
        team.send_pose(header)

    team.until(lambda: commands and commands[-1].twist.linear.x > 5, lambda: send(40))
    commands.clear()
    team.until(
        lambda: commands and commands[-1].twist.linear.x == 0,
        lambda: send(None if falls_silent else 0),
    )
    moving = [command.twist for command in commands if command.twist.linear.x > 0]
    assert len(moving) > 3
    assert [twist.angular.z / twist.linear.x for twist in moving] == pytest.approx(
        [0.05] * len(moving), abs=0.005
    )
