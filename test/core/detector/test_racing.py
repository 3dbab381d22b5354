"""What a controller and a race-line optimiser rely on: the lane at the car, and the lap."""

import numpy as np
import pytest

from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.car.messages.outgoing import lane_message
from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.core.detector.lane import is_trusted_lap
from clc_lane_detection.core.detector.lane_detector import LaneDetector
from clc_lane_detection.core.geometry.points import Frame, clean_points
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.tracking.motion import TimedPose
from clc_lane_detection.core.tracking.witness import Witness
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.protocol import Trial, snapshot_views
from clc_lane_detection.desk.files.tracks import read_track, read_tracks
from clc_lane_detection.desk.sim.course import course_of
from clc_lane_detection.desk.sim.drive import drive
from clc_lane_detection.desk.sim.sensors import Sensors
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import ORIGIN, pose_on, ring, straight, track
from support.shapes import on_ring


@pytest.mark.parametrize("radius_m", [6.0, -6.0, 12.0])
def test_a_bend_keeps_its_heading_and_curvature_at_both_ends(race, radius_m):
    turns = np.exp(1j * np.arange(-3.0, 19.0, 2.5) / radius_m)
    cones = np.concatenate([1j * (radius_m - (radius_m + side) * turns) for side in (-1.7, 1.7)])
    lane = race.detect(as_xy(cones), ORIGIN)
    true = np.angle((as_complex(lane.center) - 1j * radius_m) * 1j / radius_m)
    assert np.abs(np.angle(np.exp(1j * (lane.heading - true)), deg=True))[[0, -1]].max() < 2.5
    assert lane.curvature[[0, -1]] == pytest.approx(1 / radius_m, abs=0.03)


def test_the_first_point_is_as_the_lane_had_it_from_afar(race):
    circuit, lanes, errors = track(1), [], []
    for metre in range(110):
        pose = pose_on(circuit, metre)
        seen = circuit.cones[in_view(circuit.cones, pose, 18, 2 * np.pi)]
        lanes.append(race.detect(as_xy(seen), pose, time=metre / 10))
    for then, now in zip(lanes[5:], lanes[10:], strict=False):
        k = np.abs(as_complex(then.center[:10]) - complex(*now.center[0])).argmin()
        errors.append(abs(now.curvature[0] - then.curvature[k]))
    assert np.quantile(errors, 0.95) < 0.02


@pytest.mark.parametrize("stride_m", [1, 3, 5])
def test_the_cones_behind_never_pull_the_centre_line_aside(race, stride_m):
    circuit = track(2, True)
    for metre in range(0, 200, stride_m):
        pose = pose_on(circuit, metre)
        seen = circuit.cones[in_view(circuit.cones, pose, 18)]
        lane = race.detect(as_xy(seen), pose, time=metre / 10)
        assert np.abs(lane.left_width - lane.right_width)[:10].max() < 1.5


def test_a_stored_map_is_mostly_a_lap_that_is_trusted_all_the_way_round(race, data):
    laps = []
    for circuit in read_tracks([data / "fsd_racetrack_dataset"], print):
        race.reset()
        laps += [race.detect(as_xy(circuit.cones), pose_on(circuit, 0)) for _ in range(4)][-1:]
    assert all(lap.closed for lap in laps) and sum(map(is_trusted_lap, laps)) >= 5


@pytest.mark.parametrize("number", [2, 5, 6])
def test_a_loop_that_leaves_the_view_beside_the_car_is_no_trusted_lap(race, data, number):
    """On these tracks, a section comes back to within a few metres of an earlier one."""
    circuit, closed = read_track(next(data.rglob(f"cone_map_{number}.yaml"))), 0
    for view in snapshot_views(Trial(circuit, 0.0)):
        race.reset()
        lane = race.detect(view.cones, view.pose)
        assert not is_trusted_lap(lane)
        closed += lane.closed
    assert closed <= 2 * (number == 6)


@pytest.mark.parametrize("seed", [3, 7])
def test_no_lane_is_closed_that_is_more_likely_wrong_than_right(seed):
    probe, course = fresh_probe({}), course_of(track(seed))
    sensors = Sensors(reach_m=15, fov_deg=120, mapped=False, false=0.1, period_s=0.1)
    for moment in drive(course, sensors, probe.look, np.random.default_rng(0)):
        if moment.lane.closed:
            assert probe.trace.chosen.risk.risks[-1] <= 0.5
            assert moment.lane.length == pytest.approx(course.lap_m, rel=0.1)


def test_a_remembered_cone_is_not_called_inferred(race):
    cones = np.delete(as_complex(ring()), 2)
    for metre in np.arange(0, 9, 0.5):
        seen = cones[in_view(cones, on_ring(metre), 20, 1.6)]
        lane = race.detect(as_xy(seen), on_ring(metre))
    message = lane_message(Header(), lane)
    for side in ("left", "right"):
        apart_m = np.abs(as_complex(getattr(lane, side))[:, None] - cones).min(axis=1)
        assert message[f"{side}_inferred"].tolist() == (apart_m > 0.1).tolist()
    assert lane.right_indices[0] == -1 and not lane.right_inferred[0] and lane.left_inferred.any()


def test_time_that_goes_back_gives_no_negative_step():
    witness, points = Witness(), clean_points(checked_map(straight()), Frame.at(*ORIGIN), 0.3)
    for x, time_s in ((0, 5.0), (0.5, 5.1), (1.0, 5.2), (0.5, 5.1), (0.5, 5.1), (1.5, 1.0)):
        assert witness.examine(points, TimedPose((x, 0, 0), time_s)).step_s > 0


def test_a_mirrored_frame_gives_the_mirrored_lane_whichever_way_the_car_points(race):
    cones, pose = straight() @ [[0, 1], [-1, 0]], (0.0, 0.0, np.pi / 2)
    lane = LaneDetector(y_axis="right").detect(cones * (1, -1), (0.0, 0.0, -np.pi / 2))
    assert len(lane.center) > 30
    assert lane.center * (1, -1) == pytest.approx(race.detect(cones, pose).center)
