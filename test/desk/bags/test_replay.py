import shutil
import sqlite3

import pytest
from rosbags.convert.converter import generate_message_converter

from clc_lane_detection.cli.__main__ import main
from clc_lane_detection.desk.bags.definitions import older_definitions, typestore_of
from support import teams
from support.bags import FRAMES, STORE, lanes_in, read_bag, records, write_bag, write_ros1_bag


@pytest.fixture
def replay(clc, tmp_path):
    """Returns the lanes of a replay, and what it printed to the error output."""

    def run(bag, *words):
        code, _, err = clc("replay", bag, "--out", tmp_path / "out", "--force", *words)
        assert code == 0, err
        return lanes_in(tmp_path / "out"), err

    return run


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    main(["replay", str(write_bag(folder / "plain", records())), "--out", str(folder / "out")])
    lanes = lanes_in(folder / "out")
    assert len(lanes) == FRAMES
    return lanes


@pytest.fixture
def replayed(replay, tmp_path):
    """The bag `plain` has been replayed into the bag `out`."""
    replay(write_bag(tmp_path / "plain", records()))


def only_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("SQLITE3", "FILE"),
        ("SQLITE3", "MESSAGE"),
        ("MCAP", "NONE"),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
    ],
)
def test_every_rosbag2_as_a_folder_and_as_a_file(replay, expected, tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", records(), storage, compression)
    assert replay(bag)[0] == expected
    assert replay(only_file(bag).rename(tmp_path / "test #1?"))[0] == expected


def test_a_split_bag_is_read_in_order(replay, expected, tmp_path):
    (tmp_path / "split").mkdir()
    for number, start in ((2, 0), (9, 20), (10, 50)):
        stop = {0: 20, 20: 50, 50: None}[start]
        part = only_file(write_bag(tmp_path / f"run_{number}", records()[start:stop]))
        shutil.move(part, tmp_path / "split")
    assert replay(tmp_path / "split")[0] == expected


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag(replay, expected, tmp_path, compression):
    bag = write_ros1_bag(tmp_path / "old.bag", records(pose="tf"), compression)
    assert replay(bag)[0] == expected
    assert read_bag(tmp_path / "out", "/slam/map")[0].header.frame_id == "map"


@pytest.mark.parametrize("kind", ["SQLITE3", "MCAP", "FILE", "ROS1"])
def test_a_cut_off_bag_gives_what_can_be_read(replay, expected, tmp_path, kind):
    if kind == "ROS1":
        bag = file = write_ros1_bag(tmp_path / "cut.bag", records())
    else:
        filler = [("/other", *entry[1:]) for entry in records()[:1] * 3000] * (kind == "FILE")
        entries = [
            *records(),
            *((t, k, records()[-1][2] + i, raw) for i, (t, k, _, raw) in enumerate(filler)),
        ]
        bag = write_bag(
            tmp_path / "cut", entries, *(("MCAP", "FILE") if kind == "FILE" else (kind,))
        )
        file = only_file(bag)
        (bag / "metadata.yaml").unlink()
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 4 // 5])
    lanes, warnings = replay(bag, "--pose", "/slam/pose")
    assert "cut off or damaged" in warnings
    assert len(lanes) > FRAMES / 3 and lanes == expected[: len(lanes)]


def test_a_teams_type_from_the_bag_or_from_msg_files(clc, replay, tmp_path):
    bag = write_bag(tmp_path / "bag", records("qut", "tf"))
    lanes, _ = replay(bag)
    with sqlite3.connect(only_file(bag)) as database:
        database.execute("DELETE FROM message_definitions")
    code, _, err = clc("replay", bag)
    assert code == 1 and "driverless_msgs/msg/ConeDetectionStamped" in err and "--msg-path" in err
    for name, text in teams.TEXTS.items():
        (tmp_path / "src" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "src" / f"{name}.msg").write_text(text)
    assert replay(bag, "--msg-path", tmp_path / "src")[0] == lanes and len(lanes) == FRAMES


def test_an_ambiguous_bag_lists_the_choices(clc, replay, expected, tmp_path):
    twice = [
        e for entry in records() for e in (entry, (entry[0].replace("map", "cones"), *entry[1:]))
    ]
    bag = write_bag(tmp_path / "bag", twice)
    code, _, err = clc("replay", bag)
    assert code == 1 and all(word in err for word in ("--cones", "/slam/map", "/slam/cones"))
    assert replay(bag, "--cones", "slam/cones")[0] == expected


def test_the_output_holds_the_inputs_and_can_be_replayed(clc, replay, replayed, expected, tmp_path):
    assert clc("replay", tmp_path / "plain", "--out", tmp_path / "one.mcap")[0] == 0
    assert len(read_bag(tmp_path / "one.mcap", "/lane/markers")) == FRAMES
    assert replay(tmp_path / "one.mcap")[0] == expected


def test_nothing_is_overwritten_unasked(clc, replayed, expected, tmp_path):
    bag = tmp_path / "plain"
    assert "--force" in clc("replay", bag, "--out", tmp_path / "out")[2]
    assert "destroy the input" in clc("replay", bag, "--out", bag, "--force")[2]
    (tmp_path / "out" / "notes.txt").write_text("ours")
    assert "more than a bag" in clc("replay", bag, "--out", tmp_path / "out", "--force")[2]
    assert lanes_in(tmp_path / "out") == expected


def test_an_interrupt_leaves_no_half_written_bag(clc, replayed, expected, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    before = set(tmp_path.iterdir())
    monkeypatch.setattr("clc_lane_detection.car.display.markers.Display.markers", interrupt)
    assert clc("replay", tmp_path / "plain", "--out", tmp_path / "out", "--force")[0] == 130
    assert set(tmp_path.iterdir()) == before and lanes_in(tmp_path / "out") == expected


def test_a_teams_type_from_a_sourced_workspace(replay, tmp_path, monkeypatch):
    bag = write_bag(tmp_path / "bag", records("qut"))
    lanes, _ = replay(bag)
    with sqlite3.connect(only_file(bag)) as database:
        database.execute("DELETE FROM message_definitions")
    for name, text in teams.TEXTS.items():
        (tmp_path / "install/share" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "install/share" / f"{name}.msg").write_bytes(
            text.replace("\n", "\r\n").encode()
        )
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path / 'install'}")
    assert replay(bag)[0] == lanes


def test_definitions_with_windows_line_ends_and_an_empty_log_file(replay, tmp_path):
    bag = write_bag(tmp_path / "bag", records("qut"))
    lanes, _ = replay(bag)
    with sqlite3.connect(file := only_file(bag)) as database:
        text = "encoded_message_definition"
        database.execute(
            f"UPDATE message_definitions SET {text} = replace({text}, char(10), char(13, 10))"
        )
    (bag / f"{file.name}-wal").touch()
    again, warnings = replay(bag)
    assert again == lanes and "damaged" not in warnings


def test_markers_in_foxys_layout(replay, tmp_path):
    lanes, _ = replay(write_bag(tmp_path / "new", records("markers")))
    kind = "visualization_msgs/msg/MarkerArray"
    stores = STORE, typestore_of(older_definitions())
    convert = generate_message_converter(*stores, kind, kind, {}, src_is2=True, dst_is2=True)
    old = [(*r[:3], bytes(convert(r[3]))) if r[1] == kind else r for r in records("markers")]
    assert len(old[1][3]) < len(records("markers")[1][3])
    with sqlite3.connect(only_file(write_bag(tmp_path / "old", old))) as database:
        database.execute("DELETE FROM message_definitions")
    assert replay(tmp_path / "old")[0] == lanes and len(lanes) == FRAMES
    assert len(read_bag(tmp_path / "out", "/slam/map")[0].markers) > 10


def test_a_mission_topic_in_the_bag_is_followed(clc, tmp_path):
    kind = "std_msgs/msg/String"
    order = "/mission", kind, records()[0][2] - 1, teams.raw(kind, {"data": "autocross"})
    clc("replay", write_bag(tmp_path / "bag", [order, *records()]), "--out", tmp_path / "out")
    assert {(p.mission, p.total_laps) for p in read_bag(tmp_path / "out", "/lane/progress")} == {
        ("autocross", 1)
    }


def test_an_mcap_file_of_another_profile_is_whole(replay, expected, tmp_path):
    file = only_file(write_bag(tmp_path / "bag", records(), "MCAP"))
    file.write_bytes(file.read_bytes().replace(b"\x04\x00\x00\x00ros2", b"\x04\x00\x00\x00none", 1))
    lanes, err = replay(file)
    assert lanes == expected and "warning" not in err
