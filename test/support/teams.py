"""Look-alikes of the messages that teams publish, written from their field layouts."""

import functools

import numpy as np
from rosbags.typesys import get_types_from_msg

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.schema import Source
from clc_lane_detection.desk.bags.definitions import schema_from, standard_definitions

_HEADER = "std_msgs/Header header"
_ARRAYS = ("blue_cones", "yellow_cones", "orange_cones", "big_orange_cones", "unknown_color_cones")
_CLASSES = ("UNKNOWN", "INVISIBLE", "BLUE", "YELLOW", "ORANGE", "BIGORANGE", "TIMEKEEPING")


def _constants(*names):
    return [f"uint8 {name}={number}" for number, name in enumerate(names)]


LINES = {
    "eufs_msgs/ConeWithCovariance": ["geometry_msgs/Point point", "float64[4] covariance"],
    "eufs_msgs/ConeArrayWithCovariance": [_HEADER, *(f"ConeWithCovariance[] {a}" for a in _ARRAYS)],
    "eufs_msgs/CarState": [
        _HEADER,
        "string child_frame_id",
        "geometry_msgs/PoseWithCovariance pose",
    ],
    "fs_msgs/Cone": [
        *_constants("BLUE", "YELLOW", "ORANGE_BIG", "ORANGE_SMALL", "UNKNOWN"),
        *("geometry_msgs/Point location", "uint8 color"),
    ],
    "fs_msgs/Track": ["Cone[] track"],
    "pacsim/Landmark": [
        *_constants(*(f"CLASS_{name}" for name in _CLASSES)),
        *(_HEADER, "geometry_msgs/PoseWithCovariance pose", "float64[7] class_probabilities"),
        *("float64 detection_probability", "int32 id"),
    ],
    "pacsim/Track": [
        *(_HEADER, "bool lanes_first_with_last_connected"),
        *(f"Landmark[] {a}" for a in ("left_lane", "right_lane", "unknown", "time_keeping_gates")),
    ],
    "pacsim/PerceptionDetections": [_HEADER, "Landmark[] detections"],
    "driverless_msgs/Cone": [
        *_constants("BLUE", "UNKNOWN", "ORANGE_BIG", "ORANGE_SMALL", "YELLOW"),
        *("geometry_msgs/Point location", "uint8 color", "int8 sim_cone_index"),
    ],
    "driverless_msgs/ConeWithCovariance": ["Cone cone", "float64[4] covariance"],
    "driverless_msgs/ConeDetectionStamped": [
        _HEADER,
        "Cone[] cones",
        "ConeWithCovariance[] cones_with_cov",
    ],
    "custom_interfaces/Point2d": ["float64 x", "float64 y"],
    "custom_interfaces/Cone": ["Point2d position", "string color", "float64 confidence"],
    "custom_interfaces/ConeArray": [_HEADER, "Cone[] cone_array"],
    "custom_interfaces/Pose": ["float64 x", "float64 y", "float64 theta"],
    "interfaces/ConeArray": [f"geometry_msgs/Point[] {name}" for name in _ARRAYS],
    "team/Slam": [_HEADER, "geometry_msgs/Pose pose", "geometry_msgs/Point[] cones"],
    "tf2_msgs/TFMessage": ["geometry_msgs/TransformStamped[] transforms"],
}
TEXTS = {name.replace("/", "/msg/"): "\n".join(lines) + "\n" for name, lines in LINES.items()}


@functools.cache
def definitions():
    found = dict(standard_definitions())
    for name, text in TEXTS.items():
        found |= get_types_from_msg(text, name)
    return found


@functools.cache
def source(kind, latched=False):
    return Source(schema_from(kind, definitions()), latched)


def raw(kind, message):
    return encode(source(kind).schema, message)


def _landmark(point, kind):
    return {"pose": {"pose": {"position": point}}, "class_probabilities": np.eye(7)[kind]}


def _marker(point, rgb):
    return {"type": 3, "pose": {"position": point}, "color": dict(zip("rgb", rgb, strict=True))}


def cone_messages(header, cones):
    """For each stack, its type and a message. The first half of `cones` is blue."""
    stamped = {"header": header.message()}
    points = [dict(zip("xyz", map(float, cone), strict=False)) for cone in cones]
    blue, yellow = points[: len(points) // 2], points[len(points) // 2 :]

    def both(make, if_blue, if_yellow):
        return [make(p, if_blue) for p in blue] + [make(p, if_yellow) for p in yellow]

    def numbered(point, color):
        return {"location": point, "color": color}

    by_array = {"blue_cones": blue, "yellow_cones": yellow}
    landmarks, colors = both(_landmark, 2, 3), np.repeat([1, 2], len(blue))
    aside = {"x": 9.0, "y": 0.2}
    return {
        "eufs": (
            "eufs_msgs/msg/ConeArrayWithCovariance",
            stamped | {key: [{"point": p} for p in group] for key, group in by_array.items()},
        ),
        "fsds": ("fs_msgs/msg/Track", {"track": both(numbered, 0, 1)}),
        "pacsim": (
            "pacsim/msg/Track",
            stamped
            | {"left_lane": landmarks[: len(blue)], "right_lane": landmarks[len(blue) :]}
            | {"unknown": [_landmark(aside, 1)], "time_keeping_gates": [_landmark(aside, 6)]},
        ),
        "pacsim_sensor": ("pacsim/msg/PerceptionDetections", stamped | {"detections": landmarks}),
        "qut": (
            "driverless_msgs/msg/ConeDetectionStamped",
            stamped | {"cones_with_cov": [{"cone": cone} for cone in both(numbered, 0, 4)]},
        ),
        "arus": (outgoing.CLOUD_TYPE, outgoing.cloud_message(header, cones, colors - 1)),
        "feup": (
            "custom_interfaces/msg/ConeArray",
            stamped
            | {
                "cone_array": both(
                    lambda p, c: {"position": p, "color": c}, "blue_cone", "yellow_cone"
                )
            },
        ),
        "cmu": ("interfaces/msg/ConeArray", by_array),
        "ours": (outgoing.CONE_MAP_TYPE, stamped | {"positions": points, "colors": colors}),
        "poses": (
            "geometry_msgs/msg/PoseArray",
            stamped | {"poses": [{"position": p} for p in points]},
        ),
        "marker": ("visualization_msgs/msg/Marker", stamped | {"type": 7, "points": points}),
        "markers": (
            outgoing.MARKERS_TYPE,
            {"markers": [stamped | marker for marker in both(_marker, (0, 0, 1), (1, 1, 0))]},
        ),
    }


def pose_messages(header, pose):
    plain = outgoing.pose_message(header, pose)
    nested = {"header": plain["header"], "pose": {"pose": plain["pose"]}}
    return {
        "stamped": (outgoing.POSE_TYPE, plain),
        "covariance": ("geometry_msgs/msg/PoseWithCovarianceStamped", nested),
        "odometry": ("nav_msgs/msg/Odometry", nested | {"child_frame_id": "chassis"}),
        "eufs": ("eufs_msgs/msg/CarState", nested | {"child_frame_id": "base_footprint"}),
        "feup": ("custom_interfaces/msg/Pose", dict(zip(("x", "y", "theta"), pose, strict=True))),
        "tf": (outgoing.TF_TYPE, outgoing.tf_message(header, "base_footprint", pose)),
    }


def cloud(header, cones, dtype="<f4", padding=0, rows=1):
    """A cloud with its fields in an unusual order, and `padding` after each point and each row."""
    size = np.dtype(dtype).itemsize
    layout = {"names": ["y", "x"], "formats": [dtype] * 2, "itemsize": 2 * size + padding}
    table = np.zeros(len(cones), layout)
    table["x"], table["y"] = cones.T
    data = np.pad(table.view(np.uint8).reshape(rows, -1), ((0, 0), (0, padding)))
    fields = [
        {"name": n, "offset": i * size, "datatype": 6 + size // 4} for i, n in enumerate("yx")
    ]
    shape = {"height": rows, "width": len(cones) // rows, "is_bigendian": dtype[0] == ">"}
    steps = {"point_step": table.itemsize, "row_step": data.shape[1]}
    return {"header": header.message(), "fields": fields, "data": data.ravel(), **shape, **steps}
