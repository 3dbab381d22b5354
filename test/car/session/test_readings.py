"""Right messages are never corrected. A wrong reading is mended by the right rival, or refused."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from clc_lane_detection.car.messages.encoder import encode
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.messages.naming import from_polar
from clc_lane_detection.car.messages.schema import Source
from clc_lane_detection.car.session.checks import NONE_FITS
from clc_lane_detection.car.session.journal import Journal
from clc_lane_detection.car.session.reading import Corrected, Reading
from clc_lane_detection.car.session.session import Session
from clc_lane_detection.car.session.settings import Settings
from clc_lane_detection.car.session.stillness import StillnessCheck
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import track
from support.shapes import PLAIN_POSE, STAMPED, made_up, points

XY = made_up(STAMPED + "P[] cones")
POLAR = made_up(STAMPED + "float64[] range;float64[] angle")
# How cones in the car's frame are sent: the type, the frame, and the numbers.
SENDERS = {
    "in the car": (XY, "base_link", lambda c: {"cones": points(c)}),
    "polar": (POLAR, "base_link", lambda c: {"range": abs(c), "angle": np.angle(c)}),
    "labelled map": (XY, "map", lambda c: {"cones": points(c)}),
    "degrees": (POLAR, "base_link", lambda c: {"range": abs(c), "angle": np.angle(c, True)}),
    "clockwise": (POLAR, "base_link", lambda c: {"range": abs(c), "angle": -np.angle(c, True)}),
    "polar as xy": (XY, "base_link", lambda c: {"cones": points(abs(c) + 1j * np.angle(c))}),
}
MENDED_BY = {
    "labelled map": {"cones_in:=car"},
    "degrees": {"bearing_unit:=deg"},
    "clockwise": {"bearing_unit:=deg_cw"},
    "polar as xy": {"position_kind:=polar", "bearing_unit:=rad"},
}


def drive(sender, seed, noise_m, late_s, rate, speed, ghosts=0, frozen=(0, 0), **parameters):
    """For 60 m from a standstill. Gives the answers, the corrections and the log."""
    circuit, rng, log, answers = track(seed % 6), np.random.default_rng(seed), [], []
    way, session = np.roll(circuit.profile[0], -seed), Session(Settings(**parameters), log.append)
    along, reach_m = np.arange(len(way)), rng.uniform(12, 25)

    def pose_at(time_s):
        rising_s = np.clip(time_s, 0, speed / 5)
        metre = 2.5 * rising_s**2 + speed * max(time_s - rising_s, 0)
        car = np.interp(metre, along, way)
        return metre, (car.real, car.imag, np.angle(np.interp(metre, along, np.gradient(way))))

    for number in itertools.count():
        (metre, pose), now = pose_at(number / rate), SECOND + number * SECOND // rate
        if metre > 60:
            break
        if not frozen[0] < metre < frozen[1]:
            seen = circuit.cones[in_view(circuit.cones, pose, reach_m)]
            cones = Frame.at(*pose).to_car(seen) + rng.normal(0, noise_m, 2 * len(seen)).view(
                complex
            )
            cones = np.r_[
                cones, rng.uniform(1, reach_m, ghosts) * np.exp(1j * rng.uniform(-1, 1, ghosts))
            ]
        schema, frame, make = SENDERS["labelled map" if sender == "in the map" else sender]
        sent = Frame.at(*pose).to_map(cones) if sender == "in the map" else cones
        told = pose_at(number / rate - late_s)[1] + rng.normal(0, noise_m * np.r_[0.3, 0.3, 0.03])
        for take, kind, message, name in (
            (session.take_pose, PLAIN_POSE[0], PLAIN_POSE[1](told), "map"),
            (session.take_map, schema, make(sent), frame),
        ):
            take(Source(kind), encode(kind, {"header": Header(now, name).message()} | message), now)
        answers.append(session.answer_map(now, patient=False))
    taken = [re.findall(r"\w+:=\w+", line) for line in log if "is now used" in line]
    return answers, set(itertools.chain(*taken)), "\n".join(log)


DAYS = {
    "seed": st.integers(0, 200),
    "noise_m": st.sampled_from([0.4, 0.5, 0.2, 0.03]),
    "late_s": st.sampled_from([0.1, 0.15, 0.0, -0.05]),
    "rate": st.sampled_from([10, 5, 30]),
    "speed": st.sampled_from([10, 5, 16]),
    "ghosts": st.sampled_from([0, 4]),
}


@pytest.mark.parametrize("sender", ["in the car", "in the map", "polar"])
@settings(max_examples=12, phases=[Phase.generate])
@given(day=st.fixed_dictionaries(DAYS))
def test_right_messages_are_never_corrected(sender, day):
    _, corrections, log = drive(sender, **day)
    assert not corrections, log


@pytest.mark.parametrize("sender", MENDED_BY)
@settings(max_examples=8, phases=[Phase.generate])
@given(day=st.fixed_dictionaries(DAYS))
def test_a_wrong_reading_is_mended_by_the_right_rival_or_refused(sender, day):
    answers, corrections, log = drive(sender, **day)
    assert corrections <= MENDED_BY[sender], log
    assert corrections or "misread" in {answer.lane.status for answer in answers}


def test_a_reading_with_no_lane_is_refused_where_a_late_pose_hides_which_cones_stand():
    answers, corrections, _ = drive("labelled map", 139, 0.03, late_s=0.1, rate=5, speed=16)
    assert not corrections and any("cones_in:=car" in answer.cause for answer in answers)


def test_a_noisy_camera_with_three_cones_in_view_is_not_refused():
    check, rng = StillnessCheck(), np.random.default_rng(0)
    for metre in range(60):
        cones = metre + rng.uniform(2, 7, 3) + 2j * rng.choice([-1, 1], 3)
        assert check.add(complex(metre), [cones, cones - metre], lambda index: False) == 0


@pytest.mark.parametrize(("unit", "angle"), [("deg", 30), ("deg_cw", -30), ("rad_cw", -np.pi / 6)])
def test_a_clockwise_bearing_turns_the_other_way(unit, angle):
    assert np.ravel(from_polar(np.array([2.0]), np.array([angle]), unit)) == pytest.approx(
        [3**0.5, 1]
    )


def test_close_cones_do_not_hide_a_wrong_frame():
    answers, corrections, _ = drive("labelled map", 19, 0.03, 0.15, 10, 10)
    assert corrections or "misread" in {answer.lane.status for answer in answers}


@pytest.mark.parametrize("sender", MENDED_BY)
def test_with_little_noise_it_is_mended(sender):
    answers, corrections, _ = drive(sender, 3, 0.05, 0.0, 10, 8)
    assert corrections and corrections <= MENDED_BY[sender] and answers[-1].lane.status == "ok"


@pytest.mark.parametrize(
    ("sender", "given_"),
    [
        ("in the map", {"cones_in": "car"}),
        ("labelled map", {"cones_in": "fixed"}),
        ("labelled map", {"cones_frame": "map"}),
        ("degrees", {"bearing_unit": "rad"}),
    ],
)
def test_what_the_user_has_set_is_never_overruled(sender, given_):
    answers, corrections, _ = drive(sender, 3, 0.05, 0.0, 10, 8, **given_)
    assert not corrections and answers[-1].lane.status == "misread"


def test_a_correction_that_fails_is_taken_back():
    """A sensor that hangs at the start looks like a map with a wrong frame."""
    answers, _, log = drive("in the car", 0, 0.05, 0.0, 10, 8, frozen=(0.01, 9))
    assert "cones_in:=fixed (or name their frame in cones_frame) was wrong" in log
    assert answers[-1].lane.trusted_length > 5


def test_a_correction_is_taken_back_even_if_no_other_reading_fits():
    log = []
    reading = Reading(Settings(), Journal(log.append, log.append))
    with pytest.raises(Corrected):
        reading._judge(StillnessCheck(), 1, [{"cones_in": "car"}])
    assert reading.readers.settings.cones_in == "car" and not reading.fault
    with pytest.raises(Corrected):
        reading._judge(StillnessCheck(), NONE_FITS, [])
    assert reading.readers.settings == Settings() and reading.fault and "was wrong" in log[-1]
