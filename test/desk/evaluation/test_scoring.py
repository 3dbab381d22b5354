"""The scorer, and the floor that CI holds the detector to."""

import json

import numpy as np
import pytest

from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.evaluation.scoring import Scorer
from clc_lane_detection.desk.sim.track import Track
from clc_lane_detection.desk.sim.views import snapshot
from support.lanes import ORIGIN, ring

CIRCLE = Track("circle", *np.split(as_complex(ring()), 2))
TRUTH = np.arange(12), np.arange(12)


def score(left, right):
    return Scorer(CIRCLE).score(as_xy(left), as_xy(right), False, ORIGIN, TRUTH)


def test_the_true_lane_scores_100():
    result = score(CIRCLE.left[:12], CIRCLE.right[:12])
    assert result.category == "exact"
    assert (result.iou, result.on_track_iou) == pytest.approx((100, 100))
    assert result.horizon_m == pytest.approx(11 / 32 * 2 * np.pi * 20, rel=0.01)


@pytest.mark.parametrize(
    ("rows", "shift", "category"),
    [
        (range(12), 0.3j, "near"),
        (range(12), 3j, "critical"),
        ([], 0, "critical"),
        (range(6), 0, "too_short"),
        ([0, 1, 9, 10, 11], 0, "critical"),
        ([*range(8), 15], 0, "diverging"),
    ],
)
def test_each_fault_lands_in_its_category(rows, shift, category):
    result = score(CIRCLE.left[list(rows)] + shift, CIRCLE.right[list(rows)] + shift)
    assert result.category == category and result.iou < 95


def test_a_correct_continuation_costs_no_on_track_iou():
    result = score(CIRCLE.left[:23], CIRCLE.right[:23])
    assert (result.iou, result.on_track_iou) == pytest.approx((50, 100))


def test_false_positives_are_the_stated_share_of_the_view():
    view = snapshot(CIRCLE, ORIGIN, 30, 0.5, 0, np.random.default_rng(0))
    points = as_complex(view.cones)
    assert np.isin(points, CIRCLE.cones).mean() == 0.5
    assert (points.real >= 0).all() and (np.abs(points) <= 30).all()


@pytest.mark.parametrize(
    ("preset", "least_iou", "most_critical"), [("race", 97, 1), ("paper", 83, 14)]
)
def test_accuracy_floor_on_generated_tracks(clc, preset, least_iou, most_critical):
    words = ["--preset", preset, "--false", 0.3, "--stride", 8, "--mode", "snapshots", "--json"]
    (row,) = json.loads(clc("evaluate", *words)[1])["snapshots"]
    assert row["frames"] > 500
    assert row["on_track_iou"] >= least_iou and row["critical"] <= most_critical
    assert preset == "race" or row["best_iou"] >= row["iou"]
