"""What is kept between calls: cones, their age, the view, and the colours' worth."""

import numpy as np
import pytest

from clc_lane_detection.core.geometry.primitives import as_complex, as_xy
from clc_lane_detection.core.tracking.sightings import MAX_REMEMBERED
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.sim import disciplines
from clc_lane_detection.desk.sim.perception import Perception
from clc_lane_detection.desk.sim.sensors import Sensors
from clc_lane_detection.desk.sim.views import in_view
from support.lanes import ring, straight
from support.shapes import on_ring

RING, STRAIGHT = as_complex(ring()), as_complex(straight(40, 3.0))


def shown(probe):
    tracked = probe.trace.tracked
    context = tracked.prior.context[0]
    return tracked.points * context["heading"] + context["origin"], tracked.prior


@pytest.mark.parametrize("noise_m", [0.0, 0.2])
@pytest.mark.parametrize(("kind", "closes"), [("auto", True), ("detections", True), ("map", False)])
def test_detections_alone_close_the_lap(kind, closes, noise_m):
    probe, rng = fresh_probe({"input_kind": kind}), np.random.default_rng(0)
    for pose in map(on_ring, np.arange(0, 135, 0.5)):
        seen = RING[in_view(RING, pose, 15, 2.0) & (rng.random(len(RING)) >= noise_m)]
        cones = as_xy(seen + rng.normal(0, noise_m, 2 * len(seen)).view(complex))
        lane = probe.detect(cones, pose)
    assert lane.closed == closes
    if closes:
        rows = lane.left_indices
        assert (rows < 0).sum() > 24 and np.array_equal(
            lane.left[rows >= 0], cones[rows[rows >= 0]]
        )
        assert np.median(np.abs(as_complex(lane.left)[:, None] - RING).min(axis=1)) < 0.1
        reach_m, fov_deg = probe.view  # too wide a view would forget cones at its edge
        least_deg = 95 if noise_m else 80  # exact detections look like repeats, so fewer count
        assert reach_m == pytest.approx(15, abs=1) and least_deg <= fov_deg <= 115


@pytest.mark.parametrize("removed_at", [1, 8, 30])
@pytest.mark.parametrize("ahead_m", [-6.0, 8.0])
def test_a_point_that_a_slam_removes_is_not_revived(removed_at, ahead_m):
    probe, false = fresh_probe({}), removed_at + ahead_m + 0.3j
    for x in np.arange(0, removed_at + 5, 0.5):
        cones = np.append(STRAIGHT, [false] * bool(x < removed_at))
        probe.detect(as_xy(cones[cones.real < x + 15]), (x, 0, 0))
        assert (np.abs(shown(probe)[0] - false).min() < 0.1) == (
            x < removed_at and false.real < x + 15
        )


def test_memory_is_bounded():
    probe = fresh_probe({"input_kind": "detections", "preset": "paper"})
    field = np.add.outer(np.arange(0, 400, 1.5), 1j * np.arange(-15, 15, 1.5)).ravel()
    for x in np.arange(0, 380, 2.0):
        probe.detect(as_xy(field[in_view(field, (x, 0, 0), 20)]), (x, 0, 0))
    assert MAX_REMEMBERED - 100 < len(probe.trace.tracked.landmarks) < MAX_REMEMBERED + 400


@pytest.mark.parametrize(("ghosts", "low", "high"), [(0, 0.99, 1.0), (1, 0.0, 0.25)])
def test_youth_counts_against_a_point_only_where_young_points_vanish(ghosts, low, high):
    probe, rng = fresh_probe({"preset": "paper"}), np.random.default_rng(0)
    fleeting = rng.uniform((4, -9), (18, 9), (60, 2)) @ (1, 1j)
    for call in range(50):
        cones = np.concatenate(
            [
                STRAIGHT[STRAIGHT.real < 25],
                fleeting[call : call + 5 * ghosts],
                [9 + 0.4j] * (call == 49),
            ]
        )
        probe.detect(as_xy(cones), (0, 0, 0))
    points, prior = shown(probe)
    assert low <= prior.hints["lasting"][np.abs(points - (9 + 0.4j)).argmin()] <= high
    assert prior.hints["lasting"][np.abs(points - STRAIGHT[3]).argmin()] == 1


def test_each_cone_notes_where_the_car_has_passed_it():
    probe = fresh_probe({})
    for x in range(50):
        probe.detect(as_xy(STRAIGHT), (x, 0.3, 0))
    points, prior = shown(probe)
    passed, hints = (points.real > 1) & (points.real < 48.9), prior.hints
    assert (points + hints["to_pass"])[passed].imag == pytest.approx(0.3, abs=1e-6)
    assert (hints["pass_heading"][passed] == 1).all() and passed.sum() > 25
    assert not hints["pass_heading"][points.real > 49.1].any()
    assert (np.diff(hints["serial"]) > 0).all()


@pytest.mark.parametrize(("bend", "slip"), [(1, 0), (1.1, -0.09), (np.exp(0.08j), -0.075j)])
def test_a_bent_sensor_makes_the_cones_slip(bend, slip):
    probe = fresh_probe({"input_kind": "detections"})
    for x in np.arange(0, 50, 0.25):
        local = STRAIGHT[(STRAIGHT.real > x) & (STRAIGHT.real < x + 15)] - x
        probe.detect(as_xy(x + local * bend), (x, 0, 0))
    context = shown(probe)[1].context[0]
    assert context["slip"] / context["slip_way_m"] == pytest.approx(slip, abs=0.03)


@pytest.mark.parametrize("drift", [1.4j, -1.1 - 1j, 0.9 + 1.2j])
def test_at_a_doubled_seam_the_fresh_rows_are_followed(race, drift):
    mapped = {}
    for metre in np.arange(0, 150, 0.5):
        pose, error = on_ring(metre), drift * min(metre / 105, 1)
        for k in np.flatnonzero(in_view(RING, pose, 18)):
            mapped.setdefault((k, metre > 80 and k % 32 < 16), RING[k] + error)
        lane = race.detect(
            as_xy(np.array([*mapped.values()])),
            (pose[0] + error.real, pose[1] + error.imag, pose[2]),
        )
        if metre > 118:
            near = as_complex(lane.center[: int(min(lane.trusted_length, 25))]) - error
            assert len(near) > 5 and np.abs(np.abs(near - 20j) - 20).max() < 0.6


def test_a_fence_that_is_found_late_does_not_hide_the_cones_beside_it():
    """Each post is shifted alike from a cone, as the copies at a seam are."""
    probe = fresh_probe({"input_kind": "map"})
    outer = RING[np.abs(RING - 20j) > 20]
    posts = outer[np.abs(outer - 5) < 12] - 2j
    for metre in np.arange(0, 135, 0.5):
        cones = np.append(RING, posts) if metre > 112 else RING
        probe.detect(as_xy(cones), on_ring(metre))
        assert len(shown(probe)[0]) == len(cones)


def test_a_misread_colour_can_last_for_many_frames():
    """If each frame erred anew, averaging would mend all, and the ranker would trust too much."""
    course, worst = disciplines.straight(), []
    sensors = Sensors(wrong_colors=0.4, mapped=False, edge_misses=0.0, noise_m=0.0)
    for seed in range(10):
        perception = Perception(course, sensors, np.random.default_rng(seed))
        views = [perception.look(0j, 0.0, 0) for _ in range(20)]
        truth = course.colors[np.abs(as_complex(views[0].cones)[:, None] - course.cones).argmin(1)]
        worst.append(np.mean([view.colors != truth for view in views], axis=0).max())
    assert max(worst) == 1.0 and min(worst) < 0.8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("mapped", "widest_deg"), [(True, 150), (False, 180)])
def test_ghosts_that_a_fast_car_passes_do_not_stretch_the_view_behind_it(mapped, widest_deg, seed):
    sensors = Sensors(15, 120, mapped=mapped, false=0.3, ghosts=25, ghost_life_s=0.6)
    perception = Perception(disciplines.straight(), sensors, np.random.default_rng(seed))
    probe = fresh_probe({})
    for metre in [0] * 10 + list(range(80)):
        probe.look(perception.look(complex(metre), 0.0, metre))
    reach_m, fov_deg = probe.view
    assert reach_m < 18 and fov_deg < widest_deg


def test_repeated_detections_are_no_new_evidence():
    probe, ages_s = fresh_probe({"input_kind": "detections"}), []
    for time in (0.0, 0.05, 0.1, 0.15):
        probe.detect(straight(4), (0, 0, 0), time=time)
        ages_s.append(shown(probe)[1].hints["age_s"].tolist())
    assert len(ages_s[0]) == 8 and ages_s[0] == ages_s[-1]
