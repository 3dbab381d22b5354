"""Message types made up on the spot, and a car that drives round a ring and sends them."""

import numpy as np
from rosbags.typesys import get_types_from_msg

from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.messages.schema import Source
from clc_lane_detection.car.session.session import Session
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex
from clc_lane_detection.desk.bags.definitions import schema_from, standard_definitions
from support.lanes import ring

CONES = as_complex(ring())


def made_up(main, name="Main", **others):
    """Fields are separated by semicolons. `P` is a geometry_msgs/Point."""
    known = dict(standard_definitions())
    for kind, text in {name: main, **others}.items():
        text = (
            text.replace(";", "\n")
            .replace("P ", "geometry_msgs/Point ")
            .replace("P[", "geometry_msgs/Point[")
        )
        known |= get_types_from_msg(text, f"own/msg/{kind}")
    return schema_from(f"own/msg/{name}", known)


def points(cones):
    return [{"x": cone.real, "y": cone.imag} for cone in cones]


def on_ring(metre):
    place = 20j - 20j * np.exp(1j * metre / 20)
    return place.real, place.imag, metre / 20


def local(pose):
    return Frame.at(*pose).to_car(CONES)


STAMPED = "std_msgs/Header header;"
PLAIN_POSE = (
    made_up(STAMPED + "float64 x;float64 y;float64 yaw"),
    lambda p: dict(zip(("x", "y", "yaw"), p, strict=True)),
)
PLAIN_MAP = made_up(STAMPED + "P[] cones"), lambda p: {"cones": points(CONES)}


def run_session(poses, pose=PLAIN_POSE, cones=PLAIN_MAP, frame="map", **settings):
    """Each topic is a type, and what makes its message from the pose. Gives answers and log."""
    log, answers = [], []
    session = Session(Settings(**settings), log.append)
    for number, at in enumerate(poses):
        now = SECOND + number * SECOND // 20
        for take, (schema, make) in ((session.take_pose, pose), (session.take_map, cones)):
            name = frame if take == session.take_map else "map"
            header = {"header": Header(now, name).message()} if "header" in schema.fields else {}
            take(Source(schema), encode(schema, header | make(at)), now)
        answers.append(session.answer_map(now, patient=False))
    return answers, "\n".join(log)
