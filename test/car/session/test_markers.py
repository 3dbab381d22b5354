"""Markers are read as RViz draws them."""

import pytest

from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.messages.outgoing import MARKER_TYPE, MARKERS_TYPE
from clc_lane_detection.core.geometry.primitives import as_xy
from support import teams
from support.sessions import CONES, Car

WIPE = {"action": 3}


def cone(place, alpha=1.0, number=0):
    return {
        "header": Header(SECOND, "map").message(),
        "id": number,
        "type": 3,
        "pose": {"position": {"x": place[0], "y": place[1]}, "orientation": {"w": 1.0}},
        "color": {"a": alpha},
    }


def send(car, *markers):
    car.pose(1)
    raw = teams.raw(MARKERS_TYPE, {"markers": list(markers)})
    car.session.take_map(teams.source(MARKERS_TYPE), raw, SECOND)
    return car.session.answer_map(SECOND, patient=False)


@pytest.mark.parametrize("no_map", [[WIPE], [{"action": 2}], [WIPE, {"type": 9, "text": "map"}]])
def test_an_array_that_only_clears_or_writes_is_no_empty_map(no_map):
    car = Car()
    assert send(car, WIPE, *map(cone, CONES)).lane.status == "ok"
    assert send(car, *no_map) is None
    assert send(car).lane.status == "empty_map"


def test_a_single_marker_that_clears_is_no_empty_map():
    session = Car().session
    session.take_map(teams.source(MARKER_TYPE), teams.raw(MARKER_TYPE, WIPE), SECOND)
    assert not session.is_waiting


def test_markers_that_nobody_can_see_are_no_cones():
    hidden = [cone((x, 0.0), alpha=0.0) for x in range(3, 9)]
    assert as_xy(send(Car(), *map(cone, CONES), *hidden).given.cones) == pytest.approx(CONES)


def test_a_sender_that_never_sets_alpha_still_means_its_cones():
    assert as_xy(
        send(Car(), *(cone(place, alpha=0.0) for place in CONES)).given.cones
    ) == pytest.approx(CONES)
