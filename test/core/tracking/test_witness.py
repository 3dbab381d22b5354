"""Real motion, a step of the frame, a late map and a frozen sensor are told apart by the cones."""

import itertools

import numpy as np
import pytest

from clc_lane_detection.core.detector.lane import trusted_line
from clc_lane_detection.core.detector.managed import ManagedDetector
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.tracking.pictures import nearest_cones
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import straight, track

UNMOVED = Frame(0j, 1 + 0j)
TRACK = track(2, True)
CENTER, HEADING = TRACK.course


def car_at(metre):
    along = np.arange(len(CENTER))
    heading = np.interp(metre, along, np.exp(1j * HEADING))
    return Frame(complex(np.interp(metre, along, CENTER)), complex(heading / abs(heading)))


def pose_of(car):
    return car.origin.real, car.origin.imag, np.angle(car.heading)


def error_m(lane, given, car):
    """How far the first trusted metres are from the centre line, as the car would follow them."""
    line = car.to_map(given.to_car(as_complex(trusted_line(lane)[0][:10])))
    return np.abs(line[:, None] - CENTER).min(axis=1).max(initial=0.0)


def drive(rate_hz, mapped, pose_frame, cones_frame, seconds=6.0, pose_noise_m=0.0):
    """At 8 m/s. The two functions give each input's frame at a time. Yields each lane."""
    detector, rng = ManagedDetector(), np.random.default_rng(0)
    known = np.zeros(len(TRACK.cones), bool)
    for time in np.arange(0, seconds, 1 / rate_hz):
        car = car_at(8 * time)
        known = known & mapped | in_view(TRACK.cones, pose_of(car), 16)
        cones = TRACK.cones[known] + rng.normal(0, 0.04, 2 * known.sum()).view(complex)
        noise = complex(*rng.normal(0, pose_noise_m, 2))
        given = pose_frame(time).frame_to_map(Frame(car.origin + noise, car.heading))
        lane = detector.detect(as_xy(cones_frame(time).to_map(cones)), pose_of(given), time=time)
        yield time, lane, error_m(lane, given, car), detector


def stepping(at_s, shift, turn=0.0):
    """The frame turns about the place where the car is at 3 s."""
    pivot, heading = car_at(24).origin, np.exp(1j * turn)
    stepped = Frame(pivot - pivot * heading + shift * car_at(24).heading, heading)
    return lambda time: stepped if time >= at_s - 1e-6 else UNMOVED


@pytest.mark.parametrize("rate_hz", [5, 20, 50])
@pytest.mark.parametrize(("shift", "turn"), [(1.2j, 0), (-1.5 - 1j, 0), (2j, 0.1), (40, 2.0)])
def test_a_step_of_the_frame_leaves_the_remembered_cones_in_place(rate_hz, shift, turn):
    frame = stepping(3, shift, turn)
    for time, lane, error, _ in drive(rate_hz, False, frame, frame, 4.5):
        assert time < 1 or (error < 0.75 and lane.trusted_length > 7)


@pytest.mark.parametrize("rate_hz", [5, 10, 40])
@pytest.mark.parametrize("lag_s", [0.1, 0.4, -0.2])
@pytest.mark.parametrize("shift", [2j, -3j, 3 + 2j])
def test_the_map_may_follow_a_step_later_or_earlier(rate_hz, lag_s, shift):
    steps = stepping(3, shift), stepping(3 + lag_s, shift)
    for time, lane, error, detector in drive(rate_hz, True, *steps, 4.5):
        assert time < 1 or (error < 0.75 and lane.trusted_length > 5 and not detector.trace.doubts)
    assert [milestone.kind for milestone in detector.take_milestones()] == ["restart"]


def test_no_new_ground_is_trusted_while_the_map_has_not_followed_a_step():
    ends_m = [
        8 * time + lane.trusted_length
        for time, lane, _, _ in drive(20, True, stepping(3, 3j), stepping(3.45, 3j), 3.44)
        if time > 2.94
    ]
    assert ends_m[1:] == pytest.approx([ends_m[0]] * 9, abs=0.8)


def test_a_speed_that_changes_at_once_and_lasts_is_motion():
    """Without this, a speed that was once wrong would make every later pose a jump."""
    detector, cones = ManagedDetector(), straight(60)
    for time in np.arange(0, 5, 0.1):
        x = 25 * max(time - 3, 0)
        lane = detector.detect(cones[:0] if 2.5 < time < 4 else cones, (x, 0, 0), time=time)
    assert detector._witness._odometer.motion.way_m > 0.9 * x and lane.trusted_length > 20


@pytest.mark.parametrize(("shift", "untrusted_s"), [(2j, 0.3), (30j, 0.8)])
def test_a_pose_that_is_corrected_against_its_map_is_believed_in_the_end(shift, untrusted_s):
    """Until the correction, the pose was wrong. Meanwhile nobody can know which it is."""
    detector, lanes, cones = ManagedDetector(), [], straight(40, 3.3)
    for time in np.arange(0, 4, 0.05):
        aside = shift.imag * (time >= 2)
        lanes.append(
            detector.detect(np.vstack([cones, cones + (0, 30)]), (time, aside, 0), time=time)
        )
        assert bool(detector.trace.doubts) == (lanes[-1].trusted_length == 0)
    assert sum(lane.trusted_length == 0 for lane in lanes) / 20 == pytest.approx(
        untrusted_s, abs=0.1
    )
    assert np.abs(lanes[-1].center[:20, 1] % 30).min() < 0.1 and lanes[-1].trusted_length > 20


@pytest.mark.parametrize("mapped", [True, False])
@pytest.mark.parametrize("rate_hz", [5, 20, 100])
def test_a_noisy_pose_is_neither_a_jump_nor_a_frozen_sensor(mapped, rate_hz):
    still = stepping(99, 0)
    for time, lane, _, detector in drive(rate_hz, mapped, still, still, 5, pose_noise_m=0.2):
        assert not detector.trace.doubts and (time < 1 or lane.trusted_length > 5)
    assert detector.take_milestones() == []


@pytest.mark.parametrize(("noise_m", "late_s"), [(0.0, 0.0), (0.02, 0.0), (0.0, 0.15)])
@pytest.mark.parametrize(("rate_hz", "speed"), [(5, 11), (20, 15), (100, 8), (20, 2)])
@pytest.mark.parametrize("mission", ["free", "ebs_test"])
def test_a_frozen_sensor_counts_as_blind(mission, rate_hz, speed, noise_m, late_s):
    """The picture of 20 m comes again and again, while the car is carried on regardless."""
    detector, rng = ManagedDetector(mission=mission), np.random.default_rng(0)
    cones, picture = as_complex(straight(40, 3.0)), None
    for x in np.arange(0, 50, speed / rate_hz):
        if x <= 20:
            picture = cones[in_view(cones, (x, 0, 0), 15)] - x
            picture += rng.normal(0, 0.05, 2 * len(picture)).view(complex)
        lag_m = speed * late_s * rng.uniform(0.7, 1.0) * (x > 20)
        sent = picture + x - lag_m + rng.normal(0, noise_m, 2 * len(picture)).view(complex)
        lane = detector.detect(as_xy(rng.permutation(sent)), (x, 0, 0), time=x / speed)
        assert x < 21 or not lane.trusted_length or x + lane.trusted_length < 42
    assert [doubt.cause for doubt in detector.trace.doubts] == ["frozen_sensor"]
    for step in range(1, 9):  # the sensor comes back to life
        at = x + step * speed / rate_hz
        seen = cones[in_view(cones, (at, 0, 0), 15)]
        seen += rng.normal(0, 0.1, 2 * len(seen)).view(complex)
        lane = detector.detect(as_xy(seen), (at, 0, 0), time=at / speed)
    assert not detector.trace.doubts and (mission != "free" or lane.trusted_length > 5)


def test_a_sensor_that_froze_stays_frozen_when_the_car_stands():
    detector = ManagedDetector()
    for step, x in enumerate(itertools.chain(np.arange(0, 25, 0.5), [25] * 60)):
        lane = detector.detect(straight(4) + (x, 0), (x, 0, 0), time=step / 20)
    assert lane.trusted_length == 0 and detector.trace.doubts[0].cause == "frozen_sensor"


def test_a_standing_car_whose_pose_wanders_has_no_frozen_sensor():
    detector, rng = ManagedDetector(), np.random.default_rng(0)
    for time in np.arange(0, 30, 0.05):
        place = rng.normal(0, 0.2, 2) + (0.1 * time, 0)
        seen = straight(5) + rng.normal(0, 0.02, (10, 2)) + place
        lane = detector.detect(seen, (*place, 0), time=time)
        assert not detector.trace.doubts and lane.trusted_length > 5


def test_a_time_that_goes_back_is_no_negative_step():
    detector = ManagedDetector()
    for time in (5.0, 5.05, 2.0, 2.05):
        detector.detect(straight(), (0, 0, 0), time=time)
    assert detector._tracker._landmarks["age_s"] == pytest.approx(0.2)


@pytest.mark.parametrize(("count", "behind_m"), [(0, 3.0), (10, 3.0), (300, 3.0), (300, np.inf)])
def test_the_nearest_cones_come_first_and_those_far_behind_are_left_out(count, behind_m):
    points = as_complex(np.random.default_rng(count).uniform(-20, 20, (count, 2)))
    wanted = sorted(points[points.real > -behind_m].tolist(), key=abs)[:24]
    assert nearest_cones(points, 24, behind_m).tolist() == wanted
