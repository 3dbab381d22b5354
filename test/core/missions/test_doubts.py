"""A mission is believed only as far as the cones bear it out."""

import numpy as np
import pytest

from clc_lane_detection.core.detector.lane import trusted_line
from clc_lane_detection.core.detector.managed import ManagedDetector
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.missions.run import RunState
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import ORIGIN, ring, straight
from support.shapes import on_ring


def causes(detector):
    return [doubt.cause for doubt in detector.trace.doubts]


@pytest.mark.parametrize("rate_hz", [10, 100])
@pytest.mark.parametrize(("step_m", "noise_m"), [(0.5, 0), (1, 0), (3, 0), (0, 0.2), (1, 0.2)])
@pytest.mark.parametrize("with_cones", [True, False])
def test_a_run_begins_only_on_motion_that_lasts(with_cones, step_m, noise_m, rate_hz):
    detector, rng = ManagedDetector(mission="acceleration"), np.random.default_rng(0)
    for time in np.arange(0, 8, 1 / rate_hz):
        x = max(time - 3, 0) + 4 * max(time - 6, 0)  # it waits, is pushed, and drives off
        shift = np.array([step_m * (time > 2), 0])
        place = (x, 0) + shift + rng.normal(0, noise_m, 2)
        detector.detect(straight(25) + shift * with_cones, (*place, 0), time=time)
        assert time > 6 or detector.state is RunState.WAITING
    assert detector.state is RunState.DRIVING


def bend_after(straight_m, radius_m):
    """The centre line, a point every 0.1 m, and the cones."""
    turned = np.clip(np.arange(0, 90, 0.1) - straight_m, 0, 2 * radius_m) / radius_m
    center = np.cumsum(0.1 * np.exp(1j * turned))
    return center, np.append(*((center + 1.7j * s * np.exp(1j * turned))[10::35] for s in (1, -1)))


@pytest.mark.parametrize("mission", ["acceleration", "ebs_test"])
@pytest.mark.parametrize("radius_m", [6, 12, 30])
@pytest.mark.parametrize("mapped", [True, False])
def test_a_straight_is_not_trusted_through_a_bend_in_view(mission, radius_m, mapped):
    (center, cones), detector = bend_after(30, radius_m), ManagedDetector(mission=mission)
    for x in np.arange(0, 30, 0.5):
        is_sent = in_view(cones, (x, 0, 0), 18) | mapped & (np.abs(cones) < x + 5)
        lane = detector.detect(as_xy(cones[is_sent]), (x, 0, 0), time=x / 10)
        near = as_complex(trusted_line(lane)[0][:12])
        assert np.abs(near[:, None] - center).min(axis=1).max(initial=0) < 1.7
        assert x > 15 or lane.trusted_length > 10
    assert causes(detector) == ["wrong_layout"] and mission in detector.trace.doubts[0].reason
    assert lane.confidence <= 0.5 and lane.center[-1, 1] > 2  # the car brakes along the bend


@pytest.mark.parametrize("row", [[0.0], [-0.6, 0.6], [-1.8, 0.0, 1.8]])
@pytest.mark.parametrize("gap_m", [0.0, 3.0])
def test_the_brake_test_is_not_trusted_past_a_closing_row(row, gap_m):
    cones = np.vstack([straight(9, 5.0), [(41 + gap_m, y) for y in row]])
    detector = ManagedDetector(mission="ebs_test")
    for x in np.arange(0, 36, 0.5):
        lane = detector.detect(cones[cones[:, 0] < x + 20], (x, 0, 0), time=x / 10)
        assert x + lane.trusted_length < 41 + gap_m - 2 or x + 20 <= 41 + gap_m
    assert lane.trusted_length > 2


def test_a_blind_sensor_bears_out_no_straight_beyond_its_cones():
    detector, cones = ManagedDetector(mission="acceleration"), as_complex(straight(25))
    for x in np.arange(0, 32, 0.5):
        seen = cones[in_view(cones, (x, 0, 0), 15) & (x < 25)]
        lane = detector.detect(as_xy(seen), (x, 0, 0), time=x / 10)
        assert x != 24 or lane.trusted_length > 40
        assert x < 29 or x + lane.trusted_length < 40


@pytest.mark.parametrize("reach_m", [14, 60])
@pytest.mark.parametrize("metre", [13, 20, 35, 50, 68, 140, 160, 180])
def test_a_run_that_begins_inside_the_skidpad_gets_no_figure(metre, reach_m):
    course, detector = disciplines.skidpad(), ManagedDetector(mission="skidpad")
    car, ahead = course.way.center[metre : metre + 2]
    pose = car.real, car.imag, np.angle(ahead - car)
    seen = as_xy(course.cones[in_view(course.cones, pose, reach_m, 2 * np.pi)])
    lanes = [detector.detect(seen, pose, time=step / 10) for step in range(12)]
    assert {lane.status for lane in lanes} == {"no_layout"}
    assert causes(detector) == ["lost_in_layout"]


@pytest.mark.parametrize("slide", [1, -1])
@pytest.mark.parametrize(("mission", "is_trusted"), [("trackdrive", False), ("free", True)])
def test_after_a_spin_the_way_back_is_trusted_only_with_no_mission(mission, is_trusted, slide):
    detector, time = ManagedDetector(mission=mission), iter(np.arange(0, 99, 0.1))

    def look(metre, turn):
        x, y, yaw = on_ring(metre)
        return detector.detect(ring(), (x, y, yaw + turn), time=next(time))

    for metre in range(40):
        look(metre, 0)
    for step in range(25):
        lane = look(40 + min(step, 14) * 0.6, slide * np.pi * min(step / 7, 1))
    assert (lane.trusted_length > 10) == is_trusted and (is_trusted or not lane.trusted_length)
    assert causes(detector) == ["way_back"] * (not is_trusted)
    for step in range(12):  # the team turns the car round again
        lane = look(48.4, slide * np.pi * max(1 - step / 8, 0))
    assert lane.trusted_length > 10 and not detector.trace.doubts


def test_a_spin_nearly_on_the_spot_is_not_taken_for_a_wrong_heading():
    detector = ManagedDetector(mission="free")
    poses = [(metre, 0, 0) for metre in range(30)]
    poses += [(29 + 1.5 * share, 0, np.pi * share) for share in np.minimum(np.arange(1, 40) / 7, 1)]
    for step, pose in enumerate(poses):
        lane = detector.detect(straight(80), pose, time=step / 10)
    assert lane.trusted_length > 20


def test_a_car_that_has_spun_on_a_straight_gets_no_trust():
    detector = ManagedDetector(mission="acceleration")
    for step in range(60):
        pose = min(step, 45) * 0.6, 0, np.pi * np.clip((step - 35) / 10, 0, 1)
        lane = detector.detect(straight(25), pose, time=step / 10)
    assert lane.trusted_length == 0 and "way_back" in causes(detector)


def test_a_car_that_is_pulled_back_in_its_run_keeps_its_lane():
    detector = ManagedDetector(mission="trackdrive")
    metres = np.r_[
        np.arange(0, 30, 0.6), [30] * 5, np.arange(30, 22, -0.15), np.arange(22, 40, 0.4)
    ]
    for step, metre in enumerate(metres):
        assert detector.detect(ring(), on_ring(metre), time=step / 10).trusted_length > 10


def test_a_car_beside_a_layout_gets_no_lane():
    detector = ManagedDetector(mission="acceleration")
    for step in range(60):
        lane = detector.detect(straight(25), (step / 2, max(step - 20, 0) / 10, 0), time=step / 10)
        assert step > 40 or lane.status == "ok"
    assert lane.trusted_length == 0


@pytest.mark.parametrize("mission", ["free", "acceleration"])
@pytest.mark.parametrize("preset", ["race", "paper"])
@pytest.mark.parametrize(("width_m", "name"), [(1.8, "min"), (2.2, "min"), (8, "max"), (11, "max")])
def test_a_track_outside_the_limits_gets_no_lane_and_a_value_that_fits(
    width_m, name, preset, mission
):
    cones = np.vstack([straight(8, 3.0, width_m), [(7, 9), (12, -8)]])
    detector = ManagedDetector(preset, mission=mission)
    assert detector.detect(cones, (0, 0.2, 0.2)).status != "ok"
    (doubt,) = detector.trace.doubts
    advice = {f"{name}_width_m": float(doubt.reason.split(f"Set {name}_width_m to ")[1])}
    lane = ManagedDetector(preset, **advice).detect(cones, ORIGIN)
    assert (lane.left_width + lane.right_width)[:8] == pytest.approx(width_m, abs=0.2)


def test_clutter_and_fences_make_no_track_too_narrow_or_too_wide():
    detector, rng = ManagedDetector(), np.random.default_rng(0)
    fences = np.array([(x, y) for x in np.arange(-3, 40, 1.5) for y in (3.9, -3.9)])
    for _ in range(60):
        detector.reset()
        cones = straight(12, 3.3, start=-4.0)[rng.random(24) > 0.05]
        clutter = rng.uniform((-3, -10), (25, 10), (12, 2))
        detector.detect(np.vstack([cones, clutter, fences[: rng.choice([0, 99])]]), ORIGIN)
        assert not detector.trace.doubts


def test_an_uneven_row_of_clutter_in_the_lane_makes_no_track_too_narrow():
    detector, row = ManagedDetector(), [(x, -0.3) for x in (0.5, 2.7, 6.3, 9.0)]
    lane = detector.detect(np.vstack([straight(12, 3.0, 3.6, start=-5.0), row]), (0, 0.6, 0))
    assert lane.status == "ok" and not causes(detector)


def test_a_car_far_beside_a_layout_gets_no_lane():
    detector, statuses = ManagedDetector(mission="acceleration"), {}
    for metre in np.arange(0, 40, 0.25):
        aside_m = np.clip(metre - 10, 0, 20) / 5
        pose = metre, aside_m, 0.2 * (0 < aside_m < 4)
        statuses[aside_m] = detector.detect(straight(30), pose, time=metre / 5).status
    assert statuses[1.0] == "ok" and statuses[4.0] != "ok"


def test_a_fence_beside_a_missing_cone_makes_no_track_too_wide():
    cones = [(x, y) for x in np.arange(0.5, 40, 4.0) for y in (1.8, -1.8) if (x, y) != (4.5, 1.8)]
    fence, detector = [(x, 5.6) for x in np.arange(0, 40, 2.4)], ManagedDetector()
    assert detector.detect(cones + fence, ORIGIN).trusted_length > 10 and not causes(detector)
