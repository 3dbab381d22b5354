"""Known errors of a sensor come back, and a right sensor is left alone."""

import json

import numpy as np
import pytest
import yaml

from clc_lane_detection.car.config.parameters import read_parameter_file
from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.car.session.correction import Correction
from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.sim.views import in_view
from support import teams
from support.bags import write_bag
from support.lanes import straight, track
from support.sessions import Car

WRONG = {"too_far_per_m": 0.012, "turned_deg": -3.0, "late_s": 0.07}


def recorded(
    path,
    seed=0,
    too_far_per_m=0.0,
    turned_deg=0.0,
    late_s=0.0,
    depth_m=0.4,
    kind="car",
    seconds=30,
    bent=lambda rays: rays,
):
    """A camera on a car that speeds up and slows down. `kind` is car, fixed, map or straight."""
    rng, circuit, records = np.random.default_rng(seed), track(seed, True), []
    way, cones = circuit.profile[0], circuit.cones
    if kind == "straight":
        way, cones = np.arange(400) + 0j, straight(100) @ (1, 1j)
    yaws = np.unwrap(np.angle(np.gradient(np.tile(way, 4))))

    def pose_at(time_s):
        metre = 10 + 7 * time_s + (kind != "straight") * 3 * np.sin(time_s / 1.5)
        car = np.interp(metre, np.arange(4 * len(way)), np.tile(way, 4))
        return car.real, car.imag, np.interp(metre, np.arange(len(yaws)), yaws)

    for number in range(seconds * 30):
        header, pose = Header(SECOND + number * SECOND // 30, "odom"), pose_at(number / 30)
        pose += rng.normal(0, (0.02, 0.02, 0.002))
        messages = [("/pose", outgoing.POSE_TYPE, outgoing.pose_message(header, pose))]
        if number % 3 == 0:
            then = pose_at(number / 30 - late_s)
            seen = cones[in_view(cones, then, 13, 1.8) & (rng.random(len(cones)) > 0.1)]
            rays = bent(Frame.at(*then).to_car(seen)) * np.exp(-1j * np.radians(turned_deg))
            rays *= 1 + too_far_per_m * abs(rays) + rng.normal(0, depth_m / 10, len(rays))
            rays *= np.exp(1j * rng.normal(0, 0.01, len(rays)))
            rays = np.append(rays, rng.uniform(2, 13) * np.exp(1j * rng.uniform(-0.9, 0.9)))
            sent = {"fixed": Frame.at(*pose).to_map(rays), "map": cones}.get(kind, rays)
            header = header if kind in ("fixed", "map") else header._replace(frame="base_link")
            messages += [
                ("/cones", outgoing.CLOUD_TYPE, outgoing.cloud_message(header, as_xy(sent)))
            ]
        records += [
            (t, k, header.stamp + n, teams.raw(k, m)) for n, (t, k, m) in enumerate(messages)
        ]
    return write_bag(path / f"bag_{seed}", records)


@pytest.fixture
def calibrated(clc, tmp_path):
    def run(*words):
        code, out, err = clc("calibrate", *words, "--out", tmp_path / "new.yaml")
        assert code == 0, err
        return read_parameter_file(tmp_path / "new.yaml"), out

    return run


@pytest.mark.parametrize(("seed", "kind"), [(0, "car"), (1, "fixed")])
def test_known_errors_come_back(calibrated, tmp_path, seed, kind):
    values, out = calibrated(recorded(tmp_path, seed, kind=kind, **WRONG))
    found, true_m = Correction(**values), np.array([4.0, 8.0, 12.0])
    reported_m = true_m * (1 + WRONG["too_far_per_m"] * true_m)
    assert reported_m * found.range_factor(reported_m) == pytest.approx(true_m, rel=0.02)
    assert found.mount_angle_deg == pytest.approx(-3.0, abs=0.3)
    assert found.stamp_delay_s == pytest.approx(0.07, abs=0.015)
    assert "too far" in out and "farther right" in out and "too late" in out


def test_replay_names_the_errors_until_they_are_corrected(clc, calibrated, tmp_path):
    bag, other = (recorded(tmp_path, seed, seconds=20, **WRONG) for seed in (2, 3))
    assert "`clc calibrate`" in clc("replay", bag)[1]
    calibrated(other, "--plot", tmp_path / "errors.png")
    out = clc("replay", bag, "--params", tmp_path / "new.yaml", "--json")[1]
    assert json.loads(out)["sensor_errors"] == {} and (tmp_path / "errors.png").exists()


def test_a_sensor_on_the_nose_is_found_there_and_no_angle_is_blamed(calibrated, tmp_path):
    values, out = calibrated(recorded(tmp_path, 1, depth_m=0.1, bent=lambda rays: rays - 2))
    assert (values["mount_x_m"], values["mount_y_m"]) == pytest.approx((2, 0), abs=0.15)
    assert "mount_angle_deg" not in values and "ahead of" in out


def test_early_stamps_are_named_and_not_the_width(clc, tmp_path):
    out = clc("replay", recorded(tmp_path, 1, depth_m=0.1, late_s=-0.3))[1]
    assert "too early" in out and "min_width_m" not in out and "NOT CLEAN" in out


def one_half_turned(rays):
    return rays * np.exp(0.17j * (rays.imag < 0))


def shaken(rays, rng=np.random.default_rng(0)):  # noqa: B008
    return rays + 1.5 * np.exp(2j * np.pi * rng.random())


@pytest.mark.parametrize(
    ("bent", "cause"), [(np.conj, "axes"), (one_half_turned, "view"), (shaken, "motion")]
)
def test_what_no_parameter_corrects_is_named_and_nothing_else_is(clc, tmp_path, bent, cause):
    bag = recorded(tmp_path, 1, depth_m=0.1, seconds=20, bent=bent)
    assert list(json.loads(clc("replay", bag, "--json")[1])["sensor_errors"]) == [cause]


def test_a_right_but_noisy_sensor_gets_no_correction(calibrated, tmp_path):
    values, out = calibrated(recorded(tmp_path, 4, depth_m=0.6))
    assert not values.keys() & set(Correction._fields) and out.count("left alone") == 4


@pytest.mark.parametrize(
    ("options", "why"), [({"kind": "map", "seconds": 8}, "SLAM's map"), ({"seconds": 2}, "too few")]
)
def test_a_bag_that_cannot_tell_says_so(calibrated, tmp_path, options, why):
    values, out = calibrated(recorded(tmp_path, **options, **WRONG))
    assert not values.keys() & set(Correction._fields) and out.count(why) == 4


def test_a_steady_straight_tells_no_delay_and_the_given_settings_stay(calibrated, tmp_path):
    old = {"ros__parameters": {"creep_m": 1.0, "stamp_delay_s": 0.02, "mount_angle_deg": 9.0}}
    slam = {"ros__parameters": {"particles": 9}}
    (tmp_path / "old.yaml").write_text(yaml.safe_dump({"lane_detector": old, "slam": slam}))
    bag = recorded(tmp_path, kind="straight", seconds=15, late_s=0.1)
    values, out = calibrated(bag, "--params", tmp_path / "old.yaml", "--set", "laps=3")
    assert values == {"creep_m": 1.0, "stamp_delay_s": 0.02, "mount_angle_deg": 0.0, "laps": 3}
    assert "Delay: Cannot tell" in out
    assert yaml.safe_load((tmp_path / "new.yaml").read_text())["slam"] == slam


def test_a_correction_is_made_round_the_sensor_and_from_where_it_then_was():
    car = Car(range_scale=0.5, mount_angle_deg=45.0, stamp_delay_s=0.1)
    car.tf(0, "base_link", "camera", (1.0, 0, 0), static=True)
    car.pose(1.0, (0.0, 0, 0))
    car.pose(1.1, (0.5, 0, 0))
    assert car.map(1.1, np.array([[4.0, 4.0]]), "camera").given.cones[0] == pytest.approx(
        1 + 8**0.5 * 1j
    )


def test_an_earlier_calibration_and_the_lines_of_its_user_are_never_lost(clc, calibrated, tmp_path):
    file, bag = tmp_path / "new.yaml", recorded(tmp_path, 0, seconds=20, **WRONG)
    first = calibrated(bag)[0]
    file.write_text(text := file.read_text() + "    creep_m: 2.0  # as in Spain\n")
    slam = recorded(tmp_path, 1, kind="map", seconds=5)
    assert "stays as it is" in clc("calibrate", slam, "--out", file)[2] and file.read_text() == text
    (tmp_path / "car.yaml").write_text("/**: {ros__parameters: {laps: 2}}")
    assert "creep_m" in clc("calibrate", bag, "--out", file, "--params", tmp_path / "car.yaml")[2]
    assert calibrated(bag)[0] == first | {"creep_m": 2.0} and file.read_text() == text


@pytest.mark.parametrize("frame", ["map", "base_link"])
def test_a_correction_does_not_bend_a_slams_map(frame):
    car, cones = Car(range_scale=0.9, mount_angle_deg=4.0), straight(30)
    for step in range(1, 60):
        car.pose(step / 10, (step / 2, 0, 0))
        answer = car.map(step / 10, cones - (step / 2 * (frame != "map"), 0), frame)
    assert as_xy(answer.given.cones) == pytest.approx(cones, abs=1e-4)
    assert any("corrections are not used" in line for line in car.log)
