"""One map in the forms that people save it in: read rightly, or refused with what to do."""

import json
import math

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from clc_lane_detection.car.messages.headers import Header
from clc_lane_detection.desk.files.cone_map import MapOptions
from clc_lane_detection.desk.files.maps import read_maps
from clc_lane_detection.desk.files.text import FileError, TooManyCones
from support import teams
from support.lanes import ring

CONES = ring(count=24).round(2)
COLORS = [1] * 24 + [2] * 24
OBJECTS = [
    {"x": x, "y": y, "color": ("", "blue", "yellow")[c]}
    for (x, y), c in zip(CONES.tolist(), COLORS, strict=True)
]


def table(head, row, words=("blue", "yellow")):
    lines = [
        row.format(i=i + i // 5, x=x, y=y, c=words[c - 1], mx=round(1e3 * x), my=round(1e3 * y))
        for i, ((x, y), c) in enumerate(zip(CONES.tolist(), COLORS, strict=True))
    ]
    return "\n".join([head, *lines]).strip() + "\n"


COLORED = {
    "savetxt": table("# y x colour", "{y} {x} {c}"),
    "units": table("x (mm) y (mm) type", "{mx} {my} {c}"),
    "suffix": table("id,pos_x_mm,pos_y_mm,cone_colour", "{i},{mx},{my},{c}"),
    "north first": table("Northing,Easting,Class", "{y},{x},{c}"),
    "french": table("N;Y;X;Couleur", "{i};{y};{x};{c}", ("bleu", "jaune")).replace(".", ","),
    "letters": table("x,y,color", "{x},{y},{c}", "BY"),
    "sides": table("x,y,side", "{x},{y},{c}", ("left", "right")),
    "numbers": table("x,y,color", "{x},{y},{c}", (1, 2)),
    "comments": table("x,y,color", "{x},{y},{c}  # fine, 3"),
    "variances": table("x_variance,y_variance,x,y,tag", "0.1,0.1,{x},{y},{c}"),
    "wide": "right_x,right_y,left_x,left_y\n"
    + "\n".join(",".join(map(str, [*b, *a])) for a, b in zip(CONES[:24], CONES[24:], strict=True)),
    "objects": json.dumps(OBJECTS),
    "nested": yaml.safe_dump(
        {"map": {"cones": [{"position": [o["x"], o["y"]], "type": o["color"]} for o in OBJECTS]}}
    ),
    "columns": json.dumps({key: [o[key] for o in OBJECTS] for key in ("y", "x", "color")}),
    "by side": json.dumps(
        {
            "left_cones": CONES[:24].tolist(),
            "right_cones": CONES[24:].tolist(),
            "centerline": [[0, 0]],
        }
    ),
    "named": json.dumps({"cones": CONES.tolist(), "colors": [o["color"] for o in OBJECTS]}),
    "pcd": table(
        "VERSION .7\nFIELDS z y x label\nSIZE 4 4 4 4\nDATA ascii", "0 {y} {x} {c}", (1, 2)
    ),
}
PLAIN = {
    "pandas": table("0,1", "{x},{y}"),
    "pandas with index": table(",0,1", "{i},{x},{y}"),
    "id last": table("# x y id", "{x} {y} {i}"),
    "id first": table("nr,east,north", "{i},{x},{y}"),
    "height": table("", "{x},{y},0.1"),
}


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "map").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_maps(tmp_path / "map", MapOptions(**options))[0]

    return run


def listed(found):
    colors = [0] * len(found.cones) if found.colors is None else found.colors.tolist()
    return sorted(zip(found.cones.round(2).tolist(), colors, strict=True))


@pytest.mark.parametrize("form", [*COLORED, *PLAIN])
def test_every_form_gives_the_same_cones(read, form):
    colors = COLORS if form in COLORED else [0] * len(COLORS)
    assert listed(read((COLORED | PLAIN)[form])) == sorted(zip(CONES.tolist(), colors, strict=True))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table("", "1700000{i:03}.5,{x},{y}"), "x=2,y=3"),
        (table("a,b,c,d", "{i},{y},{x},{x}"), "x=c,y=b"),
        (table("", "{i},{x},{y},{mx}.5"), "x=2,y=3"),
        (table("x,y,x,y", "{x},{y},0.5,0.5"), "x=1,y=2"),
    ],
)
def test_ambiguous_columns_are_refused_until_they_are_named(read, text, columns):
    with pytest.raises(FileError, match="--columns"):
        read(text)
    assert read(text, columns=columns).cones == pytest.approx(CONES)


def test_json_below_a_comment(read):
    assert read('// exported\n[{"x": 1, "y": 2}]').cones.tolist() == [[1, 2]]


def test_degrees_become_metres(read):
    rows = [f"{48 + y / 111_190:.9f},{11 + x / 74_625:.9f}" for x, y in CONES]
    found = read("\n".join(["Latitude,Longitude", *rows])).cones
    assert found - found[0] == pytest.approx(CONES - CONES[0], abs=0.02)


@pytest.mark.parametrize(("head", "value"), [("heading", math.pi / 2), ("yaw [deg]", 90)])
def test_the_starts_heading_under_any_name(read, head, value):
    text = table(f"tag,x,y,{head}", "{c},{x},{y},0") + f"car_start,1,2,{value}"
    assert read(text).pose == pytest.approx((1, 2, math.pi / 2))


def test_unknown_colours_get_a_warning_and_can_be_named(read):
    text = table("x,y,color", "{x},{y},{c}", ("red", "green"))
    assert "'red', 'green'" in read(text).doubts[0]
    named = read(text, color_names="red=left,green=right")
    assert named.colors.tolist() == COLORS and not named.doubts


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "Git LFS"),
        (b"PK\x03\x04\0\0", "spreadsheet.*CSV"),
        ("<?xml version='1.0'?>\n<sdf><model/></sdf>", "Gazebo"),
        (b"FIELDS x y\nSIZE 4 4\nDATA binary\n\0\0", "binary PCD"),
        ("x,y\n1,2\n" + "1" * 90_000 + "m,2", "line 3: longer than"),
        ("# x_m,y_m,w_tr_right_m,w_tr_left_m\n1,2,3,3", "centre line"),
        ('{"x": [1, 2, 3], "y": [1, 2]}', "differ in length"),
        ("Dear team\nthe map follows tomorrow\n", "no line holds two numbers"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n" * 900,
        json.dumps([[1.5, 2]] * 900),
        "- [1, 2]\n" * 900,
        "cones:\n" + "- x: 1\n  y: 2\n" * 200,
        "x:\n" + "- 1\n" * 300,
        "".join(f"{k}:\n- 1\n- 2\n" for k in range(200)),
    ],
    ids=len,
)
def test_too_many_cones_are_counted_and_not_parsed(read, text):
    with pytest.raises(TooManyCones):
        read(text + "garbage ]", max_cones=100)


@given(
    st.sampled_from(sorted(COLORED)),
    st.lists(st.tuples(st.integers(0, 300), st.text('0,;"[]{}:#-e.x \n', max_size=4)), max_size=4),
)
def test_a_damaged_file_raises_only_our_error(read, form, edits):
    text = COLORED[form]
    for at, piece in edits:
        text = text[:at] + piece + text[at + 2 :]
    try:
        found = read(text)
    except FileError as error:
        assert "map" in str(error)
    else:
        assert found.cones.shape[1:] == (2,) and found.cones.dtype == np.float64


@pytest.mark.parametrize(
    ("text", "said", "status"),
    [
        (table("x,y", "{mx},{my}"), "--unit mm", "no_start"),
        (table("x,y", "{mx}e-4,{my}e-4"), "the scale", "no_start"),
        (
            table("x,y,color", "{x},{y},{c}", ("yellow", "blue")),
            "picked the start --pose 0.00 0.00 3.14",
            "ok",
        ),
        (
            table("x,y,color", "{mx}e-3,{my}e-3,{c}").replace("e-3", "e-2"),
            "wider than max_width_m",
            "no_lane",
        ),
        (
            COLORED["units"],
            "x from 'x_(mm)', y from 'y_(mm)', colour from 'type'; in mm; 48 cones: 24 blue",
            "ok",
        ),
    ],
    ids=range(5),
)
def test_detect_says_what_it_read_and_what_is_odd(clc, tmp_path, text, said, status):
    (tmp_path / "map").write_text(text)
    _, out, err = clc("detect", tmp_path / "map", "--json")
    assert said in err and json.loads(out)["status"] == status


def echoed(count, fields="  x: {0}\n    y: {1}\n    z: 0.0"):
    cone = (
        "- position:\n  "
        + fields
        + "\n  orientation:\n    x: 0.0\n    y: 0.0\n    z: 0.0\n    w: 1.0\n"
    )
    cones = "".join(cone.format(float(k), 1.5) for k in range(count))
    return f"header:\n  stamp:\n    sec: 1\n    nanosec: 0\n  frame_id: map\nposes:\n{cones}"


@pytest.mark.parametrize("end", ["", "header:\n  stamp:\n    se"])
def test_the_output_of_topic_echo_gives_its_last_whole_message(tmp_path, end):
    (tmp_path / "echo.yaml").write_text(f"{echoed(3)}---\n{echoed(5)}---\n{end}")
    (found,) = read_maps(tmp_path / "echo.yaml")
    assert found.cones.tolist() == [[k, 1.5] for k in range(5)]


def test_a_list_that_topic_echo_has_shortened_is_refused(tmp_path):
    (tmp_path / "echo.yaml").write_text(f"{echoed(3)}- '...'\n---\n")
    with pytest.raises(ValueError, match="line 34: .*--full-length"):
        read_maps(tmp_path / "echo.yaml")


@pytest.mark.parametrize("label", ["Total", "Summe", "mean", ""])
def test_a_row_of_totals_is_no_cone(read, label):
    x, y = CONES.mean(axis=0) if label == "mean" else CONES.sum(axis=0)
    found = read(table("type,x,y", "{c},{x},{y}") + f"{label},{x:.2f},{y:.2f}")
    assert found.cones == pytest.approx(CONES) and "totals" in found.doubts[0]


@pytest.mark.parametrize(
    "text",
    [
        table("", "0,{x},{y},0.325"),
        table("", "{i},{x},{y}"),
        table("", "{c},{x},{y}", (1, 2)),
        table("", "{c},{i},{x},{y}"),
        json.dumps([[c, *cone, 0] for c, cone in zip(COLORS, CONES.tolist(), strict=True)]),
    ],
    ids=["constant", "ids", "colours", "words and ids", "json"],
)
def test_the_only_two_columns_that_can_be_x_and_y_are_taken(read, text):
    assert read(text).cones == pytest.approx(CONES)


@pytest.mark.parametrize("orange", [2, 24, 40])
def test_colour_numbers_that_cannot_be_ours_are_not_guessed(read, orange):
    found = read(table("x,y,color", "{x},{y},{c}", (0, 1)) + "0,1,2\n" * orange)
    assert found.colors is None or not found.colors.any()


def echo(*messages):
    return "".join(yaml.safe_dump(message) + "---\n" for message in messages)


def marker(number):
    color = {"r": 1.0, "g": 1.0} if COLORS[number] == 2 else {"b": 1.0}
    place = dict(zip("xy", CONES[number].tolist(), strict=True))
    kind = {"ns": "", "id": number, "type": 3, "action": 0}
    return kind | {"pose": {"position": place}, "color": color | {"a": 1.0}}


def test_the_echo_of_markers(read):
    markers = [marker(number) for number in range(len(CONES))]
    for text in (echo({"markers": markers}, {"markers": [{"action": 3}]}), echo(*markers)):
        assert listed(read(text)) == sorted(zip(CONES.tolist(), COLORS, strict=True))


def test_the_echo_of_a_point_cloud(read):
    cloud = teams.cloud(Header(), CONES)
    text = echo(cloud | {"data": cloud["data"].tolist()})
    assert read(text).cones == pytest.approx(CONES, abs=1e-5)
