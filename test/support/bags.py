"""Small recordings of a car on a generated track, written by rosbags itself."""

import functools
import itertools

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.desk.bags.definitions import typestore_of
from clc_lane_detection.desk.evaluation.protocol import Trial, lap_views
from support import teams
from support.lanes import track

FRAMES = 40
STORE = typestore_of(teams.definitions())


@functools.cache
def records(stack="arus", pose="stamped"):
    """(topic, type, time, bytes), in order."""
    found = []
    for number, view in enumerate(itertools.islice(lap_views(Trial(track(1), 0.3)), FRAMES)):
        header = Header(100 * SECOND + number * SECOND // 20, "map")
        cones = view.cones[: len(view.cones) // 2 * 2].astype("f4").astype(float)
        for topic, (kind, message) in {
            "/tf" if pose == "tf" else "/slam/pose": teams.pose_messages(header, view.pose)[pose],
            "/slam/map": teams.cone_messages(header, cones)[stack],
        }.items():
            found.append((topic, kind, header.stamp + len(found), teams.raw(kind, message)))
    return tuple(found)


def write_bag(path, entries, storage="SQLITE3", compression="NONE"):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        add = functools.cache(
            lambda topic, kind: writer.add_connection(topic, kind, typestore=STORE)
        )
        for topic, kind, time, raw in entries:
            writer.write(add(topic, kind), time, raw)
    return path


def write_ros1_bag(path, entries, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    store.register(
        {
            k: v
            for k, v in teams.definitions().items()
            if k not in store.fielddefs and k in teams.TEXTS
        }
    )
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    writer.chunk_threshold = 8000
    with writer:
        add = functools.cache(
            lambda topic, kind: writer.add_connection(topic, kind, typestore=store)
        )
        for topic, kind, time, raw in entries:
            writer.write(add(topic, kind), time, STORE.cdr_to_ros1(raw, kind))
    return path


def read_bag(path, topic):
    with rosbag2.Reader(path) as reader:
        links = [link for link in reader.connections if link.topic == topic]
        return [STORE.deserialize_cdr(raw, link.msgtype) for link, _, raw in reader.messages(links)]


def lanes_in(path):
    return [shape_of(lane) for lane in read_bag(path, "/lane") if lane.status == "ok"]


def shape_of(lane):
    """What two Lane messages must share to be the same, from rclpy or from rosbags."""
    lines = [
        [(point.x, point.y) for point in line] for line in (lane.left, lane.right, lane.center)
    ]
    return lane.header.stamp.sec, lane.header.stamp.nanosec, lane.closed, lane.confidence, lines
