"""No flag replaces an input, or anything that it did not write itself."""

import pytest

from support.bags import records, write_bag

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
