import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.geometry.primitives import as_xy
from clc_lane_detection.model.file import SHIPPED, load_model
from clc_lane_detection.training import losses
from clc_lane_detection.training.network import gradients, random_layers
from support.lanes import ORIGIN, pose_on, straight, track

onnx = pytest.importorskip("onnx", reason="the train extra is not installed")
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


@pytest.mark.parametrize("preset", PRESETS)
def test_models_of_format_1_still_work(preset):
    """These files stand for what users have trained. They are never regenerated."""
    model = Path(__file__).parents[1] / "released" / f"format_1_{preset}.onnx"
    assert LaneDetector(preset, model=model).detect(straight(), ORIGIN).length > 30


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
        (lambda data: data[:5000], "cut off or is no ONNX"),
        (lambda data: b"x,y\n1,2\n", "no ONNX|not written by"),
        (lambda data: data.replace(b"clc_format\x12\x011", b"clc_format\x12\x012"), "has format 2"),
        (lambda data: (SHIPPED / "paper.onnx").read_bytes(), "for preset paper, not race"),
    ],
)
def test_a_bad_model_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "m.onnx").write_bytes(change((SHIPPED / "race.onnx").read_bytes()))
    with pytest.raises(ValueError, match=cause):
        LaneDetector(model=tmp_path / "m.onnx")


@pytest.mark.parametrize("kind", ["ranking", "step", "entropy"])
def test_gradients_agree_with_finite_differences(kind):
    rng = np.random.default_rng(0)
    shape, outputs, loss, targets = {
        "ranking": ((3, 5, 4), 1, losses.pairwise_ranking, rng.uniform(0.9, 1, (3, 5))),
        "step": (
            (3, 4),
            40,
            losses.step_likelihood,
            np.array([[0.1, 0.3, 0], [1, -1, 0], [0, 0, 1]]),
        ),
        "entropy": ((3, 4), 2, losses.cross_entropy, rng.random((3, 2))),
    }[kind]
    layers = [(w.astype(float), b + 0.1) for w, b in random_layers([4, 6, outputs], rng)]
    problem = layers, rng.normal(size=shape), np.arange(3), lambda out, at: loss(out, targets)
    value, slopes = gradients(*problem)
    layers[0][0][1, 2] += 1e-6
    assert (gradients(*problem)[0] - value) / 1e-6 == pytest.approx(slopes[0][1, 2], rel=1e-3)


def test_training_on_a_teams_maps_is_seeded_and_learns(clc, tmp_path):
    (tmp_path / "maps").mkdir()
    for seed in (1, 2):
        sides = {"cones_left": track(seed).left, "cones_right": track(seed).right}
        text = json.dumps({key: as_xy(side).tolist() for key, side in sides.items()})
        (tmp_path / "maps" / f"{seed}.json").write_text(text)
    words = ["train", "--preset", "paper", "--tracks", tmp_path / "maps", "--effort", 0.01, "--out"]
    assert clc(*words, tmp_path / "a.onnx")[0] == clc(*words, tmp_path / "b.onnx")[0] == 0
    assert (tmp_path / "a.onnx").read_bytes() == (tmp_path / "b.onnx").read_bytes()
    assert LaneDetector("paper", model=tmp_path / "a.onnx").detect(straight(), ORIGIN).length > 30
    assert "--force" in clc(*words, tmp_path / "a.onnx")[2]


def test_training_the_race_preset(clc, tmp_path):
    assert clc("train", "--effort", 0.006, "--out", tmp_path / "m.onnx")[0] == 0
    assert LaneDetector(model=tmp_path / "m.onnx").detect(straight(), ORIGIN).length > 25
