"""A real rclpy client for a node in another process, with generated look-alikes of teams' types."""

import ctypes
import hashlib
import os
import subprocess
import sys
import time

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.encoder import Rows
from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.node.interfaces import message_class, schema_of
from clc_lane_detection.desk.clients.client import stamp_of
from clc_lane_detection.desk.clients.launcher import private_names
from support import teams
from support.lanes import ORIGIN, straight

_MANIFEST = """<package format="3"><name>{0}</name><version>0.0.0</version>
<description>For tests</description><maintainer email="tests@example.invalid">Tests</maintainer>
<license>MIT</license><member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export></package>"""
_CMAKE = """cmake_minimum_required(VERSION 3.16)
project({0})
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
# No test needs the messages for C++, which takes long to build.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp")
file(GLOB files RELATIVE ${{PROJECT_SOURCE_DIR}} msg/*.msg)
rosidl_generate_interfaces({0} ${{files}} DEPENDENCIES geometry_msgs std_msgs)
ament_package()"""


def build_look_alikes(cache, texts):
    """Builds `texts` once for each environment, in a folder that colcon ignores."""
    recipe = repr((texts, _CMAKE, sys.prefix, rclpy.__file__))
    folder = cache / hashlib.sha256(recipe.encode()).hexdigest()[:12]
    (cache / "COLCON_IGNORE").touch()
    if not (folder / "built").exists():
        for name, text in texts.items():
            package = name.split("/")[0]
            (folder / "src" / package / "msg").mkdir(parents=True, exist_ok=True)
            (folder / "src" / f"{name}.msg").write_text(text)
            (folder / "src" / package / "package.xml").write_text(_MANIFEST.format(package))
            (folder / "src" / package / "CMakeLists.txt").write_text(_CMAKE.format(package))
        command = [
            sys.executable,
            "-m",
            "colcon",
            "build",
            "--merge-install",
            "--base-paths",
            "src",
        ]
        command += ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
        flags = {"MAKEFLAGS": f"-j{os.cpu_count()}"}
        done = subprocess.run(
            command, cwd=folder, env=os.environ | flags, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        (folder / "built").touch()
    return folder / "install"


def source_workspace(install):
    """For child processes, and for this one, whose library path is fixed already."""
    modules = next(install.glob("**/python3*/*-packages"))
    for name, path in (("PYTHONPATH", modules), ("LD_LIBRARY_PATH", install / "lib")):
        os.environ[name] = os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
    sys.path.insert(0, str(modules))
    for kind in (
        "generator_c",
        "typesupport_fastrtps_c",
        "typesupport_introspection_c",
        "typesupport_c",  # where ROS has only one middleware, this links to its type support
        "generator_py",
    ):
        for library in install.glob(f"lib/lib*__rosidl_{kind}.so"):
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)


def filled(kind, values):
    """A real message object, so that rclpy does the serializing."""
    message = message_class(kind)()
    for name, value in values.items():
        field = schema_of(kind).fields[name]
        assert not isinstance(value, Rows)
        if isinstance(value, dict):
            value = filled(field.kind.name, value)
        elif not isinstance(field.kind, str):
            value = [filled(field.kind.name, element) for element in value]
        elif field.kind in ("float", "double"):
            value = np.asarray(value, float).tolist()
        elif isinstance(value, np.ndarray):
            value = value.tolist()
        setattr(message, name, value)
    return message


class Team:
    """A car's other nodes, in the namespace of the node under test."""

    def __init__(self, namespace, process):
        self.process = process
        self.node = Node("team", cli_args=["--ros-args", *private_names(namespace)])
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._publishers = {}
        self._clients = {}
        self.lanes = self.listen(outgoing.LANE_TYPE, "lane")

    def listen(self, kind, topic, qos=100):
        heard = []
        self.node.create_subscription(message_class(kind), topic, heard.append, qos)
        return heard

    def until(self, done, each=None, seconds=30):
        deadline = time.monotonic() + seconds
        while not (result := done()):
            assert time.monotonic() < deadline, self.process.log
            self.process.check()
            if each:
                each()
            pause = time.monotonic() + 0.05
            while time.monotonic() < pause and not done():
                self._executor.spin_once(0.01)
        return result

    def wait_until_ready(self):
        self.until(lambda: "ready" in self.process.log, seconds=600)

    def advertise(self, topic, kind, qos=10):
        if topic in self._publishers and self._publishers[topic].msg_type != message_class(kind):
            self.stop(topic)
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(message_class(kind), topic, qos)

    def is_heard(self, topic):
        return self._publishers[topic].get_subscription_count() > 0

    def send(self, topic, kind, message, qos=10):
        self.advertise(topic, kind, qos)
        self._publishers[topic].publish(
            message if isinstance(message, bytes) else filled(kind, message)
        )

    def stop(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def send_pose(self, header, pose=ORIGIN, form="stamped", **options):
        self.send(
            "/tf" if form == "tf" else "pose", *teams.pose_messages(header, pose)[form], **options
        )

    def send_map(self, header, cones=None, stack="arus", **options):
        self.send(
            "cones",
            *teams.cone_messages(header, straight() if cones is None else cones)[stack],
            **options,
        )

    def answer(self, send, status="ok", fits=lambda lane: True):
        """Calls `send` with fresh headers until a lane with that status comes."""
        since = time.time_ns()

        def found():
            fresh = (lane for lane in self.lanes if stamp_of(lane) >= since)
            return next((lane for lane in fresh if lane.status == status and fits(lane)), None)

        return self.until(found, lambda: send(Header(time.time_ns(), "map")))

    def good_answer(self, cones=None, pose=ORIGIN):
        return self.answer(
            lambda header: (self.send_pose(header, pose), self.send_map(header, cones))
        )

    def call(self, kind, name, **request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, f"lane_detector/{name}")
        client = self._clients[name]
        self.until(client.service_is_ready)
        for _ in range(30):  # a reply is lost if the node has not yet found the client
            reply = client.call_async(kind.Request(**request))
            self._executor.spin_until_future_complete(reply, timeout_sec=1.0)
            if reply.done():
                return reply.result()
        raise AssertionError(self.process.log)

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
