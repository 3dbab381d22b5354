import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.core.model.file import SHIPPED, load_model
from clc_lane_detection.core.model.ranker import Ranker
from support.lanes import pose_on, track

onnx = pytest.importorskip("onnx", reason="the train extra is not installed")
RELEASED = Path(__file__).parents[2] / "released"
PRESETS = ["race", "paper"]


@pytest.mark.parametrize("preset", PRESETS)
def test_shipped_models_come_from_generated_tracks(preset):
    model = onnx.load(SHIPPED / f"{preset}.onnx")
    onnx.checker.check_model(model)
    notes = {entry.key: entry.value for entry in model.metadata_props}
    assert notes["clc_origin"].endswith("generated tracks, seed 0, effort 1")
    weights = load_model("", preset).weights
    for tensor in model.graph.initializer:
        assert np.array_equal(weights[tensor.name], onnx.numpy_helper.to_array(tensor))


@pytest.mark.parametrize(
    "name", ["format_1_race", "format_1_paper", "format_2_race", "format_3_race"]
)
def test_a_released_model_gives_the_outputs_and_lanes_that_it_gave(name):
    """The files stand for what users have trained, and are never regenerated. The pins hold
    features with their scores, and cluttered frames with the cones of their lanes' first 20 m.
    """
    preset, pins = name.split("_")[-1], np.load(RELEASED / f"{name}.npz")
    model = load_model(str(RELEASED / f"{name}.onnx"), preset)
    for backend in ("onnxruntime", "numpy"):
        assert Ranker(model, backend)(pins["features"]) == pytest.approx(pins["scores"], abs=2e-3)
    detector = LaneDetector(preset, model=RELEASED / f"{name}.onnx")
    for number, (pose, confidence) in enumerate(
        zip(pins["poses"], pins["confidence"], strict=True)
    ):
        detector.reset()
        lane = detector.detect(pins[f"cones{number}"], pose)
        assert [lane.left_indices[:6].tolist(), lane.right_indices[:6].tolist()] == pins["sides"][
            number
        ].tolist()
        assert lane.confidence == pytest.approx(confidence, abs=0.003)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_detector_can_be_pickled_in_the_middle_of_a_run(preset):
    detector, cones = LaneDetector(preset, mission="autocross"), as_xy(track(1).cones)
    for metre in range(20):
        detector.detect(cones, pose_on(track(1), metre))
    lanes = [
        d.detect(cones, pose_on(track(1), 20))
        for d in (pickle.loads(pickle.dumps(detector)), detector)
    ]
    assert (
        np.array_equal(lanes[0].center, lanes[1].center) and lanes[0].progress == lanes[1].progress
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_numpy_runs_the_same_weights(preset):
    cones, pose = as_xy(track(1).cones), pose_on(track(1), 9)
    first, second = (
        LaneDetector(preset, backend=b).detect(cones, pose) for b in ("onnxruntime", "numpy")
    )
    assert np.array_equal(first.left, second.left)
    assert first.confidence == pytest.approx(second.confidence, abs=1e-4)


def test_without_onnxruntime_the_error_names_the_setting_that_works():
    code = """
import sys; sys.modules["onnxruntime"] = None
from clc_lane_detection import LaneDetector
print(LaneDetector(backend="numpy").detect([(1, 2), (5, 2), (1, -2), (5, -2)], (0, 0, 0)).status)
LaneDetector()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "ok\n" and "backend to 'numpy'" in done.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:5000], "cut off or is not an ONNX"),
        (lambda data: b"x,y\n1,2\n", "not an ONNX|not written by"),
        (lambda data: data.replace(b"clc_format\x12\x013", b"clc_format\x12\x014"), "has format 4"),
        (lambda data: (SHIPPED / "paper.onnx").read_bytes(), "for preset paper, not race"),
    ],
)
def test_a_bad_model_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "m.onnx").write_bytes(change((SHIPPED / "race.onnx").read_bytes()))
    with pytest.raises(ValueError, match=cause):
        LaneDetector(model=tmp_path / "m.onnx")
