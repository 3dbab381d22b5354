import json

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.training import losses
from clc_lane_detection.desk.training.network import gradients, random_layers
from support.lanes import ORIGIN, straight, track

onnx = pytest.importorskip("onnx", reason="the train extra is not installed")
PRESETS = ["race", "paper"]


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
