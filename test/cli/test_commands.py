import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from clc_lane_detection.core.geometry.primitives import as_xy
from support.bags import lanes_in
from support.lanes import ring, straight, track

COMMANDS = ["demo", "detect", "replay", "evaluate", "train", "bench", "node"]


@pytest.fixture
def table(tmp_path):
    def save(cones):
        np.savetxt(tmp_path / "map.csv", cones, delimiter=",", fmt="%.4f")
        return tmp_path / "map.csv"

    return save


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(clc, command):
    code, out, _ = clc(command, "--help")
    assert code == 0 and f"example:\n  clc {command}" in out


def test_the_help_lists_every_command(clc):
    code, out, _ = clc("--help")
    assert code == 0 and all(f"\n    {command} " in out for command in COMMANDS)


@pytest.mark.parametrize("module", ["numba", "onnxruntime", "numpy"])
def test_without_a_library_the_nodes_first_line_says_what_to_run(module):
    pytest.importorskip("rclpy")
    code = f"import sys; sys.modules[{module!r}] = None\n"
    code += "from clc_lane_detection.cli.__main__ import main; sys.exit(main(['node']))"
    local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "99"}
    if os.environ.get("ROS_DISTRO") == "humble":  # later versions warn of this variable
        local["ROS_LOCALHOST_ONLY"] = "1"
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | local,
        timeout=120,
    )
    ours = [line for line in done.stderr.splitlines() if "multicast" not in line]  # Cyclone DDS
    assert done.returncode == 1 and "scripts/install" in ours[0]


def test_a_failed_drive_is_counted_and_drawn(clc, tmp_path):
    words = ["--false", 0.8, "--missing", 0.5, "--range", 8, "--fov", 60, "--worst", tmp_path]
    (row,) = json.loads(clc("evaluate", "--mode", "drive", "--json", *words)[1])["drive_summary"]
    assert row["runs"] == 8 == row["off"] + row["stalled"]
    assert len(list(tmp_path.glob("*.json"))) == 8 and (tmp_path / "sheet.png").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("detect nowhere.csv", "nowhere.csv: No such file"),
        ("detect MAP --pose 0 nan 0", "pose must be finite"),
        ("detect MAP --set beam_width=wide", "beam_width must be a whole number"),
        ("detect MAP --csv MAP", "destroy the input"),
        ("detect MAP --plot lane.doc", ".png or .svg"),
        ("replay nowhere", "nowhere: No such file"),
        ("evaluate MAP", "has no labels"),
        ("evaluate --false 30", "must be from 0 to 0.95"),
        ("fly", "invalid choice"),
    ],
)
def test_an_error_is_one_line(clc, table, words, cause):
    code, out, err = clc(*words.replace("MAP", str(table(straight()))).split())
    assert code != 0 and not out
    assert cause in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [("rclpy", "node", "ros"), ("rosbags", "replay bag", "tools"), ("onnx", "train", "train")],
)
def test_a_missing_extra_is_named(module, words, extra):
    code = f"import sys; sys.modules[{module!r}] = None\n"
    code += "from clc_lane_detection.cli.__main__ import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, *words.split()], capture_output=True, text=True
    )
    assert done.returncode == 1 and f'".[{extra}]"' in done.stderr and done.stderr.count("\n") == 1


def test_detect_writes_json_a_plot_and_a_centre_line(clc, table, tmp_path):
    words = ["--json", "--plot", tmp_path / "a.svg", "--csv", tmp_path / "a.csv"]
    lane = json.loads(clc("detect", table(ring()), "--pose", 0, 0.5, 0.1, *words)[1])
    assert (lane["status"], lane["closed"], len(lane["left"])) == ("ok", True, 32)
    assert "<svg" in (tmp_path / "a.svg").read_text()
    assert (tmp_path / "a.csv").read_text().startswith("x_m,y_m,w_tr_right_m,w_tr_left_m\n")
    rows = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert rows[:, :2] == pytest.approx(np.array(lane["center"]), abs=1e-4)
    assert rows[:, 2:] == pytest.approx(1.8, abs=0.15)


def test_detect_picks_a_start_and_says_so(clc, table):
    _, out, err = clc("detect", table(as_xy(track(1).cones * 1j + 900)), "--json")
    assert json.loads(out)["closed"] and "picked the start --pose" in err
    _, out, err = clc("detect", table(ring() + 900), "--json", "--pose", 0, 0, 0)
    assert json.loads(out)["status"] == "no_start" and "picked" not in err


def test_a_worst_frame_can_be_run_again_alone(clc, tmp_path):
    sides = {
        "cones_left": as_xy(track(1).left).tolist(),
        "cones_right": as_xy(track(1).right).tolist(),
    }
    (tmp_path / "t.json").write_text(json.dumps(sides))
    code, out, _ = clc(
        "evaluate", tmp_path / "t.json", "--false", 0.3, "--stride", 20, "--worst", tmp_path
    )
    assert code == 0 and all(title in out for title in ("Snapshots", "Laps", "Reliability"))
    assert Image.open(tmp_path / "sheet.png").width > 1000
    assert clc("detect", tmp_path / "01.json")[0] == 0


def test_the_demo_and_its_bag_need_no_ros(clc, tmp_path):
    words = [
        "--report",
        tmp_path / "r.html",
        "--bag",
        tmp_path / "bag",
        "--plot",
        tmp_path / "p.png",
    ]
    code, out, _ = clc("demo", *words, "--animation", tmp_path / "a.gif")
    assert code == 0 and "lap closed: yes" in out
    assert Image.open(tmp_path / "a.gif").n_frames > 50
    assert (tmp_path / "a.gif").stat().st_size < 2e6
    assert clc("replay", tmp_path / "bag", "--out", tmp_path / "lanes")[0] == 0
    assert lanes_in(tmp_path / "lanes")[-1][2]


def test_bench_reports_every_stage_and_size(clc):
    results = json.loads(clc("bench", "--quick", "--json")[1])
    assert len(results["stages"]) == 27 and all(row["max_ms"] > 0 for row in results["stages"])
    assert {100, 1000, 10_000} < {row["cones"] for row in results["growth"]}
    assert [row["length_m"] for row in results["lap"]] == [500]
    assert [row["cache"] for row in results["startup"]] == ["filled"]


def test_a_map_that_is_mostly_too_wide_gets_advice_that_works(clc, tmp_path):
    turn = np.linspace(0, 2 * np.pi, 70, endpoint=False)
    rows = [
        f"{70 + a * np.cos(t):.2f},{70 + b * np.sin(t):.2f},{color}"
        for a, b, color in ((54, 35, "yellow"), (46, 29, "blue"))
        for t in turn
    ]
    (tmp_path / "map.csv").write_text("\n".join(["x,y,color", *rows]))
    _, out, err = clc("detect", tmp_path / "map.csv")
    assert out == "no_lane\n"
    advice = "max_width_m=" + err.split("Set max_width_m to ")[1].strip()
    assert clc("detect", tmp_path / "map.csv", "--set", advice)[1].startswith("lap")
