"""Our TF buffer against what tf2 documents."""

import math

import numpy as np
import pytest

from clc_lane_detection.car.messages.headers import SECOND
from clc_lane_detection.car.messages.transforms import Transform
from clc_lane_detection.car.session.frames import FrameTree


def planar(x, y, yaw):
    return Transform(x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))


def tree_of(*links):
    tree = FrameTree()
    for parent, child, seconds, transform in links:
        tree.add(parent, child, int((seconds or 0) * SECOND), transform, seconds is None, 0)
    return tree


def test_composition_and_inverse_move_points_as_they_should():
    rng = np.random.default_rng(0)
    a, b = (
        Transform(*rng.normal(size=3), *(q / np.linalg.norm(q))) for q in rng.normal(size=(2, 4))
    )
    points = rng.normal(size=(5, 3))
    assert a.then(b).apply(points) == pytest.approx(b.apply(a.apply(points)))
    assert a.inverse().apply(a.apply(points)) == pytest.approx(points)
    assert planar(1, 2, math.pi / 2).apply(np.eye(3)) == pytest.approx(
        np.array([[1, 3, 0], [0, 2, 0], [1, 2, 1]])
    )


def test_the_yaw_of_a_pitched_sensor():
    pitched = Transform(0, 0, 0, 0, math.sin(0.1), 0, math.cos(0.1)).then(planar(1, 2, -2.7))
    assert pitched.planar() == pytest.approx((1, 2, -2.7))


def test_samples_are_interpolated_along_the_shorter_arc_in_any_order_of_arrival():
    tree = tree_of(("map", "car", 1.4, planar(4, 0, -3.0)), ("map", "car", 1.0, planar(0, 0, 3.0)))
    chain = tree.chain("car", "map")
    assert chain.at(int(1.1 * SECOND)).planar() == pytest.approx((1, 0, 3 + (math.tau - 6) / 4))
    assert chain.at(0).planar() == pytest.approx((4, 0, -3))


def test_a_chain_goes_through_the_common_ancestor_and_static_links_always_hold():
    tree = tree_of(
        ("earth", "map", None, planar(100, 0, math.pi / 2)),
        ("earth", "odom", 50, planar(100, 10, 0)),
        ("odom", "car", 50, planar(1, 0, 0)),
        ("elsewhere", "kite", 50, planar(0, 0, 0)),
    )
    assert tree.chain("car", "map").at(50 * SECOND).planar() == pytest.approx(
        (10, -1, -math.pi / 2)
    )
    assert tree.chain("kite", "map") is None


def test_a_frame_has_one_parent_and_ten_seconds_of_history():
    tree = tree_of(
        ("old", "car", 1, Transform()), *(("map", "car", t, Transform()) for t in range(2, 40))
    )
    assert tree.chain("car", "old") is None
    assert tree.links["car"].covers(30 * SECOND) and not tree.links["car"].covers(20 * SECOND)


@pytest.mark.parametrize(
    "link",
    [
        ("a", "a", 1, Transform()),
        ("a", "b", 1, Transform(math.nan)),
        ("a", "b", 1, Transform(qw=0)),
    ],
)
def test_what_tf2_ignores_is_refused(link):
    with pytest.raises(ValueError, match="the transform from 'a'"):
        tree_of(link)


def test_a_loop_of_frames_ends():
    tree = tree_of(("a", "b", 1, Transform()), ("b", "a", 1, Transform()))
    assert tree.chain("a", "map") is None


def test_a_stamp_of_0_is_the_latest_time_that_all_links_share():
    tree = tree_of(
        ("map", "odom", 1.0, planar(10, 0, 0)),
        ("map", "odom", 2.0, planar(20, 0, 0)),
        ("odom", "car", 1.0, planar(0, 1, 0)),
        ("odom", "car", 3.0, planar(0, 3, 0)),
    )
    assert tree.chain("car", "map").at(0).planar() == pytest.approx((20, 2, 0))


def test_a_frame_keeps_its_history_when_its_parent_changes():
    tree = tree_of(
        ("map", "odom", None, planar(100, 0, 0)),
        ("odom", "car", 1.0, planar(1, 0, 0)),
        ("odom", "car", 2.0, planar(2, 0, 0)),
        ("map", "car", 3.0, planar(50, 0, 0)),
    )
    then = 3 * SECOND // 2
    assert tree.chain("car", "map", then).at(then).planar() == pytest.approx((101.5, 0, 0))
    assert tree.chain("car", "map").at(0).planar() == pytest.approx((50, 0, 0))
