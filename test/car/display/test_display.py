"""What RViz gets. How it looks is checked by eye: see docs/development.md."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from clc_lane_detection import Lane, LaneDetector, Status
from clc_lane_detection.car.display.markers import Display
from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.messages.outgoing import MARKERS_TYPE
from clc_lane_detection.car.session.answer import Answer
from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.core.geometry.primitives import as_xy
from support import teams
from support.bags import STORE
from support.lanes import straight

ROOT = Path(__file__).parents[3]


def drawn(display, answer):
    message = STORE.deserialize_cdr(teams.raw(MARKERS_TYPE, display.markers(answer)), MARKERS_TYPE)
    return {marker.ns: marker for marker in message.markers}


def places(marker):
    at = marker.pose.position
    return np.array([(at.x + point.x, at.y + point.y) for point in marker.points])


def answer_at(x, y):
    cones, colors = straight() + (x, y), np.full(len(straight()), 3)
    lane = LaneDetector(mission="trackdrive").detect(cones, (x, y, 0))
    return Answer(Header(5, "odom"), lane, given=checked_map(cones, None, colors), pose=(x, y, 0))


@pytest.mark.parametrize("place", [(3.0, 4.0), (691_234.5, 5_334_321.25)])
def test_the_lane_the_car_and_the_cones_are_where_they_were_given(place):
    answer = answer_at(*place)
    markers = drawn(Display(), answer)
    assert all(m.frame_locked and m.header.frame_id == "odom" for m in markers.values())
    assert max(abs(point.y) for point in markers["left"].points) < 1e4  # fit for float32
    assert places(markers["car"])[0] == pytest.approx(np.add(place, (1.8, 0)), abs=1e-3)
    assert sorted(places(markers["cones"]).tolist()) == sorted(as_xy(answer.given.cones).tolist())
    assert all(color.r > 0.9 > color.g > color.b for color in markers["cones"].colors)  # orange
    assert markers["left"].color.b > 0.8 > markers["right"].color.b
    end = answer.lane.center[0] + (answer.lane.trusted_length, 0)
    assert places(markers["trust_end"]).mean(axis=0) == pytest.approx(end, abs=0.6)
    text = markers["status"].text
    assert f"trusted {answer.lane.trusted_length:.0f} m" in text and "trackdrive, 0 of 10" in text


def test_with_no_lane_the_cause_shows_where_the_car_was():
    display = Display()
    before = drawn(display, answer_at(50.0, 9.0))
    after = drawn(display, Answer(Header(6), Lane(Status.STALE_POSE), "the pose is old. " * 40))
    assert after.keys() == before.keys() and places(after["car"]) == pytest.approx(
        places(before["car"])
    )
    assert {name for name, marker in after.items() if marker.action == 0} == {"car", "status"}
    lines = after["status"].text.splitlines()
    assert lines[0].startswith("stale_pose") and "is old" in lines[1] and len(lines) == 4


def test_the_view_of_rviz_uses_the_frames_that_the_node_sends():
    view = yaml.safe_load((ROOT / "config/lane.rviz").read_text())["Visualization Manager"]
    used = {view["Global Options"]["Fixed Frame"], view["Views"]["Current"]["Target Frame"]}
    assert used == {entry["child_frame_id"] for entry in Display().view()["transforms"]}
    launch = ElementTree.parse(ROOT / "launch/lane_detection.launch.xml")
    remap = launch.find(".//node[@exec='rviz2']/remap")
    assert remap.attrib == {"from": "/tf_static", "to": "lane/view"}
