"""Trust ends where cones that should stand still move, and a right sensor loses nothing."""

import numpy as np
import pytest

from clc_lane_detection.core.detector.lane import trusted_line
from clc_lane_detection.core.detector.managed import ManagedDetector
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.tracking.stillness import DELAY, pair_up
from clc_lane_detection.desk.sim.views import JITTER_M, clutter_along, in_view, poses_along
from support.lanes import track

TRACK = track(2, True)
CENTER, HEADING = TRACK.course
BEGINS_S = 4.0


def car_at(time):
    metre, along = 8 * time + 2 * np.sin(time), np.arange(len(CENTER))
    heading = np.interp(metre, along, np.exp(1j * HEADING))
    return Frame(complex(np.interp(metre, along, CENTER)), complex(heading / abs(heading)))


def drive(bent=lambda rays: rays, late_s=0.0, noise=0.004, begins_s=BEGINS_S, rate_hz=10):
    """Yields the time, the lane, how far its trusted part strays, and the doubts."""
    detector, rng = ManagedDetector(), np.random.default_rng(0)
    for time in np.arange(0.5, 14, 1 / rate_hz):
        car, then = car_at(time), car_at(time - late_s * (time >= begins_s))
        pose = then.origin.real, then.origin.imag, np.angle(then.heading)
        rays = then.to_car(TRACK.cones[in_view(TRACK.cones, pose, 16, 3.0)])
        rays *= 1 + rng.normal(0, noise, len(rays)) + 1j * rng.normal(0, noise / 3, len(rays))
        cones = car.to_map(bent(rays) if time >= begins_s else rays)
        pose = car.origin.real, car.origin.imag, np.angle(car.heading)
        lane = detector.detect(as_xy(cones), pose, time=time)
        line = as_complex(trusted_line(lane)[0])[: int(lane.trusted_length)]
        error_m = np.abs(line[:, None] - CENTER).min(axis=1).max(initial=0.0)
        yield time, lane, error_m, detector.trace.doubts


def test_standing_cones_are_paired_among_false_points():
    cones = np.arange(6) * 4 + 2j
    earlier, later = np.r_[50j, cones], np.r_[cones[::-1] + 0.25, -30, 70]
    first, second, moved_m = pair_up(earlier, later)
    assert later[second] - earlier[first] == pytest.approx([0.25] * 6) and moved_m == 0.25


@pytest.mark.parametrize("rate_hz", [5, 20])
@pytest.mark.parametrize(("noise", "late_s"), [(0.004, 0.0), (0.04, 0.0), (0.02, 0.04)])
def test_a_right_but_noisy_and_late_sensor_loses_nothing(rate_hz, noise, late_s):
    assert not any(doubts for *_, doubts in drive(late_s=late_s, noise=noise, rate_hz=rate_hz))


@pytest.mark.parametrize("seed", range(3))
def test_a_heading_that_wobbles_is_not_taken_for_late_pictures(seed):
    detector, rng = ManagedDetector(), np.random.default_rng(seed)
    for time in np.arange(0.5, 14, 0.1):
        car = car_at(time)
        x, y, yaw = car.origin.real, car.origin.imag, np.angle(car.heading)
        rays = car.to_car(TRACK.cones[in_view(TRACK.cones, (x, y, yaw), 16, 3.0)])
        pose = x, y, yaw + rng.normal(0, 0.035)
        detector.detect(as_xy(Frame.at(*pose).to_map(rays)), pose, time=time)
        assert not detector.trace.doubts


def test_a_noisy_pose_does_not_make_the_cones_of_a_local_map_move():
    detector, rng, circuit = ManagedDetector(), np.random.default_rng(0), track(0)
    poses = poses_along(circuit, rng)
    cones = np.append(circuit.cones, clutter_along(poses, 100, rng))
    for number, pose in enumerate(poses[:160]):
        near = as_xy(cones[in_view(cones, pose, 30)])
        detector.detect(near + rng.normal(0, JITTER_M, near.shape), pose, time=number / 20)
        assert not detector.trace.doubts


@pytest.mark.parametrize(
    "fault",
    [{"bent": lambda rays: rays * np.exp(0.2j)}, {"bent": lambda rays: rays - 2, "begins_s": 0}]
    + [{"late_s": 0.3}],
    ids=["knocked", "on the nose", "late"],
)
def test_a_fault_in_mid_run_shortens_the_trust(fault):
    after = [frame for frame in drive(**fault) if frame[0] > BEGINS_S + 4]
    causes = {doubt.cause for *_, doubts in after for doubt in doubts}
    assert causes == {"moving_cones"}
    assert np.median([lane.trusted_length for _, lane, _, _ in after]) < 8
    assert np.mean([error_m > 1.5 for _, _, error_m, _ in after]) < 0.03


@pytest.mark.parametrize(
    ("bent", "word"),
    [
        (np.conj, "mirrored"),
        (lambda rays: 1j * rays.conj(), "swapped"),
        (lambda rays: 0.3j - rays.imag, "optical"),
    ],
)
def test_other_axes_are_named_for_as_long_as_they_last(bent, word):
    after = [frame for frame in drive(bent, begins_s=0) if frame[0] > 4]
    assert all(lane.trusted_length == 0 for _, lane, _, _ in after)
    assert all(word in doubts[-1].reason for *_, doubts in after)


@pytest.mark.parametrize(("error", "is_doubted"), [(0.26, True), (0.04, False)])
def test_with_a_map_the_car_must_drive_where_it_points(error, is_doubted):
    detector, trusted = ManagedDetector(), []
    for time in np.arange(0, 7, 0.05):
        car = car_at(time)
        yaw = np.angle(car.heading) + error * (3 < time < 6)
        lane = detector.detect(
            as_xy(TRACK.cones), (car.origin.real, car.origin.imag, yaw), time=time
        )
        trusted.append(lane.trusted_length)
    assert (np.median(trusted[70:120]) < 5) == is_doubted and trusted[-1] > 20


def test_pictures_that_fall_behind_at_once_are_measured_at_once():
    detector = ManagedDetector()
    for time in np.arange(0.5, BEGINS_S + 0.55, 0.1):
        car, then = car_at(time), car_at(time - 0.2 * (time > BEGINS_S))
        rays = then.to_car(TRACK.cones)
        cones = as_xy(car.to_map(rays[(abs(rays) < 16) & (rays.real > 0)]))
        detector.detect(cones, (car.origin.real, car.origin.imag, np.angle(car.heading)), time=time)
    assert detector._restless._filter.errors[DELAY] == pytest.approx(0.2, abs=0.04)


def measured_delays(delay_at, seed=0, noise=0.01, pace=1.0, odometry=1.0):
    """Yields the time, the believed delay and the doubts. The car is `pace` times as fast."""
    detector, rng = ManagedDetector(), np.random.default_rng(seed)
    for time in np.arange(0.5, 10, 0.1):
        car = car_at(pace * time)
        rays = car_at(pace * (time - delay_at(time, rng))).to_car(TRACK.cones)
        rays = rays[(abs(rays) < 16) & (rays.real > 0)]
        rays *= 1 + rng.normal(0, noise, len(rays)) + 1j * rng.normal(0, noise / 3, len(rays))
        pose = odometry * car.origin.real, odometry * car.origin.imag, np.angle(car.heading)
        detector.detect(as_xy(Frame.at(*pose).to_map(rays)), pose, time=time)
        yield time, detector._restless._filter.errors[DELAY], detector.trace.doubts


@pytest.mark.parametrize("begins_s", [3.0, 4.0, 5.0, 7.0])
@pytest.mark.parametrize(("late_s", "within_s"), [(0.2, 0.01), (0.4, 0.01), (0.5, 1), (0.5, 2)])
def test_pictures_that_fall_behind_are_measured_as_they_do(begins_s, late_s, within_s):
    frames = measured_delays(lambda time, _: late_s * np.clip((time - begins_s) / within_s, 0, 1))
    delay_s = next(delay_s for time, delay_s, _ in frames if time > begins_s + within_s + 0.4)
    assert delay_s == pytest.approx(late_s, rel=0.3)


def test_a_delay_that_moves_the_cones_by_a_whole_gap_is_found_when_the_car_slows_down():
    # At 6 s, the car drives at 9.9 m/s between cones that are 3.8 m apart.
    delays_s = [s for time, s, _ in measured_delays(lambda time, _: 0.4 * (time > 6)) if time > 7.6]
    assert delays_s == pytest.approx([0.4] * len(delays_s), abs=0.04) and delays_s


def test_trust_comes_back_when_the_pictures_catch_up():
    frames = list(measured_delays(lambda time, _: 0.4 * (3 < time < 5)))
    assert any(doubts for time, _, doubts in frames if 3 < time < 5)
    assert not any(doubts for time, _, doubts in frames if time > 5.5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0.003, 0.01, 0.06])
def test_uneven_stamps_of_a_fast_car_are_no_delay(seed, noise):
    frames = measured_delays(lambda _, rng: rng.uniform(0, 0.06), seed, noise, pace=1.8)
    assert not any(doubts for *_, doubts in frames)


@pytest.mark.parametrize("begins_s", [3, 4, 6, 7])
def test_a_step_to_a_harmless_delay_costs_a_fast_car_nothing(begins_s):
    frames = measured_delays(lambda time, _: 0.05 * (time > begins_s), noise=0.003, pace=2.0)
    assert not any(doubts for *_, doubts in frames)


@pytest.mark.parametrize(("reach_m", "pitch"), [(8, 0.04), (16, 0.035)])
@pytest.mark.parametrize("seed", range(3))
def test_a_camera_that_pitches_shows_no_growing_delay(seed, reach_m, pitch):
    """All ranges of one picture are off by the same share, so its cones move together."""
    detector, rng = ManagedDetector(), np.random.default_rng(seed)
    for time in np.arange(0.5, 14, 0.1):
        car = car_at(time)
        rays = car.to_car(TRACK.cones)
        rays = rays[(abs(rays) < reach_m) & (rays.real > abs(rays.imag))]
        rays *= 1 + pitch * (rng.standard_t(3) + rng.standard_t(3, len(rays)))
        pose = car.origin.real, car.origin.imag, np.angle(car.heading)
        detector.detect(as_xy(car.to_map(rays)), pose, time=time)
        assert detector._restless._filter.errors[DELAY] < 0.12


@pytest.mark.parametrize("pace", [0.2, 0.5, 1.0, 1.8])
def test_wheels_that_measure_too_much_are_no_growing_delay(pace):
    frames = measured_delays(lambda *_: 0.0, pace=pace, odometry=1.07)
    assert max(delay_s for _, delay_s, _ in frames) < 0.08


@pytest.mark.parametrize("reach_m", [np.inf, 20], ids=["a map", "a local map"])
@pytest.mark.parametrize("seed", range(3))
def test_cones_that_stand_are_not_doubted_for_a_noisy_pose(seed, reach_m):
    detector, rng, reasons = ManagedDetector(), np.random.default_rng(seed), []
    for pose in 2 * poses_along(TRACK, rng):  # each is up to 0.5 m and 10 degrees off
        cones = as_xy(TRACK.cones[abs(TRACK.cones - complex(*pose[:2])) < reach_m])
        detector.detect(cones + rng.normal(0, 0.05, cones.shape), pose)
        reasons += [doubt.reason for doubt in detector.trace.doubts]
    assert not [reason for reason in reasons if "stand still" in reason]
