"""A wrong reading is found within 10 m of driving, and a right one is never doubted."""

import math

import numpy as np
import pytest

from support.sessions import CONES as CONES_AHEAD
from support.sessions import Car
from support.shapes import CONES, STAMPED, local, made_up, on_ring, points, run_session

DRIVE = [on_ring(3 + step / 2) for step in range(36)]
AFTER_10_M = slice(21, None)
TWO_ANGLES = made_up("float64 x;float64 y;float64 yaw;float64 phi")
ONE_ANGLE = made_up("float64 x;float64 y;float64 theta")


def is_right(answer, pose):
    center = answer.lane.center @ (1, 1j)
    on_the_ring = len(center) > 20 and np.abs(np.abs(center[:20] - 20j) - 20).max() < 0.3
    return on_the_ring and math.cos(answer.pose[2] - pose[2]) > 0.999


@pytest.mark.parametrize(
    ("topics", "advice"),
    [
        (
            {"pose": (TWO_ANGLES, lambda p: {"x": p[0], "y": p[1], "yaw": 0.08, "phi": p[2]})},
            "yaw_field:=phi",
        ),
        (
            {"pose": (ONE_ANGLE, lambda p: {"x": p[0], "y": p[1], "theta": math.degrees(p[2])})},
            "yaw_unit:=deg",
        ),
        (
            {"cones": (made_up(STAMPED + "P[] cones"), lambda p: {"cones": points(local(p))})},
            "cones_in:=car",
        ),
        ({"cones": (made_up("P[] cones"), lambda p: {"cones": points(local(p))})}, "cones_frame"),
        (
            {
                "cones": (
                    made_up("C[] cones", C="P first;P second"),
                    lambda p: {
                        "cones": [
                            {"first": a, "second": b}
                            for a, b in zip(points(local(p)), points(CONES), strict=True)
                        ]
                    },
                )
            },
            "position_field:=second",
        ),
        (
            {
                "cones": (
                    made_up("float64[] range;float64[] angle"),
                    lambda p: {"range": abs(local(p)), "angle": np.angle(local(p), True)},
                )
            },
            "bearing_unit:=deg",
        ),
    ],
)
def test_the_one_rival_that_fits_is_taken(topics, advice):
    answers, log = run_session(DRIVE, **topics)
    assert all(map(is_right, answers[AFTER_10_M], DRIVE[AFTER_10_M]))
    assert advice in log


@pytest.mark.parametrize(
    "yaw", [lambda yaw: 0.08, lambda yaw: yaw + math.pi, lambda yaw: -yaw, lambda yaw: yaw + 1.57]
)
def test_with_no_rival_the_lane_is_withheld_unless_the_checks_are_off(yaw):
    pose = ONE_ANGLE, lambda p: {"x": p[0], "y": p[1], "theta": yaw(p[2])}
    answers, _ = run_session(DRIVE, pose)
    assert {answer.lane.status for answer in answers[AFTER_10_M]} == {"misread"}
    assert "yaw_field" in answers[-1].cause and "check_inputs" in answers[-1].cause
    assert all(a.lane.status != "misread" for a in run_session(DRIVE, pose, check_inputs=False)[0])


@pytest.mark.parametrize(("sides", "warned"), [(1, False), (-1, True)])
def test_swapped_colours_get_a_warning_and_the_lane(sides, warned):
    halves = dict(zip(("blue", "yellow")[::sides], map(points, np.split(CONES, 2)), strict=True))
    answers, log = run_session(DRIVE, cones=(made_up("P[] blue;P[] yellow"), lambda p: halves))
    assert all(map(is_right, answers, DRIVE)) and ("y_axis:=right" in log) == warned


def test_a_car_that_is_pulled_backwards_is_no_misreading():
    metres = np.r_[np.arange(20, 12, -0.05), np.arange(12, 30, 0.5)]
    answers, log = run_session(map(on_ring, metres))
    assert {answer.lane.status for answer in answers} == {"ok"} and "does not" not in log


def disturbed(kind, start, rng):
    for step in range(60):
        x, y, yaw = on_ring(step / 2)
        since = step - start
        if kind == "slide" and 0 <= since < 24:
            yaw += 0.7 * math.sin(math.pi * since / 24)
        elif kind == "spin" and 0 <= since < 20:
            yaw += math.tau * since / 20
        elif kind == "jumps" and since >= 0:
            x, y = x - 2.5 * (since % 20 < 10), y + 1.5
        elif kind == "noise":
            x, y, yaw = (x, y, yaw) + rng.normal(0, (0.1, 0.1, 0.03))
        yield x, y, yaw


@pytest.mark.parametrize("start", [3, 10, 30])
@pytest.mark.parametrize("kind", ["slide", "spin", "jumps", "noise"])
def test_no_false_alarm(kind, start):
    rng = np.random.default_rng(start)

    def noisy(pose):
        return {"cones": points(CONES + rng.normal(0, 0.2, 128).view(complex))}

    answers, log = run_session(disturbed(kind, start, rng), cones=(made_up("P[] cones"), noisy))
    assert "misread" not in {answer.lane.status for answer in answers} and ":=" not in log
    assert kind != "noise" or not any(answer.doubts for answer in answers)


def test_a_sideways_slide_on_a_straight_that_has_borne_the_heading_out():
    way = np.exp(0.9j)
    places = [(metre + 0.55j * np.clip(metre - 14, 0, 6)) * way for metre in np.arange(0, 30, 0.5)]
    answers, _ = run_session([(place.real, place.imag, 0.9) for place in places])
    assert "misread" not in {answer.lane.status for answer in answers}


@pytest.mark.parametrize(
    ("other", "is_named"), [((2.0, 0.0, 0.3), True), ((0.2, 0.1, 0.01), False)]
)
def test_a_pose_that_alternates_between_two_origins_is_named(other, is_named):
    car = Car()
    for step in range(1, 80):
        car.pose(step / 20, np.array([max(step - 40, 0) / 4, 0, 0]) + np.multiply(step % 2, other))
        answer = car.map(step / 20, CONES_AHEAD - (max(step - 40, 0) / 4, 0), "base_link")
    assert ("two" in answer.cause and answer.lane.status == "bad_pose") == is_named
    assert not any("cones_in" in line for line in car.log)
