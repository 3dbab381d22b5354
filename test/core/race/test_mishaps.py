"""The car stops where a track is closed or ends, and drives on past what only looks like that."""

import numpy as np
import pytest
import shapely

from clc_lane_detection import Color
from clc_lane_detection.core.geometry.primitives import as_complex
from clc_lane_detection.desk.evaluation.decision import explain
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.protocol import Trial, snapshot_views
from clc_lane_detection.desk.sim.course import course_of
from clc_lane_detection.desk.sim.drive import drive
from clc_lane_detection.desk.sim.sensors import Sensors
from support.lanes import ORIGIN, ring, straight, track
from support.shapes import on_ring

CAMERA = Sensors(14, 110, 0.1, mapped=False, ghosts=2)
LIDAR = Sensors(20, false=0.1, ghosts=2)
PLACE_M = 60


def driven(circuit, sensors, lost_m=0, added=(), color=Color.ORANGE, sides=(0, 1)):
    """The last moment of 100 m. At PLACE_M, cones are lost for `lost_m`, and others are added."""
    course, ahead_m = course_of(circuit, start_m=0), circuit.cone_metres - PLACE_M
    is_lost = (ahead_m >= 0) & (ahead_m < lost_m) & np.isin(course.colors - 1, sides)
    center, left_m, _ = course.way
    way = (center[PLACE_M + 1] - center[PLACE_M]) * left_m[PLACE_M]
    course = course._replace(
        cones=np.append(course.cones[~is_lost], center[PLACE_M] + way * np.array(added)),
        colors=np.append(course.colors[~is_lost], [color] * len(added)).astype(int),
        finish_m=100,
    )
    *_, last = drive(course, sensors, fresh_probe({}).look, np.random.default_rng(0))
    return last


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sensors", [CAMERA, LIDAR], ids=["camera", "lidar"])
@pytest.mark.parametrize("mishap", [{"added": 1j * np.linspace(-0.8, 0.8, 5)}, {"lost_m": 40}])
def test_the_car_stops_where_the_track_is_closed_or_ends(seed, sensors, mishap):
    last = driven(track(seed, True), sensors, **mishap)
    assert last.outcome == "stalled" and PLACE_M - 12 < last.metre < PLACE_M


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "harmless",
    [
        {"added": [x + y for x in (-0.3, 0.3) for y in (1.2j, -1.2j)], "color": Color.BIG_ORANGE},
        {"lost_m": 4},
        {"lost_m": 20, "sides": [0]},
    ],
    ids=["gate", "gap", "one side"],
)
def test_the_car_passes_what_is_harmless(seed, harmless):
    assert driven(track(seed, True), LIDAR, **harmless).outcome == "finished"


def test_a_track_that_is_closed_on_a_later_lap_is_not_trusted_for_having_been_driven(race):
    barrier = [(x, 20) for x in np.linspace(18.6, 21.4, 5)]
    for metre in range(145):
        cones = np.vstack([ring(), barrier[: 5 * (metre > 100)]]) if metre > 100 else ring()
        colors = np.repeat([1, 2, 3], [32, 32, len(cones) - 64])
        lane = race.detect(cones, on_ring(metre), colors=colors, time=metre / 10)
    assert 6 < lane.trusted_length < 50 * np.pi - metre - 0.5


def test_trust_does_not_cross_ground_that_was_never_seen():
    """Beyond the camera's reach, the cones of an earlier section stand in line with the lane."""
    probe, near = fresh_probe({"input_kind": "map"}), straight(70, 3.0, start=-200.0)
    for x in range(-199, 1):
        cones = np.vstack([near[near[:, 0] < x + 8], [(17, 1.8), (17, -1.8)]])
        lane = probe.detect(cones[: None if x > -5 else -2], (x, 0, 0), time=x / 5)
    assert 4 < lane.trusted_length < 9


@pytest.mark.parametrize("colors", [(2, 1), (1, 1), (2, 2), (3, 3)])
@pytest.mark.parametrize("seed", range(1, 4))
def test_wrong_colours_do_not_stall_the_car(seed, colors):
    course = course_of(track(seed, True))._replace(finish_m=120)
    course = course._replace(colors=np.array(colors)[course.colors - 1])
    sensors = LIDAR._replace(wrong_colors=0.0)
    *_, last = drive(course, sensors, fresh_probe({}).look, np.random.default_rng(0))
    assert last.outcome == "finished"


def test_no_likely_cone_lies_well_inside_a_trusted_lane():
    probe, checked = fresh_probe({}), 0
    for view in snapshot_views(Trial(track(3), 0.5, 0.1, stride=3, wrong_colors=0.1)):
        probe.reset()
        lane = probe.look(view)
        decision, end = explain(probe.trace), int(lane.trusted_length)
        likely = decision.points[np.abs(decision.odds) > 0.5]
        if end > 3:
            apart_m = np.abs(likely[:, None] - as_complex(lane.center[:end]))
            room_m = np.minimum(lane.left_width, lane.right_width)[:end]
            assert (room_m - apart_m).max() < 1.2
            checked += len(likely)
    assert checked > 1000


def test_the_neck_between_two_loops_is_no_way_through(race):
    """The inner rows of two straights are 1.5 m apart, and each end opens into a loop."""
    ends = [shapely.Point(x, 2.5).buffer(11) for x in (-25, 45)]
    shape = shapely.union_all([shapely.box(-25, 0, 45, 5), *ends]).buffer(7).buffer(-7)
    rows = [shape.buffer(aside_m).exterior for aside_m in (-1.75, 1.75)]
    sides = [row.interpolate(np.arange(0, row.length - 1.5, 3.0)) for row in rows]
    lane = race.detect(shapely.get_coordinates(np.concatenate(sides)), ORIGIN)
    assert lane.closed and lane.length == pytest.approx(shape.length, rel=0.03)
