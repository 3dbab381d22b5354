"""What both presets promise."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LinearRing, LineString

from clc_lane_detection import LaneDetector, Status
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.evaluation.probe import Probe
from clc_lane_detection.desk.sim.perception import Perception
from clc_lane_detection.desk.sim.views import snapshot
from clc_lane_detection.desk.training.situations import random_situation
from support.lanes import ORIGIN, broken_constraint, pose_on, ring, straight, track


def cluttered(seed=1):
    return snapshot(track(seed), pose_on(track(seed), 5), 40, 0.3, 0, np.random.default_rng(seed))


def assert_sound(lane, cones):
    if lane.status != Status.OK:
        assert lane.left.shape == lane.right.shape == lane.center.shape == (0, 2)
        return
    assert broken_constraint(lane.left, lane.right, lane.closed) is None
    assert lane.closed or not LinearRing(np.vstack([lane.left, lane.right[::-1]])).is_ccw
    for side, rows in ((lane.left, lane.left_indices), (lane.right, lane.right_indices)):
        assert np.array_equal(side[rows >= 0], cones[rows[rows >= 0]])
    assert np.isfinite([*lane.center.T, lane.heading, lane.curvature, lane.left_width]).all()
    assert 0 <= lane.confidence <= 1 and 0 <= lane.trusted_length <= lane.length
    line = LinearRing if lane.closed else LineString
    assert line(lane.center).length == pytest.approx(lane.length, rel=0.03, abs=0.05)
    ways = np.diff(lane.center, axis=0) @ (1, 1j)
    tangents = np.exp(1j * lane.heading)
    assert np.median(np.cos(np.angle(ways * (tangents[:-1] + tangents[1:]).conj()))) > 0.9
    for side, widths in ((lane.left, lane.left_width), (lane.right, lane.right_width)):
        measured = shapely.distance(line(side), shapely.points(lane.center))
        assert np.median(np.abs(measured - widths)) < 1e-6


def test_a_straight(detector):
    lane = detector.detect(straight(), ORIGIN)
    assert lane.status == "ok" and not lane.closed
    assert lane.left_indices.tolist() == list(range(10))
    assert lane.right_indices.tolist() == list(range(10, 20))
    assert lane.center[:, 1] == pytest.approx(0, abs=1e-6)


def test_a_closed_lane_does_not_repeat_its_first_point(detector):
    lane = detector.detect(ring(), ORIGIN)
    assert lane.closed
    assert sorted(lane.left_indices) == list(range(32))
    assert sorted(lane.right_indices) == list(range(32, 64))
    assert np.hypot(*lane.center[0]) < 0.3


def hard_views(circuit, seed, metres, **changes):
    """What the sensors of a random situation of the training show at these metres."""
    rng = np.random.default_rng(seed)
    ground, sensors, *_ = random_situation(track(circuit), None, rng)
    course = ground.course._replace(cones=ground.cones["at"], colors=ground.cones["color"])
    perception, center = (
        Perception(course, sensors._replace(delay_s=0, **changes), rng),
        course.way.center,
    )
    for metre in metres:
        yaw = np.angle(center[metre + 1] - center[metre]) + rng.normal(0, 0.1)
        yield perception.look(center[metre] + complex(*rng.normal(0, 0.4, 2)), yaw, metre)


@given(seed=st.integers(0, 2**32), circuit=st.integers(0, 5))
def test_every_lane_in_a_hard_scene_is_sound(detector, seed, circuit):
    *_, view = hard_views(circuit, seed, [30] * 3)
    detector.reset()
    assert_sound(detector.detect(view.cones, view.pose, colors=view.colors), view.cones)


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_every_warm_started_lane_is_sound(detector, seed):
    detector.reset()
    changes = {"mapped": True} if detector._parameters.preset == "paper" else {}
    for number, view in enumerate(hard_views(seed % 6, seed, range(0, 240, 3), **changes)):
        assert_sound(detector.detect(view.cones, view.pose, time=number / 5), view.cones)


@given(
    cells=st.lists(st.tuples(st.integers(-4, 14), st.integers(-6, 6)), max_size=60),
    size=st.sampled_from([0.5, 1.25, 2.75]),
)
def test_every_lane_on_a_degenerate_grid_is_sound(detector, cells, size):
    cones = size * np.array(cells, float).reshape(-1, 2)
    assert_sound(detector.detect(cones, ORIGIN), cones)


def test_the_order_of_the_cones_does_not_matter(detector):
    view = cluttered()
    first = detector.detect(view.cones, view.pose)
    detector.reset()
    second = detector.detect(view.cones[::-1], view.pose)
    assert len(first.left) > 3
    for name in ("left", "right", "center", "confidence"):
        assert np.array_equal(getattr(first, name), getattr(second, name))


def test_utm_coordinates_give_the_same_lane(detector):
    view, offset = cluttered(), np.array([691_000.25, 5_334_000.5])
    near = detector.detect(view.cones, view.pose)
    detector.reset()
    far = detector.detect(view.cones + offset, (*(view.pose[:2] + offset), view.pose[2]))
    assert np.array_equal(near.left_indices, far.left_indices)
    assert far.center - offset == pytest.approx(near.center, abs=1e-6)


@pytest.mark.parametrize("with_ids", [False, True])
def test_warm_start_survives_moved_vanished_and_reordered_cones(detector, with_ids):
    rng, cones = np.random.default_rng(0), straight(30, spacing=2.5)
    for step in range(12):
        rows = rng.permutation(np.delete(np.arange(60), 12 + step))
        moved = cones[rows] + rng.normal(0, 0.08, (59, 2))
        lane = detector.detect(moved, (step, 0, 0), ids=rows if with_ids else None)
        assert (
            lane.left[-1, 0] > 68 and (lane.left[:, 1] > 1).all() and (lane.right[:, 1] < -1).all()
        )


def test_warm_start_revises_a_wrong_tail(detector):
    bend = 24 + 12j - (12 + np.array([[-1.8], [1.8]])) * 1j * np.exp(0.3j * np.arange(1, 4))
    decoy = np.vstack([straight(7, start=0.0), as_xy(bend.ravel())])
    assert detector.detect(decoy, ORIGIN).center[-1, 1] > 2
    revealed = np.vstack([decoy, straight(10, start=28.0)])
    for _ in range(3):
        lane = detector.detect(revealed, ORIGIN)
    assert lane.center[-1] == pytest.approx((64, 0), abs=0.5)


def test_warm_start_carries_a_bounded_search_further():
    detector, cones = LaneDetector("race"), straight(350)
    lengths = [detector.detect(cones, ORIGIN).length for _ in range(4)]
    assert lengths[-1] > lengths[0] + 20
    detector.reset()
    assert detector.detect(cones, ORIGIN).length == lengths[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros((4, 3)), ORIGIN), r"shape \(N, 2\), not \(4, 3\)"),
        (([[1, 2], [3]], ORIGIN), "array of numbers"),
        ((straight(), (0, 0)), "three numbers"),
        ((straight(), (0, math.nan, 0)), "pose must be finite"),
        ((straight(), ORIGIN, [1, 2]), "ids must have the shape"),
        ((straight(), ORIGIN, None, [7] * 20), "colors must be names"),
        ((straight(), ORIGIN, None, [1.5] * 20), "colors must be names"),
    ],
)
def test_bad_input_names_its_cause(race, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        race.detect(*arguments)


@pytest.mark.parametrize(
    "colors", [[1.0] * 8 + [math.nan], [1] * 8 + [None], ["blue"] * 7 + [1, None]]
)
def test_colours_may_be_floats_or_missing(race, colors):
    row = np.column_stack([np.arange(1, 30, 3.5), np.zeros(9)])
    assert race.detect(row, ORIGIN, colors=colors).center[:, 1].mean() < -1


def test_without_its_retreat_the_papers_search_spends_all_on_the_far_end():
    view = snapshot(track(3), pose_on(track(3), 5), 50, 0.5, 0, np.random.default_rng(3))
    probes = [Probe(preset="paper", retreat=retreat) for retreat in (True, False)]
    for probe in probes:
        probe.look(view)
    with_it, without = (probe.trace.ranking.features[:, 0].mean() for probe in probes)
    assert with_it < without


def test_cones_that_are_not_finite_are_dropped_and_counted(detector):
    lane = detector.detect(np.vstack([[[math.nan, 0], [1, math.inf]], straight()]), ORIGIN)
    assert lane.dropped_cones == 2
    assert lane.left_indices.tolist() == list(range(2, 12))


def test_no_lane_has_a_status(detector):
    assert detector.detect([], ORIGIN).status == "empty_map"
    assert detector.detect(straight(start=100), ORIGIN).status == "no_start"
    assert detector.detect(np.zeros((50_001, 2)), ORIGIN).status == "too_many_cones"


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"preset": "fast"}, "one of race, paper"),
        ({"beam_width": 0}, "whole number from 1 to 64"),
        ({"max_gap": 3}, "did you mean max_gap_m"),
        ({"min_width_m": 7}, "must be below max_width_m"),
    ],
)
def test_a_bad_parameter_is_answered_with_what_is_allowed(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        LaneDetector(**parameters)


@pytest.mark.parametrize("preset", ["race", "paper"])
def test_the_limits_are_parameters(preset):
    wide = straight(width=7.2)
    lane = LaneDetector(preset, min_width_m=5, max_width_m=8).detect(wide, ORIGIN)
    assert lane.length > 30 and broken_constraint(lane.left, lane.right, width=(5, 8)) is None


@pytest.mark.parametrize(("preset", "mission"), [("race", "autocross"), ("paper", "skidpad")])
def test_no_call_compiles_anything(preset, mission):
    """In a new process, since other tests may have compiled what the warm-up misses."""
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})
from clc_lane_detection import LaneDetector  # first, so that the rest finds the car's libraries
import numpy as np
from support.lanes import *
def signatures():
    modules = [m for n, m in sys.modules.items() if n.startswith("clc_lane_detection.")]
    found = {{id(f): f for m in modules for f in vars(m).values() if hasattr(f, 'py_func')}}
    return sum(len(f.signatures) for f in found.values())
detector = LaneDetector({preset!r}, mission={mission!r})
before = signatures()
holed = np.delete(ring(), np.r_[14:18, 46:50], 0)
for cones in (ring(), holed, ring()[4:].astype("f4"), [(1, 1)], []):
    detector.detect(cones, (0, 0, 0), ids=range(len(cones)), colors=[1] * len(cones))
sys.exit(signatures() - before)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
