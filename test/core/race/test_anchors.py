"""What the anchor beside the car carries from one look to the next."""

import numba
import numpy as np
import pytest

from clc_lane_detection.core.race.anchors import ANCHOR, LINE_M, follow_car


@numba.njit
def follow(anchors, line, risks, car):
    follow_car(anchors[0], line, risks, car, 1 + 0j)


def carried_risk(before, opinion, step_m, per_metre=0.0):
    anchors = np.zeros(1, ANCHOR)
    anchors["heading"], anchors["known_m"], anchors["risk"] = 1, 10, before
    metres = np.arange(LINE_M)
    follow(anchors, metres + 0j, opinion + per_metre * metres, step_m + 0j)
    return anchors["risk"][0]


@pytest.mark.parametrize("step_m", [1, 3, 6])
def test_doubt_of_the_anchor_is_not_told_to_the_network_again(step_m):
    """Beside a fence it would grow with each look, until the car stands for good."""
    assert carried_risk(0.001, 0.05, step_m) == pytest.approx(0.001)


def test_the_risk_of_the_driven_metres_is_carried():
    assert carried_risk(0.001, 0.001, 4, per_metre=0.002) == pytest.approx(0.009)


def test_a_short_step_takes_only_a_share_of_the_relief():
    assert carried_risk(0.064, 0.001, 1) == pytest.approx(0.016)
    assert carried_risk(0.064, 0.001, 3) == pytest.approx(0.001)
