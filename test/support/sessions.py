"""A session on a clock that the test moves."""

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.session import Session
from clc_lane_detection.car.session.settings import Settings
from support import teams
from support.lanes import ORIGIN, straight

CONES = straight(15)


class Car:
    """Every method takes the time in seconds."""

    def __init__(self, **settings):
        self.log = []
        self.session = Session(Settings(**settings), self.log.append)

    def pose(self, t, pose=ORIGIN, frame="map", form="stamped"):
        kind, message = teams.pose_messages(Header(round(t * SECOND), frame), pose)[form]
        self.session.take_pose(teams.source(kind), teams.raw(kind, message), round(t * SECOND))

    def tf(self, t, parent, child, pose=ORIGIN, static=False, **rotation):
        message = outgoing.tf_message(Header(round(t * SECOND), parent), child, pose)
        if rotation:
            message["transforms"][0]["transform"]["rotation"] = rotation
        source, raw = teams.source(outgoing.TF_TYPE), teams.raw(outgoing.TF_TYPE, message)
        self.session.take_transforms(source, raw, round(t * SECOND), static)

    def map(self, t, cones=CONES, frame="map", stamp=None, latched=False, patient=False):
        header = Header(round((t if stamp is None else stamp) * SECOND), frame)
        raw = teams.raw(outgoing.CLOUD_TYPE, outgoing.cloud_message(header, cones))
        self.session.take_map(teams.source(outgoing.CLOUD_TYPE, latched), raw, round(t * SECOND))
        return self.session.answer_map(round(t * SECOND), patient)

    def tick(self, t):
        return self.session.tick(round(t * SECOND))
