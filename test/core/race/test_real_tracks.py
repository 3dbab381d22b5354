import json

import numpy as np
import pytest

from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.evaluation.protocol import Trial, run_drive, run_lap
from clc_lane_detection.desk.files.maps import read_maps
from clc_lane_detection.desk.files.tracks import read_track
from support.lanes import broken_constraint, lap_iou

CIRCUITS = """eufs/QR_Nov_2022.csv eufs/comp_2021.csv eufs/garden_light.csv eufs/small_track.csv
    eufs/hairpins_increasing_difficulty.csv fssim/thin.yaml pacsim/FSG23.yaml
    epfl/fsds_competition_1_cones.csv""".split()  # noqa: SIM905


@pytest.fixture(params=range(1, 10))
def real(data, request):
    return read_track(next(data.rglob(f"cone_map_{request.param}.yaml")))


def test_the_true_lanes_satisfy_the_constraints(real):
    assert broken_constraint(as_xy(real.left), as_xy(real.right), closed=True) is None


def test_the_lap_closes_among_false_cones(real):
    frames, _, closed = run_lap(Trial(real, 0.3))
    assert closed and min(frame["horizon_m"] for frame in frames) > 15
    assert np.median([frame["trusted_m"] for frame in frames]) > 30


def test_a_car_finishes_by_the_centre_line_alone(real):
    row, _ = run_drive(Trial(real, 0.3))
    assert row["finished"] and row["clearance_m"] > 0.8 and row["top_speed"] > 12


@pytest.mark.parametrize("name", CIRCUITS)
def test_every_circuit_closes_with_default_parameters(clc, data, name):
    lane = type("Lane", (), json.loads(clc("detect", data / name, "--json")[1]))
    lane.left, lane.right = np.array(lane.left), np.array(lane.right)
    assert lap_iou(read_track(data / name), lane) > 95
    assert broken_constraint(lane.left, lane.right, closed=True) is None


@pytest.mark.parametrize(
    "name", ["eufs/acceleration.csv", "pacsim/acceleration.yaml", "epfl/VSV_cones.csv"]
)
def test_every_open_lane_is_followed_to_its_end(clc, data, name):
    lane = json.loads(clc("detect", data / name, "--json")[1])
    assert not lane["closed"]
    assert lane["length"] > 0.9 * len(read_track(data / name).course[0])


def test_the_skidpad_gives_a_sound_lane_or_a_status(race, data):
    found = read_maps(data / "pacsim/skidpad.yaml")[0]
    lanes = [race.detect(found.cones, (x, 0, 0)) for x in range(35)]
    sound = [lane for lane in lanes if lane.status == "ok"]
    assert sound and not any(broken_constraint(s.left, s.right, s.closed) for s in sound)


def test_a_colourless_recording_runs_through(clc, data):
    code, out, _ = clc("replay", data / "ft_recordings/vsv_no_color.json")
    assert code == 0 and "600 frames" in out


def test_a_lap_that_widens_in_its_hairpins_is_trusted_all_the_way(clc, data):
    """Where it narrows again, a cone of the boundary must not count as one inside the lane."""
    lane = json.loads(clc("detect", data.parent / "cases/files/wide_hairpins.csv", "--json")[1])
    assert lane["closed"] and lane["length"] == pytest.approx(161, abs=3)
    assert lane["trusted_length"] == lane["length"]
