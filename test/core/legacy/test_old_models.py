"""`race` models of formats 1 to 3. The files stand for what users have trained."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection.core.model.file import load_model
from clc_lane_detection.desk.evaluation.decision import explain
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.evaluation.protocol import Trial, run_drive
from clc_lane_detection.desk.sim.sensors import Sensors
from support.lanes import broken_constraint, track

RELEASED = Path(__file__).parents[2] / "released"
NAMES = [f"format_{number}_race" for number in (1, 2, 3)]


@pytest.mark.parametrize("name", NAMES)
def test_a_released_model_gives_its_outputs_and_nearly_its_lanes(name):
    """The pins hold features with their scores, and cluttered frames with their lanes' cones."""
    pins, path = np.load(RELEASED / f"{name}.npz"), str(RELEASED / f"{name}.onnx")
    scores = load_model(path, "race").run(["scores"], {"features": pins["features"]})[0]
    assert scores == pytest.approx(pins["scores"], abs=2e-3)
    probe, same = fresh_probe({"model": path}), []
    for number, pose in enumerate(pins["poses"]):
        probe.reset()
        lane = probe.detect(pins[f"cones{number}"], pose)
        assert broken_constraint(lane.left, lane.right, lane.closed) is None
        assert len(explain(probe.trace).risks) == len(lane.center)
        same += np.isin(pins["sides"][number], [*lane.left_indices, *lane.right_indices]).tolist()
    assert np.mean(same) > 0.9


@pytest.mark.parametrize("name", NAMES)
def test_a_car_finishes_with_a_released_model(name):
    settings = {"model": str(RELEASED / f"{name}.onnx")}
    trial = Trial(track(0, True), 0.1, 0.02, (20,), sensors=Sensors(ghosts=2), settings=settings)
    assert run_drive(trial)[0]["finished"]


def test_the_shipped_model_does_not_import_this_folder():
    code = """
import sys
from clc_lane_detection import LaneDetector
LaneDetector()
sys.exit(any("core.legacy" in name for name in sys.modules))"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
