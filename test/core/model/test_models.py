import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.detector.parameters import Parameters, limits_of
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.core.model.file import SHIPPED, load_model
from clc_lane_detection.core.race.anchors import ANCHOR
from clc_lane_detection.core.race.window import describe_window, empty_window
from clc_lane_detection.desk.evaluation.probe import Probe
from support.lanes import pose_on, track

onnx = pytest.importorskip("onnx", reason="the train extra is not installed")
RELEASED = Path(__file__).parents[2] / "released"
PRESETS = ["race", "paper"]


@pytest.mark.parametrize("preset", PRESETS)
def test_shipped_models_come_from_generated_tracks(preset):
    model = onnx.load(SHIPPED / f"{preset}.onnx")
    notes = {entry.key: entry.value for entry in model.metadata_props}
    assert "generated tracks" in notes["clc_origin"] and notes == load_model("", preset).metadata
    assert model.ir_version <= 8 and model.opset_import[0].version <= 17  # for onnxruntime 1.12


def test_a_released_paper_model_gives_the_lanes_that_it_gave():
    """The files stand for what users have trained, and are never regenerated. The pins hold
    cluttered frames, with the cones of their lanes' first 20 m.
    """
    pins = np.load(RELEASED / "format_1_paper.npz")
    detector = LaneDetector("paper", model=RELEASED / "format_1_paper.onnx")
    for number, pose in enumerate(pins["poses"]):
        detector.reset()
        lane = detector.detect(pins[f"cones{number}"], pose)
        assert np.array_equal(
            [lane.left_indices[:6], lane.right_indices[:6]], pins["sides"][number]
        )
        assert lane.confidence == pytest.approx(pins["confidence"][number], abs=0.003)


def test_a_model_of_format_4_gets_the_inputs_that_it_was_trained_on():
    """If this fails, the meaning of an input has changed. That needs a new format."""
    pins, probe = np.load(RELEASED / "format_4_race.npz"), Probe()
    for number, pose in enumerate(pins["poses"]):
        probe.detect(pins[f"cones{number}"], pose, colors=pins[f"colors{number}"], time=number / 10)
    window, anchor = empty_window(), np.zeros(1, ANCHOR)
    anchor["trail"], anchor["heading"] = pins["trail"], pins["heading"]
    anchor["known_m"], anchor["risk"], tracked = 7, 0.01, probe.trace.tracked
    limits = limits_of(Parameters(max_width_m=8.0))
    count = describe_window(window, anchor[0], tracked.points, tracked.prior, limits, 1.0)
    assert window.points[:count] == pytest.approx(pins["points"], abs=1e-4)
    assert window.scene == pytest.approx(pins["scene"], abs=1e-4)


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


def test_without_onnxruntime_the_error_says_how_to_get_it():
    code = """
import sys; sys.modules["onnxruntime"] = None
from clc_lane_detection import LaneDetector
LaneDetector()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "onnxruntime cannot be imported" in done.stderr and "scripts/install" in done.stderr


def changed(data, change):
    model = onnx.load_from_string(data)
    change(model)
    return model.SerializeToString()


def spoil(model):
    weight = model.graph.initializer[0]
    weight.raw_data = np.full(len(weight.raw_data) // 4, np.nan, "<f4").tobytes()


def call_it_race(model):
    onnx.helper.set_model_props(model, {"clc_format": "4", "clc_preset": "race"})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:5000], "cut off or is not an ONNX"),
        (lambda data: b"x,y\n1,2\n", "not an ONNX|not written by"),
        (lambda data: data.replace(b"clc_format\x12\x014", b"clc_format\x12\x015"), "has format 5"),
        (lambda data: changed(data, spoil), "not finite"),
        (lambda _: changed((SHIPPED / "paper.onnx").read_bytes(), call_it_race), "preset's shape"),
        (lambda data: (SHIPPED / "paper.onnx").read_bytes(), "for preset paper, not race"),
    ],
)
def test_a_bad_model_is_refused_by_name(tmp_path, change, cause):
    (tmp_path / "m.onnx").write_bytes(change((SHIPPED / "race.onnx").read_bytes()))
    with pytest.raises(ValueError, match=cause):
        LaneDetector(model=tmp_path / "m.onnx")
