import numpy as np

from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.sim.generator import generate_track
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
