"""No flag replaces an input, or anything that it did not write itself."""

import json
import resource
import signal

import numpy as np
import pytest

from clc_lane_detection.desk.bags.writing import BagWriter
from clc_lane_detection.desk.viz import plots
from support.bags import records, write_bag
from support.lanes import ring

WRITERS = [
    "replay BAG --report OUT.html",
    "replay BAG --csv OUT.csv",
    "replay BAG --out OUT.mcap --force",
    "replay BAG --out OUT --force",
    "replay BAG --clip OUT.mcap --force",
    "detect MAP --csv OUT.csv",
    "detect MAP --plot OUT.png",
    "demo --report OUT.html",
    "demo --animation OUT.gif",
    "demo --bag OUT --force",
    "train --out OUT.onnx --force",
    "evaluate --worst .",
]


@pytest.fixture
def run(clc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bag(tmp_path / "BAG", records())
    (tmp_path / "MAP").write_text("1,2\n1,-2\n5,2\n5,-2\n9,2\n9,-2\n")
    return lambda line: clc(*line.split())


@pytest.mark.parametrize("line", WRITERS)
def test_a_strangers_file_is_never_replaced(run, tmp_path, line):
    if line.startswith("train"):
        pytest.importorskip("onnx")
    target = tmp_path / next((word for word in line.split() if "OUT" in word), "01.json")
    target.write_text("a year's work")
    code, _, err = run(line)
    assert code == 1 and "never replaced" in err
    assert target.read_text() == "a year's work"


@pytest.mark.parametrize("line", [WRITERS[i] for i in (0, 1, 2, 3, 5, 6)])
def test_a_flag_replaces_its_own_output(run, line):
    assert [run(line)[0], run(line)[0]] == [0, 0]


def test_a_folder_of_recordings_is_no_bag(run, tmp_path):
    (tmp_path / "day").mkdir()
    run("replay BAG --out day/monday.mcap")
    assert "more than a bag" in run("replay BAG --out day --force")[2]
    assert "never replaced" in run("replay BAG --report day/monday.mcap")[2]
    run("replay BAG --out mixed")
    (tmp_path / "day/monday.mcap").rename(tmp_path / "mixed/monday.mcap")
    assert "more than a bag" in run("replay BAG --out mixed --force")[2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("replay BAG --out new --report new/r.html", "overlap"),
        ("replay BAG --report x --csv x", "overlap"),
        ("replay BAG/metadata.yaml --out BAG --force", "destroy the input"),
        ("replay BAG --report BAG/BAG.db3", "destroy the input"),
        ("detect MAP --params p.yaml --csv p.yaml", "destroy the input"),
        ("detect MAP --csv link", "destroy the input"),
    ],
)
def test_outputs_keep_clear_of_inputs_and_of_each_other(run, tmp_path, line, cause):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {}}")
    (tmp_path / "link").hardlink_to(tmp_path / "MAP")
    code, _, err = run(line)
    assert code == 1 and cause in err


@pytest.mark.parametrize("name", ["run#2", "day#1/out", "a%20b", "what?", "gr\udcfcn"])
def test_a_bag_may_have_any_name(run, tmp_path, name):
    assert [run(f"replay BAG --out {name} --force")[0] for _ in range(2)] == [0, 0]
    assert {path.name for path in tmp_path.iterdir()} == {"BAG", "MAP", name.split("/")[0]}
    code, out, _ = run(f"replay {name} --json")
    assert code == 0 and json.loads(out)["statuses"] == {"ok": len(records()) // 2}


def test_a_link_stays_a_link_and_a_protected_file_stays_as_it_is(run, tmp_path):
    (tmp_path / "link.csv").symlink_to("real.csv")
    assert run("detect MAP --csv link.csv")[0] == 0 and (tmp_path / "link.csv").is_symlink()
    (tmp_path / "real.csv").chmod(0o444)
    code, _, err = run("detect MAP --csv real.csv")
    assert code == 1 and "write-protected" in err


def test_names_stay_text_in_a_picture_and_a_table(run, tmp_path):
    (tmp_path / "MAP").rename(tmp_path / "gr\udcfcn")
    assert run("detect gr\udcfcn --plot p.png")[0] == 0
    for name in ("=1+1", "f\udcfcr"):
        (tmp_path / name).symlink_to("BAG")
    assert run("replay =1+1 f\udcfcr --csv day.csv")[0] == 0
    rows = (tmp_path / "day.csv").read_text().splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == ["./=1+1", "f\ufffdr"]


@pytest.mark.parametrize("name", ["out", "out.mcap"])
def test_a_write_that_fails_names_the_file_and_keeps_the_old_one(run, tmp_path, name):
    run(f"replay BAG --out {name}")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        code, _, err = run(f"replay BAG --out {name} --force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1 and f"clc replay: {name}: " in err
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_closed_terminal_leaves_nothing_behind(run, tmp_path, monkeypatch):
    monkeypatch.setattr(BagWriter, "write", lambda *_: signal.raise_signal(signal.SIGHUP))
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    assert run("replay BAG --out new")[0] == 130
    assert {path.name for path in tmp_path.iterdir()} == {"BAG", "MAP"}


def test_a_pointer_of_git_lfs_is_named(run, tmp_path):
    (tmp_path / "BAG/BAG.db3").write_text("version https://git-lfs.github.com/spec/v1\n")
    assert all("Git LFS" in run(f"replay {name}")[2] for name in ("BAG", "BAG/BAG.db3"))


@pytest.mark.parametrize("mode", ["drive --range 6 --fov 50", "laps"])
def test_a_saved_frame_repeats_its_failure(run, tmp_path, monkeypatch, mode):
    saved = []
    monkeypatch.setattr(plots, "save_sheet", lambda _, panels: saved.extend(panels))
    np.savetxt("ring.csv", np.c_[ring(), [1] * 32 + [2] * 32], "%g", ",", header="x,y,color")
    assert run(f"evaluate ring.csv --mode {mode} --false 0.6 --missing 0.3 --worst .")[0] == 0
    lane, again = saved[0][2], json.loads(run("detect 01.json --json")[1])
    assert (again["center"], again["trusted_length"]) == (lane.center.tolist(), lane.trusted_length)
    assert json.loads((tmp_path / "01.json").read_text())["earlier"]
