"""What the car sees comes first: noisy detections, drifting odometry, and any rate of frames."""

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import ORIGIN, ring, straight
from support.shapes import on_ring

RING, STRAIGHT = as_complex(ring()), as_complex(straight(40, 3.0))


def believed(probe, pose):
    tracked = probe.trace.tracked
    return Frame.at(*pose).to_map(tracked.points), tracked.prior.hints


def detections(cones, pose, rng, along_m=0.05):
    """Within 15 m. A fifth of them is missed."""
    seen = cones[in_view(cones, pose, 15, 2.2) & (rng.random(len(cones)) > 0.2)]
    sight = seen - complex(*pose[:2])
    errors = rng.normal(0, along_m, len(seen)) + 1j * rng.normal(0, 0.03, len(seen))
    return seen + errors * sight / np.abs(sight)


@pytest.mark.parametrize("drift", [0.015j, 0.03, -0.02 - 0.01j])
def test_the_last_laps_cones_do_not_mislead_when_odometry_drifts(race, drift):
    rng = np.random.default_rng(0)
    for metre in np.arange(0, 270, 0.7):
        (x, y, yaw), error = on_ring(metre), drift * metre
        cones = detections(RING, (x, y, yaw), rng) + error
        lane = race.detect(as_xy(cones), (x + error.real, y + error.imag, yaw))
        trusted = as_complex(lane.center[: int(lane.trusted_length)]) - error
        assert np.abs(np.abs(trusted - 20j) - 20).max(initial=0) < 0.9
        assert metre < 10 or len(trusted) > 5
    assert not lane.closed


@pytest.mark.parametrize("along_m", [0.05, 0.6])
def test_the_uncertainty_follows_the_sensors_noise_and_grows_out_of_sight(along_m):
    probe, rng = fresh_probe({}), np.random.default_rng(0)
    for x in np.arange(0, 70, 0.4):
        probe.detect(as_xy(detections(STRAIGHT, (x, 0, 0), rng, along_m)), (x, 0, 0))
    (points, hints), landmarks = believed(probe, (x, 0, 0)), probe.trace.tracked.landmarks
    ahead = landmarks[landmarks["local"].real > 8]
    assert (np.median(ahead["xx"] / ahead["yy"]) > 4) == (along_m > 0.5)
    near, behind = np.abs(points.real - x - 4) < 4, points.real < x - 15
    assert np.median(hints["sigma_m"][behind]) > 1.5 * np.median(hints["sigma_m"][near])
    assert np.abs(points[near, None] - STRAIGHT).min(axis=1).max() < 0.35
    assert near.sum() == (np.abs(STRAIGHT.real - x - 4) < 4).sum()
    assert x - 27 < points.real.min() < x - 17  # older ones have faded


@pytest.mark.parametrize("spoil", ["empty", "shifted", "noise", "pose"])
def test_one_bad_frame_does_not_wipe_the_memory(spoil):
    probe, rng = fresh_probe({}), np.random.default_rng(0)
    for step in range(62):
        pose = (step / 2, 0.0, 0.0)
        cones, given = detections(STRAIGHT, pose, rng), pose
        if step == 60:
            bad = {"empty": cones[:0], "shifted": cones + 1.5j, "pose": cones}
            cones = bad.get(spoil, 30 + rng.uniform(-9, 9, 40).view(complex))
            given = (400.0, 9.0, 2.0) if spoil == "pose" else pose
        lane = probe.detect(as_xy(cones), given)
    points, hints = believed(probe, pose)
    around = STRAIGHT[np.abs(STRAIGHT.real - 30) < 9]
    kept = np.abs(around[:, None] - points).argmin(axis=1)
    errors = np.abs(points[kept] - around)  # a cone behind the car is never seen again
    assert errors[around.real > 30].max() < 0.2 and errors.max() < 0.8
    assert hints["age_s"][kept].min() > 0.2
    assert lane.trusted_length > 8


def test_a_blinded_sensor_removes_no_cone_but_one_that_is_gone_goes():
    probe, rng = fresh_probe({}), np.random.default_rng(0)

    def look(cones, frames):
        for _ in range(frames):
            probe.detect(as_xy(detections(cones, ORIGIN, rng)), ORIGIN)
        return np.abs(believed(probe, ORIGIN)[0] - STRAIGHT[2]).min() < 0.3

    assert look(STRAIGHT, 40) and look(STRAIGHT[:0], 14) and not look(np.delete(STRAIGHT, 2), 14)


@pytest.mark.parametrize("blind", [4, 6])
def test_a_stray_point_does_not_hide_that_the_sensor_is_blinded(blind):
    probe, rng = fresh_probe({}), np.random.default_rng(0)
    for step in range(20 + blind):  # 10 m/s at 10 Hz; the last pictures are blind
        pose = step, 0, 0
        seen = STRAIGHT[in_view(STRAIGHT, pose, 15, 2.2) & (rng.random(len(STRAIGHT)) > 0.1)]
        stray = [step + 8 + 5j * rng.uniform(0.7, 1)]
        probe.detect(as_xy(np.array(seen if step < 20 else stray)), pose, time=step / 10)
        if step == 19:
            before = believed(probe, pose)[0]
    ahead = before[(before.real > 26) & (before.real < 32)]
    assert len(ahead) == 4
    assert np.abs(believed(probe, pose)[0] - ahead[:, None]).min(axis=1).max() < 0.1


def drive_at(rate_hz, picture_hz, carried):
    """10 m/s along the ring. Gives the mean trusted length, and the worst error of the lane."""
    detector, rng, trusted, errors = LaneDetector(), np.random.default_rng(0), [], [0.0]
    for call in range(9 * rate_hz):
        pose = on_ring(10 * call / rate_hz)
        if call % max(rate_hz // picture_hz, 1) == 0:
            cones = detections(RING, pose, rng, 0.25)
            local = Frame.at(*pose).to_car(cones)
        sent = cones if carried else Frame.at(*pose).to_map(local)
        lane = detector.detect(as_xy(sent), pose, time=1e9 + call / rate_hz)
        if call > rate_hz:
            trusted.append(lane.trusted_length)
            errors += list(np.abs(np.abs(as_complex(lane.center[:8]) - 20j) - 20))
    return np.mean(trusted), max(errors)


@pytest.mark.parametrize(
    ("rate_hz", "picture_hz", "carried"),
    [(5, 5, True), (100, 100, True), (100, 10, True), (100, 10, False), (20, 5, False)],
)
def test_the_rate_of_frames_and_repeats_change_little(rate_hz, picture_hz, carried):
    usual_m, _ = drive_at(20, 20, True)
    trusted_m, error_m = drive_at(rate_hz, picture_hz, carried)
    assert trusted_m == pytest.approx(usual_m, rel=0.2) and error_m < 0.6


@pytest.mark.parametrize("rate_hz", [10, 20, 100])
def test_age_counts_seconds_and_not_calls(rate_hz):
    probe = fresh_probe({})
    for call in range(rate_hz + 1):
        probe.detect(straight(), ORIGIN, time=call / rate_hz)
    assert believed(probe, ORIGIN)[1]["age_s"] == pytest.approx(1.05, abs=0.01)


@pytest.mark.parametrize("with_ids", [True, False])
def test_an_id_lets_a_cone_move_farther_and_still_be_known(with_ids):
    probe, ids = fresh_probe({}), np.arange(20) if with_ids else None
    for _ in range(10):
        probe.detect(straight(), ORIGIN, ids)
    probe.detect(straight() + (1.2, 0), ORIGIN, ids)
    assert (believed(probe, ORIGIN)[1]["side"] >= 0).all() == with_ids


@pytest.mark.parametrize("warm_start", [True, False])
def test_without_the_warm_start_nothing_is_remembered(warm_start):
    probe = fresh_probe({"warm_start": warm_start, "input_kind": "detections"})
    for x in np.arange(0, 20, 0.5):
        probe.detect(as_xy(STRAIGHT[in_view(STRAIGHT, (x, 0, 0), 15)]), (x, 0, 0))
    points, hints = believed(probe, (x, 0, 0))
    assert (points.real.min() < x) == (hints["side"] >= 0).any() == warm_start


def test_a_sensors_view_ends_where_it_stops_finding_known_cones():
    """Ghosts linger beside the car, and would make the view seem wider."""
    probe, rng = fresh_probe({}), np.random.default_rng(0)
    ghosts = np.arange(0, 90, 0.8) + 1j * rng.choice([-7, 7], 113)
    for x in np.arange(0, 80, 0.5):
        cones = np.append(STRAIGHT, STRAIGHT + 4j * np.sign(STRAIGHT.imag))
        lingering = ghosts[(ghosts.real > x + 1) & (ghosts.real < x + 2.2)]
        seen = np.append(cones[in_view(cones, (x, 0, 0), 15, 1.6)], lingering)
        probe.detect(as_xy(seen), (x, 0, 0))
    assert 80 < probe.view[1] < 110


@pytest.mark.parametrize(("mapped", "status"), [(True, "empty_map"), (False, "ok")])
def test_empty_frames_leave_the_whole_lane_or_none(mapped, status):
    detector = LaneDetector()
    for metre in np.arange(0, 42, 0.3):
        pose = metre, 0.0, 0.0
        is_sent = in_view(STRAIGHT, pose, 15) | (mapped & (STRAIGHT.real < metre))
        lane = detector.detect(as_xy(STRAIGHT[is_sent & (metre < 40)]), pose)
    assert lane.status == status and (mapped or lane.trusted_length > 6)
