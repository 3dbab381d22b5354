"""A car that only follows the trusted lane completes every event."""

import json
import math

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.files.maps import read_maps
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.drive import drive
from clc_lane_detection.desk.sim.sensors import Sensors
from support.lanes import ORIGIN, broken_constraint, pose_on, ring, straight, track
from support.shapes import on_ring

CAMERA = Sensors(12, 100, 0.15, false=0.1, ghosts=2)
RAIN = Sensors(15, 180, missing=0.08, false=0.35, ghosts=15, twins=0.1)
RING = as_complex(ring())
LAP_M = 40 * math.pi


def run(mission, course, sensors, sideways_m=0.0, turn=0.0, **parameters):
    detector = LaneDetector(mission=mission, **parameters)
    course.way.center[:2] += 1j * sideways_m + np.array([0, np.exp(1j * turn) - 1])
    course.way.left_m[:3] += abs(sideways_m)
    course.way.right_m[:3] += abs(sideways_m)
    moments = list(
        drive(
            course,
            sensors,
            lambda v: detector.detect(v.cones, v.pose, colors=v.colors, time=v.time_s),
            np.random.default_rng(0),
        )
    )
    last = moments[-1].lane.progress
    assert (moments[-1].outcome, last.finished, last.arrived) == ("finished", True, True)
    assert last.laps == last.total_laps
    for lane in (moment.lane for moment in moments[::7] if moment.lane.status == "ok"):
        assert broken_constraint(lane.left, lane.right, lane.closed) is None
        assert lane.closed or lane.length < lane.progress.stop_distance + 1.0
    return moments


@pytest.mark.parametrize(
    ("layout", "sensors", "start"),
    [
        ({}, CAMERA, (0, 0)),
        ({"start_m": 10}, RAIN, (0.9, -0.2)),
        ({"start_m": 20}, Sensors(20), (-0.9, 0.2)),
        ({"start_m": 14, "entry_cones": False}, Sensors(15, 120, mapped=False), (0.5, 0.2)),
        ({}, Sensors(18, mapped=False, odometry_drift=5.0), (0, 0)),
        ({"radius_m": 9.6}, Sensors(20, false=0.2), (0, 0)),
    ],
)
def test_skidpad(layout, sensors, start):
    moments = run("skidpad", disciplines.skidpad(**layout), sensors, *start)
    assert min(moment.clearance_m for moment in moments if moment.metre > 8) > 0.85
    assert max(moment.lane.length for moment in moments) == pytest.approx(40, abs=1)
    assert moments[-1].lane.progress.layout_locked and 8 < moments[-1].car.real < 18


@pytest.mark.parametrize("preset", ["race", "paper"])
@pytest.mark.parametrize(
    ("mission", "layout", "sensors"),
    [
        ("acceleration", {"width_m": 3.0}, CAMERA),
        ("acceleration", {"width_m": 5.0, "spacing_m": 6.0, "closed_after_m": 75}, RAIN),
        ("acceleration", {"width_m": 5.1, "spacing_m": 6.0}, CAMERA),
        ("acceleration", {}, Sensors(18, mapped=False, odometry_drift=5.0)),
        ("acceleration", {"spacing_m": 4.0}, Sensors(15, 120, mapped=False)),
    ],
)
def test_a_straight_is_driven_flat_out(preset, mission, layout, sensors):
    if preset == "paper" and sensors is RAIN:
        pytest.skip("in such clutter, the lane of `paper` leaves the straight in many runs")
    moments = run(mission, disciplines.straight(**layout), sensors, 0.4, 0.1, preset=preset)
    assert min(moment.speed for moment in moments if 52 < moment.metre < 70) == 20


@pytest.mark.parametrize("fence_m", [3.6, 4.1])
def test_a_fence_beside_a_narrow_straight_does_not_stop_the_start(fence_m):
    """One row of cones and the fence make a plausible lane too, but ours lies inside it."""
    cones = [(x, y) for x in (2, 7, 12, 17) for y in (1.5, -1.5)]
    fences = [(x, y) for x in np.arange(1.0, 19, 1.5) for y in (fence_m, -fence_m)]
    lane = LaneDetector(mission="acceleration").detect(cones + fences, ORIGIN)
    assert lane.trusted_length > 15 and np.abs(lane.center[:15, 1]).max() < 0.2


def test_a_lane_to_the_fence_is_not_trusted_while_a_row_of_cones_inside_it_may_be_the_boundary():
    cones = [(x, 1.5) for x in (2, 7, 12, 17)] + [(x, -1.5) for x in (2, 7, 12)]
    fence = [(x, -3.7) for x in np.arange(1.0, 19, 1.5)]
    lane = LaneDetector(mission="acceleration").detect(cones + fence, ORIGIN)
    assert lane.trusted_length == 0 or abs(lane.center[0, 1]) < 0.2


def test_the_brake_test_is_not_trusted_far_past_the_last_cone():
    lanes = [
        LaneDetector(mission=m).detect(straight(4), ORIGIN) for m in ("ebs_test", "acceleration")
    ]
    assert 10 < lanes[0].trusted_length < 20 < lanes[1].trusted_length
    run("ebs_test", disciplines.straight(spacing_m=4.0), Sensors(15, 120, mapped=False))


def test_a_row_in_the_skidpads_exit_moves_the_stop():
    course = disciplines.skidpad()
    blocked = course._replace(
        cones=np.append(course.cones, 15.0), colors=np.append(course.colors, 3)
    )
    assert 9 < run("skidpad", blocked, Sensors(20))[-1].car.real < 12.6


def test_a_row_that_closes_the_straight_early_ends_the_lane():
    cones = np.vstack([straight(9, 5.0), [(41, -0.6), (41, 0.6)]])
    lane = LaneDetector(mission="acceleration").detect(cones, ORIGIN)
    assert 36 < lane.center[-1, 0] < 39.5


@pytest.mark.parametrize("mission", ["skidpad", "acceleration"])
def test_a_map_that_is_no_such_layout_gets_no_made_up_figure(mission):
    detector, rng = LaneDetector(mission=mission), np.random.default_rng(0)
    maps = [(rng.uniform(-30, 30, (count, 2)), ORIGIN) for count in (30, 100, 300, 1000) * 5]
    if mission == "skidpad":
        maps += [(straight(20), ORIGIN), (ring(), ORIGIN)]
        maps += [
            (as_xy(track(s).cones), pose_on(track(s), m))
            for s in range(6)
            for m in range(0, 100, 20)
        ]
    for cones, pose in maps:
        detector.reset()
        lane = detector.detect(cones, pose)
        assert lane.status == "no_layout" and not lane.progress.layout_locked


@pytest.mark.parametrize("preset", ["race", "paper"])
def test_autocross_ends_within_30_m_of_the_line(preset):
    course = disciplines.circuit(track(1, True), 1)
    sensors = Sensors(25, wrong_colors=0.0, noise_m=0.05)
    if preset == "race":
        assert 20 < run("autocross", course, sensors)[-1].metre - course.finish_m < 30
    detector = LaneDetector(preset, mission="autocross")
    lanes = [detector.detect(ring(), on_ring(metre)) for metre in np.arange(0, LAP_M + 30, 0.8)]
    assert as_complex(lanes[-25].center)[-1] == pytest.approx(complex(*on_ring(26)[:2]), abs=1.0)
    assert lanes[-1].status == "finished" and lanes[-1].progress.arrived


def laps_at(metres, move=lambda metre, z: z, move_map=None, **options):
    """The metres at which the count goes up."""
    detector, counted = LaneDetector(mission="trackdrive"), []
    for metre in metres:
        x, y, yaw = on_ring(metre)
        car = move(metre, complex(x, y))
        cones = as_xy((move_map or move)(metre, options.get("cones", RING)))
        lane = detector.detect(cones, (car.real, car.imag, yaw), colors=options.get("colors"))
        counted += [metre] * (lane.progress.laps - len(counted))
    return counted


TWO_LAPS = np.arange(0, 2 * LAP_M + 15, 0.9)


def test_laps_are_counted_at_the_big_orange_cones_or_else_6_m_after_the_start():
    gate = 20j - 1j * np.outer([17.8, 22.2], np.exp([0.49j, 0.51j])).ravel()
    cones = np.append(RING, gate)
    assert laps_at(TWO_LAPS, cones=cones) == pytest.approx([LAP_M + 6, 2 * LAP_M + 6], abs=1)
    seen = laps_at(TWO_LAPS, cones=cones, colors=np.repeat([1, 2, 4], [32, 32, 4]))
    assert seen == pytest.approx([LAP_M + 10, 2 * LAP_M + 10], abs=1.2)


def test_a_stop_on_the_line_counts_once():
    dither = LAP_M + 6 + 0.3 * np.sin(np.arange(60))
    assert (
        len(
            laps_at(
                np.r_[np.arange(0, LAP_M + 6, 0.9), dither, np.arange(LAP_M + 6, LAP_M + 60, 0.9)]
            )
        )
        == 1
    )


@pytest.mark.parametrize(
    ("move", "move_map"),
    [
        (lambda m, z: z + m * (0.01 + 0.025j), None),  # the whole frame creeps
        (lambda m, z: z + (m > 60) * (7 + 9j), None),  # a loop closure moves it at once
        (lambda m, z: z - 4 * (LAP_M + 7 < m < LAP_M + 9), lambda m, z: z),  # back over the line
        (lambda m, z: z + 2.5j * min(m / LAP_M, 1) * (m < LAP_M + 9), lambda m, z: z),  # drift
    ],
)
def test_the_count_survives_a_moving_frame(move, move_map):
    assert laps_at(TWO_LAPS, move, move_map) == pytest.approx([LAP_M + 6, 2 * LAP_M + 6], abs=2)


def test_a_car_that_faces_the_other_way_does_not_cross_the_line():
    detector = LaneDetector(mission="trackdrive")
    for metre in np.arange(0, LAP_M + 5, 0.9):
        x, y, yaw = on_ring(metre)
        spun = math.pi * (metre > LAP_M - 15)
        lane = detector.detect(ring(), (x, y, yaw + spun))
    assert lane.progress.laps == 0


def test_a_jump_of_the_frame_does_not_move_the_stop():
    detector, left_m = LaneDetector(mission="autocross"), []
    for metre in np.arange(0, LAP_M + 15, 0.5):
        (x, y, yaw), shift = on_ring(metre), 8.0 * (metre > LAP_M + 8)
        left_m.append(
            detector.detect(ring() + (shift, 0), (x + shift, y, yaw)).progress.stop_distance
        )
    assert np.diff(left_m[-25:]) == pytest.approx(-0.5, abs=0.1)


def test_a_neighbouring_section_is_not_the_line():
    detector = LaneDetector(mission="trackdrive")
    out, back = np.arange(0, 40.0), np.arange(40, -40.0, -1)
    for pose in [
        *((x, 0, 0) for x in out),
        *((x, 4, math.pi) for x in back),
        *((x, 8, 0) for x in back[::-1]),
    ]:
        assert detector.detect(straight(), pose).progress.laps == 0


def test_detect_gives_the_whole_figure(clc, tmp_path):
    np.savetxt(tmp_path / "pad.csv", as_xy(disciplines.skidpad().cones * 1j + 50), delimiter=",")
    found = json.loads(clc("detect", tmp_path / "pad.csv", "--mission", "skidpad", "--json")[1])
    figure = as_complex(np.array(found["figure"]))
    assert np.abs(np.diff(figure)).sum() == pytest.approx(15 + 8 * math.pi * 9.125 + 16, abs=3)
    assert found["progress"]["layout_locked"]


def test_the_recorded_skidpad_without_colour(data):
    frames, detector = (
        read_maps(data / "ft_recordings/skidpad.json"),
        LaneDetector(mission="skidpad"),
    )
    way = np.array([complex(*frame.pose[:2]) for frame in frames])
    driven = np.append(0, np.cumsum(np.abs(np.diff(way))))
    for number, frame in enumerate(frames):
        lane = detector.detect(frame.cones, frame.pose)
        ahead = np.arange(int(min(lane.trusted_length, driven[-1] - driven[number])))
        later = np.interp(driven[number] + np.arange(0, 50, 0.25), driven, way)
        assert np.abs(as_complex(lane.center)[ahead, None] - later).min(axis=1).max(initial=0) < 1.5
        assert driven[number] < 1 or lane.progress.arrived or lane.trusted_length > 2
    assert lane.progress.laps == 4 and lane.progress.arrived


@pytest.mark.parametrize("has_colors", [True, False])
@pytest.mark.parametrize("turn", [1j, -1j])
def test_only_colours_tell_a_skidpads_entry_from_its_exit(clc, tmp_path, has_colors, turn):
    pad, names = disciplines.skidpad(), np.array(["", "blue", "yellow", "orange", "big_orange"])
    rows = zip(as_xy(pad.cones * turn), names[pad.colors * has_colors], strict=True)
    (tmp_path / "pad").write_text("".join(["x,y,tag\n", *(f"{x},{y},{c}\n" for (x, y), c in rows)]))
    _, out, err = clc("detect", tmp_path / "pad", "--mission", "skidpad", "--json")
    found = json.loads(out)
    assert (found["trusted_length"] > 30) == has_colors == ("Give --pose" not in err)
    assert not has_colors or (complex(*found["pose"][:2]) / turn).real < -10
