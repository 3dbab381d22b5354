"""Confidence and trust mean something, and the lane withstands what race day throws at it."""

import json

import numpy as np
import pytest

from clc_lane_detection.core.detector.lane import trusted_line
from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.desk.evaluation.probe import Probe
from clc_lane_detection.desk.evaluation.protocol import Trial, lap_views, run_drive
from clc_lane_detection.desk.sim.sensors import Sensors
from clc_lane_detection.desk.sim.views import in_view, snapshot
from support.lanes import ORIGIN, horizon, pose_on, ring, straight, track
from support.shapes import on_ring


def test_a_plain_straight_is_trusted_and_noise_is_not(detector):
    plain = detector.detect(straight(), ORIGIN)
    assert plain.confidence > 0.95 and plain.trusted_length >= 20
    lanes = []
    for seed in range(30):
        detector.reset()
        lanes.append(
            detector.detect(
                np.random.default_rng(seed).uniform((0, -25), (30, 25), (120, 2)), ORIGIN
            )
        )
    found = [lane for lane in lanes if lane.status == "ok"]
    assert len(found) > 10 and np.median([lane.trusted_length for lane in found]) < 3
    assert np.median([lane.confidence for lane in found]) < plain.confidence - 0.05


def test_trust_keeps_its_promise_and_is_not_timid(race):
    rng, rows = np.random.default_rng(0), []
    for circuit in map(track, range(6)):
        for pose in (pose_on(circuit, metre) for metre in range(0, 150, 2)):
            view = snapshot(circuit, pose, 30, 0.6, 0.12, rng)
            race.reset()
            if view and (lane := race.detect(view.cones, pose)).status == "ok":
                rows.append(
                    (
                        horizon(circuit, lane, pose) + 1,
                        lane.length,
                        lane.trusted_length,
                        lane.confidence,
                    )
                )
    right_m, length, trusted, confidence = np.transpose(rows)
    wrong = right_m < np.minimum(length - 2, 20)
    assert (right_m < trusted - 1).mean() <= 0.02 < (right_m < length - 2).mean()
    assert np.median(trusted) > 8 and confidence[wrong].mean() < confidence[~wrong].mean() - 0.02


def test_a_driven_lap_is_trusted_all_round_and_a_jump_beside_it_misleads_nobody(race):
    cones = np.delete(ring(), [9, 10, 41, 20, 52], axis=0)
    lanes = [race.detect(cones, on_ring(metre)) for metre in np.arange(0, 190, 0.7)]
    assert all(lane.closed and lane.trusted_length == lane.length for lane in lanes[-60:])
    x, y, yaw = on_ring(190)
    beside = race.detect(cones, (x + 3.5 * np.sin(yaw), y - 3.5 * np.cos(yaw), yaw))
    assert beside.trusted_length < beside.length or not beside.closed
    assert np.abs(as_complex(trusted_line(beside)[0]) - 20j) == pytest.approx(20, abs=0.6)


def test_a_driven_lap_is_given_up_when_its_cones_go(race):
    for metre in np.arange(0, 160, 0.7):
        race.detect(ring(), on_ring(metre))
    for _ in range(15):
        lane = race.detect(np.delete(ring(), np.r_[14:22, 46:54], axis=0), on_ring(160))
    assert not lane.closed and lane.trusted_length < 25


def test_every_lane_comes_from_this_calls_search():
    probe, cones = Probe(), np.delete(ring(), 16, axis=0)
    for metre in np.arange(0, 160, 0.7):
        lane = probe.detect(cones, on_ring(metre))
        assert lane.closed
    lanes = [probe.detect(np.vstack([cones, ring()[16]]), on_ring(m)) for m in range(160, 185)]
    assert len(cones) in lanes[-1].left_indices


def test_trust_does_not_flicker(race):
    rng, circuit, trusted = np.random.default_rng(0), track(2), []
    points = np.append(
        circuit.cones, rng.choice(circuit.cones, 60) + rng.normal(0, 6, 120).view(complex)
    )
    seen = np.zeros(len(points), bool)
    for pose in (pose_on(circuit, step // 2) for step in range(200)):
        seen |= in_view(points, pose, 20)
        cones = as_xy(points[seen]) + rng.normal(0, 0.04, (seen.sum(), 2))
        trusted.append(race.detect(cones, pose).trusted_length)
    assert (np.diff(trusted) < -4).mean() < 0.04 and np.median(trusted) > 12


def test_the_trusted_line_ends_at_the_trusted_length(race):
    lane = race.detect(straight(), ORIGIN)
    for metres in (0.0, 0.4, 7.0, 12.3, lane.length):
        points, _ = trusted_line(type(lane)(**vars(lane) | {"trusted_length": metres}))
        assert len(points) != 1 and np.hypot(*np.diff(points, axis=0).T).sum() == pytest.approx(
            metres
        )


@pytest.mark.parametrize("behind_m", [1.2, 2.0, 3.0, 4.0])
@pytest.mark.parametrize("spacing_m", [0.8, 1.5, 2.5])
@pytest.mark.parametrize("sides", [(1,), (1, -1)])
def test_a_fence_behind_the_cones_is_no_boundary(race, behind_m, spacing_m, sides):
    posts = [(x, side * (1.7 + behind_m)) for side in sides for x in np.arange(-4.7, 24, spacing_m)]
    cones = np.vstack([straight(8, 4.0, 3.4, -5.0), posts])
    lane = race.detect(cones + np.random.default_rng(0).normal(0, 0.04, cones.shape), ORIGIN)
    assert lane.length > 15 and np.abs(lane.center[:16, 1]).max() < 0.3


@pytest.mark.parametrize("radius", [9.0, 15.0, 30.0])
@pytest.mark.parametrize("stagger", [0.0, 0.5])
def test_curvature_on_a_circle_with_cones_five_metres_apart(race, radius, stagger):
    count = int(np.ceil(2 * np.pi * (radius + 1.8) / 5))
    sides = [
        1j * radius
        - 1j
        * (radius + s * 1.8)
        * np.exp(2j * np.pi * (np.arange(count) + stagger * (s > 0)) / count)
        for s in (-1, 1)
    ]
    lane = race.detect(as_xy(np.concatenate(sides)), ORIGIN)
    assert lane.closed and lane.curvature[:15] == pytest.approx(1 / radius, rel=0.1)
    assert lane.curvature == pytest.approx(1 / radius, rel=0.15)  # a far cone may be skipped
    assert np.abs(as_complex(lane.center) - 1j * radius) == pytest.approx(radius, abs=0.25)


def test_a_warm_start_never_stays_without_the_lane_that_a_cold_one_finds(race):
    for metre in range(100):
        race.detect(ring(), on_ring(metre), time=metre / 10)
    for metre in range(100, 60, -8):  # pushed back into what it has driven
        lane = race.detect(ring(), on_ring(metre), time=10 + (100 - metre) / 2)
        assert lane.length > 30


@pytest.mark.parametrize(
    "day",
    [
        {"ranges_m": (12,), "wrong_colors": 0.15, "sensors": Sensors(fov_deg=100)},
        {"ranges_m": (15,), "wrong_colors": 0.15, "sensors": Sensors(fov_deg=120, mapped=False)},
        {"ranges_m": (20,), "sensors": Sensors(fences=0.5, ghosts=10, twins=0.05)},
        {"ranges_m": (20,), "sensors": Sensors(drift_m=1.5)},
    ],
    ids=["camera", "no map", "fences", "drift"],
)
def test_a_car_finishes_with_flawed_perception(day):
    rows = [run_drive(Trial(track(seed, True), 0.1, 0.02, **day))[0] for seed in range(3)]
    assert [row["outcome"] for row in rows] == ["finished"] * 3


@pytest.mark.parametrize(
    ("name", "least_m"),
    [("fence_dropout", 15), ("fence_dropout_warm", 15), ("fence_as_boundary", 15)],
)
def test_frames_that_broke_a_release(race, data, name, least_m):
    frames = json.loads((data.parent / f"cases/lanes/{name}.json").read_text())
    for frame in frames if isinstance(frames, list) else [frames]:
        lane = race.detect(frame["cones"], frame["pose"], colors=frame.get("colors"))
        assert lane.length > least_m and np.median((lane.left_width + lane.right_width)[:15]) < 5


@pytest.mark.parametrize("circuit", range(4))
def test_trust_does_not_wear_off_on_an_unchanged_map(race, circuit):
    cones, pose = as_xy(track(circuit, True).cones), pose_on(track(circuit, True), 30)
    trusted = [race.detect(cones, pose, time=call / 20).trusted_length for call in range(100)]
    assert min(trusted[10:]) >= min(0.5 * max(trusted[:10]), 20) > 5


def test_cones_that_have_moved_beat_the_lap_that_was_driven(race):
    moved = ring()
    moved[[8, 9, 40, 41], 0] += 1.5
    for metre in np.arange(0, 151, 0.7):
        lane = race.detect(moved if metre > 130 else ring(), on_ring(metre))
    race.reset()
    fresh = as_complex(race.detect(moved, on_ring(metre)).center[:30])
    trusted = as_complex(lane.center[: int(min(lane.trusted_length, 20))])
    assert len(trusted) > 3 and np.abs(trusted[:, None] - fresh).min(axis=1).max() < 0.6
    assert np.abs(np.abs(fresh - 20j) - 20).max() > 1.0


def test_a_second_lap_among_clutter_is_trusted_all_the_way(race):
    cones, count = [*lap_views(Trial(track(2), 0.5))][-1].cones, len(track(2).course[0])
    lanes = [race.detect(cones, pose_on(track(2), m), time=m / 10) for m in range(2 * count)]
    assert all(lane.closed and lane.trusted_length > 30 for lane in lanes[count:])


def test_a_slight_doubt_does_not_grow_as_the_car_drives_on(race):
    """Each look sees nearly the same points, and their evidence must count only once."""
    risks = [1 - race.detect(ring(), on_ring(m / 3), time=m / 20).confidence for m in range(300)]
    assert max(risks[100:]) < 0.002


def test_a_car_that_has_turned_round_gets_a_lane_against_the_way_that_it_came(race):
    for metre in range(100):
        race.detect(ring(), on_ring(metre))
    x, y, yaw = on_ring(99)
    for turn in np.linspace(0, np.pi, 40):
        lane = race.detect(ring(), (x, y, yaw + turn))
    assert lane.length > 30 and np.median(lane.curvature[:20]) < 0


@pytest.mark.parametrize("offset_m", [1.1, -1.1, 2.2, -2.2])
def test_a_car_off_the_centre_line_keeps_its_lane(race, offset_m):
    metres = np.arange(0, 55.0)
    way = 20j - 1j * (20 + offset_m * np.exp(-(((metres - 40) / 7) ** 2))) * np.exp(
        1j * metres / 20
    )
    for car, yaw in zip(way, np.angle(np.gradient(way)), strict=True):
        lane = race.detect(ring()[np.abs(as_complex(ring()) - car) < 20], (car.real, car.imag, yaw))
        assert np.abs(np.abs(as_complex(lane.center[:8]) - 20j) - 20).max() < 0.5
        assert lane.trusted_length > 8


def test_one_pair_of_cones_gives_no_trusted_lane_across_the_track(race):
    lane = race.detect([(5, 1.6), (4.4, -1.6)], ORIGIN, colors=["blue", "yellow"])
    assert np.abs(trusted_line(lane)[0][:, 1]).max(initial=0) < 1.2


def test_noise_is_seldom_trusted(race):
    rng, trusted = np.random.default_rng(1), []
    for _ in range(100):
        race.reset()
        cones = rng.uniform(-25, 25, (rng.integers(30, 300), 2))
        trusted.append(race.detect(cones, ORIGIN).trusted_length)
    assert np.mean(np.array(trusted) > 2.9) <= 0.05
