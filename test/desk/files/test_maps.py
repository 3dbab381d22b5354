"""Map files as people really save them."""

import json
import math

import numpy as np
import pytest
import yaml

from clc_lane_detection import Color
from clc_lane_detection.car.config.parameters import read_parameter_file
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.files.maps import read_maps
from clc_lane_detection.desk.files.text import MAX_FILE_MB
from clc_lane_detection.desk.files.tracks import read_track
from support.lanes import track

CONES = [[1.5, 2.25], [4.0, -1.75]]
TABLE = "tag,x,y,direction\nblue,1.5,2.25,0\nyellow,4.0,-1.75,0\ncar_start,1.0,0.5,0.25\n"
POSE = (1.0, 0.5, 0.25)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="map.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-le"),
        ("Strecke München\n" + TABLE).encode("cp1252"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.upper(),
        TABLE.split("\n", 1)[1],
        "Track: test day\n\n" + TABLE.replace("\n", "\r\n,,,\r\n\r\n"),
        TABLE + "midpoint,2.0,0.0,0\ninactive_noise,9.0,9.0,0\nTotal,5.5,0.5,0\n",
        yaml.safe_dump(
            {"cones_left": CONES[:1], "cones_right": CONES[1:], "starting_pose_front_wing": POSE}
        ),
        yaml.safe_dump(
            {
                "track": {
                    "start": {"position": [1.0, 0.5, 0], "orientation": [0, 0, 0.25]},
                    "left": [{"position": [*CONES[0], 0], "class": "blue"}],
                    "right": [{"position": [*CONES[1], 0], "class": "yellow"}],
                }
            }
        ),
        json.dumps(
            [
                {
                    "car_position": POSE[:2],
                    "car_direction": [np.cos(0.25), np.sin(0.25)],
                    "slam_cones": [[], CONES[1:], CONES[:1], [], []],
                }
            ]
        ),
    ],
)
def test_every_form_gives_the_clean_result(saved, content):
    (found,) = read_maps(saved(content))
    order = np.argsort(found.colors)
    assert found.cones[order].tolist() == CONES
    assert found.colors[order].tolist() == [Color.BLUE, Color.YELLOW]
    assert found.pose == pytest.approx(POSE)


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2.25\n4,-1.75\n",
        "1,5;2,25\n4;-1,75\n",
        "y x\n2.25 1.5\n-1.75 4\n",
        "cone_type,X,Y,Z\nblue,1.5,2.25,0\nyellow,4,-1.75,0\n",
        "7: [1.5, 2.25]\n9: [4, -1.75]\n",
    ],
)
def test_maps_without_a_pose(saved, content):
    (found,) = read_maps(saved(content))
    assert found.cones.tolist() == CONES and found.pose is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (TABLE.replace("4.0", "four"), "line 3: x must be a number"),
        ("x,y\n# a comment\n#DIV/0!,2\n3,4\n", "line 3: x must be a number"),
        ("x,y\n1,5,2,25\n", "line 2: the rows differ in length .with decimal"),
        ('{"cones": [[1, 2],\n[3', "line 2: bad JSON"),
        ("cones_left: !!python/object/apply:os.getcwd []\n", "line 1: bad YAML"),
        ("a: 1\nb: 2\n", "no known map format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"\xff" * 99, "it is a picture"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "too deeply",
        ),
    ],
)
def test_a_bad_file_names_its_cause(saved, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_maps(saved(content))


def test_a_huge_file_is_refused(saved):
    path = saved("")
    with path.open("wb") as file:
        file.truncate((MAX_FILE_MB << 20) + 1)
    with pytest.raises(ValueError, match=f"larger than {MAX_FILE_MB} MB"):
        read_maps(path)


def test_labels_come_from_the_boundaries_file(saved):
    circuit, count = track(1), len(track(1).left)
    saved(
        yaml.safe_dump(
            {"left": list(range(count)), "right": list(range(count, len(circuit.cones)))}
        ),
        "boundaries_1.yaml",
    )
    cones = dict(enumerate([*as_xy(circuit.cones).tolist(), [500, 500]]))
    found = read_track(saved(yaml.safe_dump(cones), "cone_map_1.yaml"))
    assert found.closed and set(found.left) == set(circuit.left)
    assert found.clutter.tolist() == [500 + 500j]


def test_unordered_coloured_cones_become_a_track(saved):
    sides = {"blue": track(1).left, "yellow": track(1).right}
    rows = sorted(f"{tag},{z.real},{z.imag}" for tag, side in sides.items() for z in side)
    found = read_track(saved("\n".join(rows)))
    start = np.abs(found.left - track(1).left[0]).argmin()
    assert np.roll(found.left, -start) == pytest.approx(track(1).left)


def test_a_parameter_file_may_serve_other_nodes_too(saved):
    text = "/**:\n ros__parameters: {wheelbase: 1.5, preset: paper}\n"
    text += "slam:\n ros__parameters: {model: x}\n"
    text += "car:\n lane_detector:\n  ros__parameters: {max_gap_m: 9, use_sim_time: true}\n"
    assert read_parameter_file(saved(text), namespace="car") == {"preset": "paper", "max_gap_m": 9}
    warnings, typo = [], saved(text.replace("max_gap_m", "max_gap"))
    assert read_parameter_file(typo, warnings.append, "car") == {"preset": "paper"}
    assert "did you mean max_gap_m" in warnings[0]


def test_a_quoted_cell_may_have_a_line_break(saved):
    (found,) = read_maps(saved('x,y,note\n1.5,2.25,"fell over,\n3,4"\n4.0,-1.75,\n'))
    assert found.cones.tolist() == CONES
    with pytest.raises(ValueError, match="never closed"):
        read_maps(saved('x,y,note\n1.5,2.25,"fell over\n4.0,-1.75,\n'))


@pytest.mark.parametrize("key", ["initial_pose", "Start", "starting_pose", "vehicle_pose"])
@pytest.mark.parametrize(
    "pose",
    [
        list(POSE),
        {"x": 1.0, "y": 0.5, "yaw_deg": math.degrees(0.25)},
        {"position": [1.0, 0.5], "orientation": {"z": math.sin(0.125), "w": math.cos(0.125)}},
    ],
)
def test_the_pose_of_a_document(saved, key, pose):
    (found,) = read_maps(saved(yaml.safe_dump({key: pose, "cones": CONES})))
    assert found.pose == pytest.approx(POSE) and found.cones.tolist() == CONES


def test_the_colours_are_found_under_any_heading(saved):
    (found,) = read_maps(saved("type,name,x,y\ncone,BLUE,1.5,2.25\ncone,YELLOW,4,-1.75\n"))
    assert found.colors.tolist() == [Color.BLUE, Color.YELLOW]


def test_rows_of_different_lengths_get_no_advice_on_commas_that_they_lack(saved):
    with pytest.raises(ValueError, match="the rows differ in length$"):
        read_maps(saved("P 0.0 0.0 0.1\nF 1.0 2.0 3.0 4.0\nC 0.0 1.8 blue\n"))


def test_a_slams_colours_are_no_labels(saved):
    rng, sides = np.random.default_rng(0), {"blue": track(1).left, "yellow": track(1).right}
    rows = [
        f"{tag if rng.random() > 0.06 else other},{z.real},{z.imag}"
        for (tag, side), other in zip(sides.items(), ("yellow", "blue"), strict=True)
        for z in side
    ]
    with pytest.raises(ValueError, match="no labels.*SLAM"):
        read_track(saved("\n".join(rows)))
