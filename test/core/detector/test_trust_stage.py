"""The one place that sets `trusted_length` and `confidence`."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.core.detector.managed import ManagedDetector
from clc_lane_detection.core.detector.trust import TrustEnd, TrustJudge, TrustLimits
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.risk import Risk
from clc_lane_detection.core.tracking.motion import TimedPose
from clc_lane_detection.desk.sim.views import poses_along, snapshot
from support.lanes import ORIGIN, ring, straight, track

CAR = Frame.at(*ORIGIN)
METRES = np.arange(0.0, 41)


def risk(doubt_from_m, level, lead_in_m=0.0):
    return Risk(METRES, np.where(doubt_from_m < METRES, level, 0.001), lead_in_m)


@pytest.mark.parametrize(("level", "trusted_m"), [(0.019, 99), (0.021, 13), (0.3, 12.5)])
def test_trust_ends_where_the_risk_passes_two_per_cent(level, trusted_m):
    trust = TrustJudge().judge(risk(12, level), CAR, 99.0)
    assert trust.length_m == pytest.approx(trusted_m, abs=0.1)
    assert trust.confidence == pytest.approx(1 - level)


def test_trust_ends_at_the_stop_and_where_no_cone_shows_the_way():
    assert TrustJudge().judge(risk(25, 0.3), CAR, 9.0)[:2] == (pytest.approx(0.999), 9.0)
    trust = TrustJudge().judge(risk(25, 0.3)._replace(shown_m=7.0), CAR, 9.0)
    assert trust[1:] == (7.0, TrustEnd.VIEW)


def test_what_was_trusted_gets_no_more_credit_than_anything_else():
    judge = TrustJudge()
    assert judge.judge(risk(25, 0.5), CAR, math.inf).length_m > 25
    assert judge.judge(risk(5, 0.03), CAR, math.inf).length_m < 6


def test_trust_is_measured_from_the_first_point_of_the_line():
    assert 6 < TrustJudge().judge(risk(12, 0.3, lead_in_m=6.0), CAR, math.inf).length_m < 7
    lane = LaneDetector().detect(straight(5, start=6.0), ORIGIN)
    assert lane.center[0, 0] == pytest.approx(6) and 8 < lane.trusted_length <= 16


@pytest.mark.parametrize(
    ("creep_m", "level", "trusted_m"), [(3, 0.1, 3), (0, 0.1, 0), (3, 0.3, 0.8)]
)
def test_creeping(creep_m, level, trusted_m):
    judge = TrustJudge()
    judge.limits = TrustLimits(creep_m=creep_m)
    assert judge.judge(risk(0, level), CAR, math.inf).length_m == pytest.approx(trusted_m, abs=0.7)


def test_only_a_team_that_asks_for_it_creeps():
    detectors, rng, trusted = (
        [LaneDetector(), LaneDetector(creep_m=8)],
        np.random.default_rng(0),
        [],
    )
    for _ in range(60):
        cones = np.vstack([straight(3)[rng.random(6) > 0.3], rng.uniform((0, -8), (12, 8), (8, 2))])
        trusted.append([(d.reset(), d.detect(cones, ORIGIN))[1].trusted_length for d in detectors])
    never, far = np.transpose(trusted)
    assert (never <= far).all() and (never + 1 < far).any()


@pytest.mark.parametrize("time", [math.nan, "now"])
def test_a_bad_time_is_named(race, time):
    with pytest.raises(ValueError, match="time must be a finite number"):
        race.detect(straight(), ORIGIN, time=time)


def test_a_mirrored_frame_gives_the_mirrored_lane():
    usual = LaneDetector(mission="autocross").detect(ring(), (1, 0, 0.05))
    lane = LaneDetector(mission="autocross", y_axis="right").detect(ring() * (1, -1), (1, 0, -0.05))
    assert np.array_equal(lane.left_indices, usual.left_indices)
    assert np.array_equal(lane.center * (1, -1), usual.center)
    assert np.array_equal([lane.heading, lane.curvature], [-usual.heading, -usual.curvature])
    assert np.multiply(lane.progress.line, (1, -1)) == pytest.approx(np.array(usual.progress.line))


def test_the_detector_runs_as_plain_python_and_gives_the_same_lanes():
    """Plain Python checks every index too, so this finds a read beyond an array's end."""
    code = """
import warnings, numpy as np; warnings.simplefilter("error")
from clc_lane_detection import LaneDetector
cones = np.array([(x, y + x * x / 300) for x in range(1, 24, 4) for y in (1.8, -1.7)] + [(9, 5)])
for preset, mission in [("race", "autocross"), ("paper", "free"), ("race", "acceleration")]:
    detector = LaneDetector(preset, mission=mission, input_kind="detections", max_iterations=200)
    for x, seen in enumerate([cones[:0], cones, cones[1:], cones[2:], cones[:0]]):
        lane = detector.detect(seen, (x, 0, 0))
        print(lane.status, lane.left_indices, round(lane.length))"""
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": flag}, text=True
        )
        for flag in "01"
    ]
    assert outputs[0] == outputs[1] and outputs[0].count("ok") >= 9


def test_what_was_promised_shrinks_as_the_car_drives():
    judge = TrustJudge()
    assert 25 < judge.judge(risk(25, 0.3), CAR, math.inf).length_m < 26
    assert 15 < judge.judge(risk(35, 0.3), Frame.at(10, 0, 0), math.inf, (), False).length_m < 16


def test_a_reset_keeps_no_trust():
    detector = ManagedDetector()
    assert detector.detect(straight(), ORIGIN).trusted_length > 20
    detector.reset()
    overdue = detector.detect_map(checked_map(straight()), TimedPose(ORIGIN, None), is_overdue=True)
    assert overdue.status == "ok" and overdue.trusted_length == 0


def test_the_default_detector_ends_its_trust_at_two_per_cent():
    """Among clutter, the network's own risk must be 2% where it ends the trust."""
    detector, rng, risks = ManagedDetector(), np.random.default_rng(0), []
    for pose in poses_along(track(3), rng)[::5]:
        detector.reset()
        view = snapshot(track(3), pose, 30, 0.7, 0.1, rng)
        lane, (*_, chosen, trust) = detector.detect(view.cones, view.pose), detector.trace
        if trust and trust.end is TrustEnd.RISK and 1 < lane.trusted_length < lane.length - 1:
            end_m = lane.trusted_length + chosen.risk.lead_in_m
            risks.append(np.interp(end_m, chosen.risk.metres, chosen.risk.risks))
    assert len(risks) > 5 and np.median(risks) == pytest.approx(0.02, abs=0.002)
