"""Maps that broke other planners. Those about messages are in test_session.py and test_node*.py."""

import numpy as np
import pytest

from clc_lane_detection import Color
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.scoring import lane_polygon
from clc_lane_detection.desk.files.maps import read_maps
from clc_lane_detection.desk.files.tracks import read_track
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import (
    ORIGIN,
    broken_constraint,
    horizon,
    looks_of,
    pose_on,
    ring,
    straight,
    track,
)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("curvature", [0, 0.02, -0.02])
@pytest.mark.parametrize("spacing", [2.5, 4.0])
def test_one_side_is_seen_ahead(race, side, curvature, spacing):
    along = np.arange(-12.5, 20, spacing)
    row = np.column_stack([along, curvature * along**2 / 2])
    lane = race.detect(
        np.vstack([row + (0, 1.75 * side), row[along < 0] - (0, 1.75 * side)]), ORIGIN
    )
    seen, unseen = (lane.left_indices, lane.right_indices)[::side]
    assert (np.diff(lane.center[:, 0]) > 0).all() and lane.center[-1, 0] > 12
    assert (seen >= 0).all() and (unseen[2:] < 0).all()
    assert lane.center[:, 1] == pytest.approx(curvature * lane.center[:, 0] ** 2 / 2, abs=0.5)


@pytest.mark.parametrize("swing", [3.0, -3.5, 5.0])
@pytest.mark.parametrize("length", [9.0, 14.0])
def test_a_chicane_with_colour_only_near_the_car(race, swing, length):
    along = np.arange(1, 40, 3.0)
    middle = along + 1j * swing * np.sin(np.clip((along - 6) / length, 0, 2) * np.pi / 2) ** 2
    normal = 1j * np.gradient(middle) / np.abs(np.gradient(middle))
    points = np.append(middle + 1.7 * normal, middle - 1.7 * normal)
    colors = np.repeat([Color.BLUE, Color.YELLOW], 13) * (np.abs(points) < 5)
    lane = race.detect(as_xy(points), ORIGIN, colors=colors)
    assert lane.left_indices.tolist() == list(range(13))
    assert lane.right_indices.tolist() == list(range(13, 26))


@pytest.mark.parametrize("cones", [straight(), ring(), np.tile(straight(), (3, 1))])
@pytest.mark.parametrize("on_cone", [False, True])
def test_degenerate_geometry_gives_no_nan(race, cones, on_cone):
    with np.errstate(all="raise"):
        lane = race.detect(cones, (*cones[0], 0) if on_cone else ORIGIN)
    assert lane.length > 30 and broken_constraint(lane.left, lane.right, lane.closed) is None
    assert np.isfinite([*lane.center.T, lane.heading, lane.curvature, lane.right_width]).all()


@pytest.mark.parametrize("offset", [2.0, -2.0, 2.4])
@pytest.mark.parametrize("cones", [straight(start=-7), straight(width=3, spacing=2.5), ring()])
def test_the_car_is_just_outside_the_lane(race, cones, offset):
    lane, half = race.detect(cones, (0, offset, 0)), len(cones) // 2
    assert lane.length > 20
    assert (lane.left_indices < half).all() and (lane.right_indices[1:] >= half).all()


def test_a_map_shifted_against_the_pose_on_generated_tracks(race):
    found = []
    for circuit in map(track, range(6)):
        for metre in range(0, 120, 10):
            x, y, yaw = pose = pose_on(circuit, metre)
            car = Frame.at(*pose).to_map(np.array([2j if metre % 20 else -2j]))[0]
            race.reset()
            lane = race.detect(
                as_xy(circuit.cones[in_view(circuit.cones, pose, 30, 6.3)]),
                (car.real, car.imag, yaw),
            )
            found.append(horizon(circuit, lane, (x, y, yaw)) > 15)
    assert np.mean(found) > 0.9


def test_an_empty_map_or_four_cones_is_never_silence(race):
    assert race.detect(np.empty((0, 2)), ORIGIN).status == "empty_map"
    lane = race.detect(straight(2), ORIGIN)
    assert (lane.left_indices.tolist(), lane.right_indices.tolist()) == ([0, 1], [2, 3])


def test_the_search_does_not_grow_with_a_map_of_980_cones(data):
    """Work is counted, not timed: the windows that the network is asked about."""
    circuit, probe = read_track(data / "eufs/hairpins_increasing_difficulty.csv"), fresh_probe({})
    seen, looks = np.zeros(len(circuit.cones), bool), []
    for metre in range(len(circuit.course[0]) - 20):
        pose = pose_on(circuit, metre)
        seen |= in_view(circuit.cones, pose, 30)
        assert probe.detect(as_xy(circuit.cones[seen]), pose).status == "ok"
        looks.append(looks_of(probe))
    assert np.median(looks[-200:]) <= np.median(looks[:200]) + 1 < 6


def test_the_lap_closes_over_a_gate_of_ten_metres(race, data):
    found = read_maps(data / "eufs/small_track.csv")[0]
    lane = race.detect(found.cones[found.colors <= Color.YELLOW], found.pose)
    assert lane.closed and broken_constraint(lane.left, lane.right, True) is None
    assert (lane.left_indices < 0).any() and (lane.right_indices < 0).any()


@pytest.mark.parametrize("circuit", range(3))
def test_cones_repeated_up_to_a_hundred_times(race, circuit):
    rng, cones, pose = (
        np.random.default_rng(0),
        as_xy(track(circuit).cones),
        pose_on(track(circuit), 3),
    )
    original = np.repeat(np.arange(len(cones)), rng.integers(1, 101, len(cones)))
    clean = race.detect(cones, pose)
    race.reset()
    lane = race.detect(cones[original] + rng.uniform(-0.03, 0.03, (len(original), 2)), pose)
    assert lane.closed == clean.closed
    mine, theirs = (
        lane_polygon(as_complex(x.left), as_complex(x.right), x.closed) for x in (lane, clean)
    )
    assert (mine & theirs).area > 0.99 * (mine | theirs).area
    assert (
        len(set(original[lane.left_indices[lane.left_indices >= 0]]))
        == (lane.left_indices >= 0).sum()
    )
