#!/usr/bin/env python3
"""A controller to start from: it follows `lane/trusted`, and can always stop within it.

It reads the car's pose from `pose`, in the frame of the lane, and publishes the wanted speed and
turn on `cmd_vel`. Copy it, and change the messages and the numbers to fit your car.
With the parameter `line` set to `race`, it follows `lane/race_line` at the speeds given there.
Try it with: clc demo --mission autocross --controller examples/follow_lane.py
"""

import contextlib
import math

import numpy as np
import rclpy
from clc_lane_detection.msg import RaceLine
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Path
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

TOP_SPEED = 15.0  # m/s. Begin with 2 on a real car.
GRIP = 7.0  # m/s^2, sideways
BRAKING = 7.0  # m/s^2
ACCELERATION = 4.0  # m/s^2
MARGIN_M = 1.0  # the car stops this far before the end of the path
LOOK_AHEAD_M = 1.8  # the car steers towards a point this far ahead,
LOOK_AHEAD_S = 0.15  # plus the way that it drives in this time
TIMEOUT_S = 0.3  # an input that is older than this has stopped coming


def safe_speed(path: np.ndarray) -> float:
    """From this speed the car can brake for every corner, and for the end of the path.

    A point is a complex number in the car's frame: the real part is ahead, the imaginary part left.
    """
    steps = np.diff(path)
    distances = max(path[0].real, 0.0) + np.cumsum(np.abs(steps))
    curvatures = np.abs(np.angle(steps[1:] * steps[:-1].conj())) / np.abs(steps[:-1])
    for_corners = GRIP / np.maximum(curvatures, 1e-6) + 2 * BRAKING * (
        distances[:-1] - distances[0]
    )
    for_the_end = 2 * BRAKING * max(distances[-1] - MARGIN_M, 0.0)
    return min(math.sqrt(for_corners.min(initial=for_the_end)), TOP_SPEED)


def planned_speed(path: np.ndarray, speeds: np.ndarray) -> float:
    """The race line's speed at the car, or a little ahead if that is lower."""
    distances = path[0].real + np.append(0.0, np.cumsum(np.abs(np.diff(path))))
    return min(np.sqrt(np.interp([0.0, MARGIN_M], distances, speeds**2).min()), TOP_SPEED)


def pure_pursuit(path: np.ndarray, speed: float) -> float:
    """The curvature of the arc that leads the car to a point on the path ahead."""
    far_enough = np.abs(path) > LOOK_AHEAD_M + LOOK_AHEAD_S * speed
    goal = path[far_enough.argmax() if far_enough.any() else -1]
    return 2 * goal.imag / max(abs(goal) ** 2, 1.0)


class LaneFollower(Node):
    def __init__(self) -> None:
        super().__init__("follow_lane")
        self.path = np.empty(0, complex)  # the last one that was not empty, in the lane's frame
        self.speeds = np.empty(0)  # one for each point of a race line
        self.path_time = self.pose_time = -math.inf  # when each came
        self.pose_stamp = self.speed = self.curvature = 0.0
        self.commands = self.create_publisher(TwistStamped, "cmd_vel", 1)
        if self.declare_parameter("line", "center").value == "race":
            self.create_subscription(RaceLine, "lane/race_line", self.on_race_line, 1)
        else:
            self.create_subscription(Path, "lane/trusted", self.on_path, 1)
        self.create_subscription(PoseStamped, "pose", self.on_pose, 1)
        self.create_timer(TIMEOUT_S / 3, self.watch_pose)

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def on_path(self, message: Path) -> None:
        self.follow([entry.pose.position for entry in message.poses], [])

    def on_race_line(self, message: RaceLine) -> None:
        self.follow(message.points, message.speed)

    def follow(self, points: list, speeds: list) -> None:
        if len(points) < 2:
            self.path_time = -math.inf  # there is no lane, so brake along the last one
            return
        self.path = np.array([complex(point.x, point.y) for point in points])
        self.speeds, self.path_time = np.array(speeds), self.now()

    def on_pose(self, message: PoseStamped) -> None:
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        seconds = min(max(stamp - self.pose_stamp, 0.0), TIMEOUT_S)
        self.pose_stamp, self.pose_time = stamp, self.now()
        place, turn = message.pose.position, message.pose.orientation
        yaw = 2 * math.atan2(turn.z, turn.w)  # on level ground
        path = (self.path - complex(place.x, place.y)) * np.exp(-1j * yaw)
        if len(path):
            passed = int(np.abs(path[:30]).argmin())
            self.path, self.speeds, path = self.path[passed:], self.speeds[passed:], path[passed:]

        wanted = 0.0
        if len(path) >= 2:
            # Keep steering while braking. With the wheel held still, the car leaves a bend.
            self.curvature = pure_pursuit(path, self.speed)
            if self.now() - self.path_time < TIMEOUT_S:
                wanted = planned_speed(path, self.speeds) if len(self.speeds) else safe_speed(path)
        # The car does not stop at once, so neither does the turn that goes with its speed.
        least, most = self.speed - 1.2 * BRAKING * seconds, self.speed + ACCELERATION * seconds
        self.command(min(max(wanted, least), most))

    def watch_pose(self) -> None:
        if self.now() - self.pose_time > TIMEOUT_S:
            self.command(0.0)

    def command(self, speed: float) -> None:
        self.speed = speed
        message = TwistStamped()
        message.header.stamp = self.get_clock().now().to_msg()
        message.twist.linear.x = float(speed)
        message.twist.angular.z = float(speed * self.curvature)
        self.commands.publish(message)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(LaneFollower())
