"""The lap for an optimiser, and a season of bags."""

import csv
import json

import numpy as np
import pytest

from clc_lane_detection import Lane, Status
from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.desk.files.lines import write_race_line
from support import teams
from support.bags import records, write_bag
from support.lanes import ring, straight
from support.shapes import on_ring

LAP_M = 2 * np.pi * 20


@pytest.fixture
def two_laps(tmp_path):
    """The car waits for a second, and then drives at 12 m/s."""
    found = []
    for number in range(240):
        header = Header(SECOND + number * SECOND // 10, "map")
        pose = outgoing.pose_message(header, on_ring(1.2 * max(number - 10, 0)))
        for topic, kind, message in (
            ("/pose", outgoing.POSE_TYPE, pose),
            ("/cones", outgoing.CLOUD_TYPE, outgoing.cloud_message(header, ring())),
        ):
            found.append((topic, kind, header.stamp + len(topic), teams.raw(kind, message)))
    return write_bag(tmp_path / "two_laps", found)


def test_the_race_line_is_one_closed_lap_below_a_comment(clc, tmp_path, two_laps):
    np.savetxt(tmp_path / "map.csv", ring(), delimiter=",")
    for words in (
        ("detect", tmp_path / "map.csv"),
        ("replay", two_laps),
        ("replay", two_laps, "--mission", "autocross"),
    ):
        assert clc(*words, "--race-line", tmp_path / "lap.csv")[0] == 0
        assert (tmp_path / "lap.csv").read_text().startswith("# x_m,y_m,w_tr_right_m,w_tr_left_m\n")
        rows = np.loadtxt(tmp_path / "lap.csv", delimiter=",")
        steps_m = np.hypot(*(np.roll(rows, 1, axis=0) - rows)[:, :2].T)
        assert steps_m == pytest.approx(1, abs=0.05) and len(rows) == pytest.approx(LAP_M, abs=2)
        assert rows[:, 2:] == pytest.approx(1.8, abs=0.2)


@pytest.mark.parametrize(("is_mirrored", "widths"), [(False, [1, 2]), (True, [2, 1])])
def test_a_race_line_has_its_left_towards_the_y_axis_and_warns_of_doubt(
    tmp_path, is_mirrored, widths
):
    sizes = {"left_width": np.full(3, 2.0), "right_width": np.ones(3)}
    lap = Lane(Status.OK, center=np.eye(3, 2), closed=True, length=90, trusted_length=40, **sizes)
    warnings = []
    write_race_line(tmp_path / "lap.csv", lap, is_mirrored, warnings.append)
    assert np.loadtxt(tmp_path / "lap.csv", delimiter=",")[0, 2:].tolist() == widths
    assert "only 40 of its 90 m" in warnings[0]


def test_an_open_lane_is_no_race_line(clc, tmp_path):
    np.savetxt(tmp_path / "map.csv", straight(), delimiter=",")
    code, _, err = clc("detect", tmp_path / "map.csv", "--race-line", tmp_path / "lap.csv")
    assert code == 1 and "no closed lap" in err and not (tmp_path / "lap.csv").exists()


@pytest.mark.parametrize("mission", ["free", "trackdrive"])
def test_each_bag_gets_a_row_and_a_bad_one_stops_nothing(clc, tmp_path, two_laps, mission):
    (tmp_path / "bad.mcap").write_text("no bag")
    bags = tmp_path / "bad.mcap", two_laps, write_bag(tmp_path / "short", records())
    code, out, err = clc(
        "replay", *bags, "--mission", mission, "--json", "--csv", tmp_path / "all.csv"
    )
    bad, laps, short = json.loads(out)["bags"]
    assert code == 1 and "1 of the 3 bags" in err and "error" in bad
    assert laps["lap_times_s"] == pytest.approx(
        [(LAP_M + 6 * (mission != "free")) / 12, LAP_M / 12], abs=0.25
    )
    assert laps["median_trusted_m"] > 100 and short["lap_times_s"] == []
    with (tmp_path / "all.csv").open() as file:
        assert [row["laps"] for row in csv.DictReader(file)] == ["", "2", "0"]


def test_several_bags_are_printed_as_a_table_and_write_no_report(clc, tmp_path):
    bag = write_bag(tmp_path / "short", records())
    code, out, _ = clc("replay", bag, bag)
    assert code == 0 and "lanes held" in out and out.count(str(bag)) == 2
    assert "several bags" in clc("replay", bag, bag, "--report", tmp_path / "r.html")[2]


def test_our_own_race_line_has_the_lap_time_of_its_circle(clc, tmp_path, two_laps):
    np.savetxt(tmp_path / "map.csv", ring(), delimiter=",")
    for words in (("detect", tmp_path / "map.csv"), ("replay", two_laps)):
        code, _, err = clc(*words, "--speeds", tmp_path / "s.csv", "--set", "grip_mps2=5")
        rows = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
        radius_m = np.hypot(rows["x_m"], rows["y_m"] - 20).mean()
        assert rows["time_s"][-1] == pytest.approx(2 * np.pi * np.sqrt(radius_m / 5), rel=0.02)
        assert code == 0 and f"predicts {rows['time_s'][-1]:.2f} s" in err


def test_on_an_open_lane_the_predicted_time_is_from_rest(clc, tmp_path):
    np.savetxt(tmp_path / "map.csv", straight(start=0), delimiter=",")
    clc("detect", tmp_path / "map.csv", "--speeds", tmp_path / "s.csv", "--set", "drive_mps2=8")
    last = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)[-1]
    assert last["time_s"] == pytest.approx(2 * np.sqrt(last["distance_m"] / 8), rel=0.02)
