import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely import Polygon

from clc_lane_detection.core.detector.parameters import Parameters, limits_of
from clc_lane_detection.core.geometry.areas import outline
from clc_lane_detection.core.geometry.constraints import SOUND, find_violation
from clc_lane_detection.core.geometry.graph import MAX_DEGREE, build_graph, degree_of
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.evaluation.candidates import intersection_over_union
from clc_lane_detection.desk.sim.track import center_line
from support.lanes import broken_constraint, ring, straight

seeds = st.integers(0, 2**32)


def noisy_sides(cones, seed, noise_m):
    moved = cones + np.random.default_rng(seed).normal(0, noise_m, cones.shape)
    return np.split(as_complex(moved), 2)


@given(seeds, st.floats(0.05, 1.0), st.booleans())
def test_the_constraints_agree_with_shapely(seed, noise_m, closed):
    left, right = noisy_sides(ring(6, 12, 4.2) if closed else straight(4, 3, 4.4), seed, noise_m)
    sound = find_violation(left, right, closed, limits_of(Parameters())).kind == SOUND
    assert sound == (broken_constraint(as_xy(left), as_xy(right), closed) is None)


@given(seeds)
def test_iou_agrees_with_shapely(seed):
    first, second = (outline(*noisy_sides(straight(5), seed + i, 0.4), False) for i in (0, 1))
    a, b = Polygon(as_xy(first)), Polygon(as_xy(second))
    assert intersection_over_union(first, second) == pytest.approx((a & b).area / (a | b).area)


@given(seeds, st.sampled_from([3.0, 30.0, 300.0]))
def test_the_graph_holds_the_nearest_points_within_the_radius(seed, extent):
    points = np.random.default_rng(seed).uniform(-extent, extent, (200, 2)) @ (1, 1j)
    graph, distance = build_graph(points, 5.5), np.abs(points - points[0])
    nearest = np.argsort(distance)[1 : 1 + min((distance <= 5.5).sum() - 1, MAX_DEGREE)]
    degree = degree_of(graph, 0)
    assert graph.edges[0, :degree].tolist() == nearest.tolist()


@pytest.mark.parametrize("spacing", [0.25, 1.0])
def test_the_centre_line_of_a_circle(spacing):
    left, right = np.split(as_complex(ring()), 2)
    center, profile, length = center_line(left, right, True, spacing, 0.0)
    heading, curvature, to_left, to_right = profile
    assert length == pytest.approx(2 * np.pi * 20, rel=0.01)
    assert np.abs(center - np.roll(center, 1)) == pytest.approx(spacing, rel=0.02)
    assert np.abs(center - 20j) == pytest.approx(20, abs=0.15)
    assert np.angle(np.exp(1j * heading) / (1j * (center - 20j))) == pytest.approx(0, abs=0.02)
    assert curvature == pytest.approx(1 / 20, abs=0.012)
    assert np.append(to_left, to_right) == pytest.approx(1.8, abs=0.15)
