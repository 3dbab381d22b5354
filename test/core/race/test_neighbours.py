"""The density that the search reads from the step network."""

import numpy as np
import pytest

from clc_lane_detection.core.geometry.graph import MAX_DEGREE
from clc_lane_detection.core.race import guide
from clc_lane_detection.core.race.neighbours import allocate_neighbours, weigh_neighbours
from clc_lane_detection.runtime.compiler.jit import allocating


@allocating
def densities_at(ways, mixture):
    neighbours, densities = allocate_neighbours(), np.empty(len(ways))
    for start in range(0, len(ways), MAX_DEGREE):
        count = min(MAX_DEGREE, len(ways) - start)
        for i in range(count):
            neighbours.ways[i], neighbours.lengths[i] = ways[start + i], abs(ways[start + i])
        weigh_neighbours(neighbours, count, mixture)
        for i in range(count):
            densities[start + i] = neighbours.densities[i]
    return densities


def test_the_density_sums_to_one_round_the_predicted_place():
    shares = np.array([0.3, 0.25, 0.2, 0.1, 0.1, 0.05])
    reaches, bends = np.linspace(-0.6, 1.4, 6), np.linspace(-0.5, 0.5, 6)
    mixture = np.zeros((7, guide.COMPONENTS), np.float32)
    rows = {
        guide.WEIGHT: np.log(shares * 5.0 * 8.0),
        guide.MEAN_REACH: reaches,
        guide.MEAN_BEND: bends,
        guide.SHARP_REACH: 5.0,
        guide.SHARP_BEND: 8.0,
        guide.SHEAR: 0.5,
    }
    for start, values in rows.items():
        mixture[start // guide.COMPONENTS] = values
    x, y = np.meshgrid(np.arange(0.05, 10, 0.1), np.arange(-8, 8, 0.1))
    ways = (x + 1j * y).ravel()

    chances = densities_at(ways, mixture.ravel()) * 0.1**2

    assert chances.sum() == pytest.approx(1.0, abs=1e-3)
    reach, bend = 2 * np.sqrt(np.abs(ways)) - 3.6, 2 * np.tan(np.angle(ways) / 2)
    assert chances @ reach == pytest.approx(shares @ reaches, abs=1e-3)
    assert chances @ bend == pytest.approx(shares @ bends, abs=1e-3)
    slope = -0.5 * 5.0 / 8.0  # of the bend over the reach, within one component
    assert chances @ (reach * bend) == pytest.approx(
        shares @ (reaches * bends) + slope / 5.0**2, abs=1e-3
    )
