import numpy as np
import pytest

from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.sim.generator import TrackKind, generate_track
from support.lanes import broken_constraint, track, widths


def test_tracks_are_sound_circuits_and_varied():
    tracks = [track(seed) for seed in range(30)]
    sides = [(as_xy(circuit.left), as_xy(circuit.right)) for circuit in tracks]
    assert not any(broken_constraint(*pair, closed=True) for pair in sides)
    assert all(120 <= len(circuit.course[0]) <= 500 for circuit in tracks)
    spacing = [np.median(np.abs(np.diff(circuit.left))) for circuit in tracks]
    width = [np.median(widths(*pair, closed=True)) for pair in sides]
    assert min(spacing) < 1.7 and max(spacing) > 4.3
    assert min(width) < 3.1 and max(width) > 5
    apart = [np.triu(np.abs(c.left[:, None] - c.left), 10)[:, :-10] for c in tracks]
    assert min(gaps[gaps > 0].min() for gaps in apart) < 1.5


def test_a_seed_gives_one_track():
    assert np.array_equal(generate_track(4).cones, track(4).cones)
    assert not np.array_equal(track(4).left[:5], track(5).left[:5])


@pytest.mark.parametrize("seed", range(3))
def test_test_tracks_keep_the_limits_that_they_ask_for(seed):
    narrow, wide, sparse = (
        generate_track(seed, TrackKind(k)) for k in ("narrow", "wide", "sparse")
    )
    for circuit, usual_limit in ((narrow, "width"), (wide, None), (sparse, "spacing")):
        sides, needs = (as_xy(circuit.left), as_xy(circuit.right)), circuit.parameters
        width = needs.get("min_width_m", 2.5), needs.get("max_width_m", 6.5)
        assert not broken_constraint(*sides, True, needs.get("max_spacing_m", 5.5), width=width)
        assert usual_limit in (None, broken_constraint(*sides, True))


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_track_that_is_laid_by_hand_has_kinks_and_uneven_cones(seed):
    circuit = generate_track(seed, TrackKind.BY_HAND)
    ways = np.diff(circuit.left)
    assert not broken_constraint(as_xy(circuit.left), as_xy(circuit.right), True)
    assert np.abs(np.angle(ways[1:] / ways[:-1], deg=True)).max() > 60
    assert np.abs(ways).max() > 2.5 * np.abs(ways).min()
