"""Why a lane was chosen."""

import numpy as np
import pytest

from clc_lane_detection.core.detector.inputs import checked_map
from clc_lane_detection.core.geometry.boundaries import Finalist
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.tracking.motion import TimedPose
from clc_lane_detection.desk.evaluation.decision import _losers, explain
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from support.lanes import ORIGIN, ring, straight
from support.shapes import on_ring


@pytest.mark.parametrize("y_axis", ["left", "right"])
def test_at_a_fork_the_other_way_is_shown(y_axis):
    along = np.arange(2.0, 20, 3.5)
    arms = [13 + (along + 1.8j * side) * np.exp(0.6j * way) for side in (1, -1) for way in (1, -1)]
    cones = np.concatenate(
        [as_complex(straight(4, 3.5)), *(arm[abs(arm.imag) > 1] for arm in arms)]
    )
    probe = fresh_probe({"y_axis": y_axis})
    lane = probe.detect(as_xy(cones + 50 + 30j), (50, 30, 0))
    losers, risks, why, *_ = explain(probe.trace, y_axis == "right")
    assert (lane.center[-1, 1] - 30) * (losers[0].middle[-1].imag - 30) < -9
    assert len(risks) == len(lane.center) and f"after {lane.trusted_length:.0f} m" in why
    assert lane.trusted_length < 17 and "another lane parts from this one" in why


def test_trust_ends_where_the_risk_grows():
    probe, noise = fresh_probe({}), np.random.default_rng(1).uniform((15, -9), (45, 9), (150, 2))
    lane = probe.detect(np.vstack([straight(5), noise]), ORIGIN)
    _, risks, why, *_ = explain(probe.trace)
    end = int(lane.trusted_length)
    assert risks[end - 1] < 0.02 < risks[end:][:3].max() and "The risk grows to" in why


@pytest.mark.parametrize("preset", ["race", "paper"])
def test_every_preset_has_finalists_and_times(preset):
    probe = fresh_probe({"preset": preset})
    probe.detect(straight(), ORIGIN)
    best = max(probe.trace.ranking.finalists(), key=lambda finalist: finalist.score)
    assert abs(best.middle.imag).max() < 0.5 and best.middle[-1].real > 30
    assert list(probe.trace.seconds) == [
        "clean",
        "track",
        "search",
        "rank",
        "mission",
        "trust",
        "build",
    ]


def test_a_lap_and_a_doubt_are_named():
    probe = fresh_probe({})
    for metre in range(-20, 1):
        probe.detect(ring(), on_ring(metre), time=metre / 10)
    assert explain(probe.trace).why == "The whole lap is trusted."
    for metre in range(1, 15):
        lane = probe.detect_map(
            checked_map(ring()), TimedPose(on_ring(metre), metre / 10), is_overdue=True
        )
    assert lane.trusted_length == pytest.approx(lane.length - metre, abs=5)
    assert "no new cones have confirmed" in explain(probe.trace).why


def test_a_lane_that_lost_is_shown_only_until_it_joins_another():
    line = np.arange(20.0) + 0j
    detour = line + 3j * ((line.real > 4) & (line.real < 9))
    (loser,) = _losers([Finalist(detour, 1.0, 0.5)], line)
    assert loser.middle.tolist() == detour[4:10].tolist()


@pytest.mark.parametrize(("y_axis", "left"), [("left", 1), ("right", -1)])
def test_each_point_gets_its_odds(y_axis, left):
    probe, cones = fresh_probe({"y_axis": y_axis}), straight() + (50, 30)
    probe.detect(np.vstack([cones, (62, 37), (500, 30)]), (50, 30, 0))
    decision = explain(probe.trace, y_axis == "right")
    assert np.sort(decision.points) == pytest.approx(np.sort(as_complex(cones)))
    assert (left * np.sign(decision.points.imag - 30) * decision.odds > 0.9).all()
