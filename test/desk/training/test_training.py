import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.core.model.file import Model, load_model
from clc_lane_detection.desk.sim.sensors import Sensors
from clc_lane_detection.desk.sim.views import poses_along, snapshot
from support.lanes import ORIGIN, horizon, straight, track

torch = pytest.importorskip("torch", reason="the train extra is not installed")
from clc_lane_detection.desk.training import examples, export, promise  # noqa: E402
from clc_lane_detection.desk.training.learner import Learner  # noqa: E402
from clc_lane_detection.desk.training.loss import Batch, has_left, losses  # noqa: E402
from clc_lane_detection.desk.training.memory import Memory  # noqa: E402
from clc_lane_detection.desk.training.network import SceneNetwork  # noqa: E402
from clc_lane_detection.desk.training.plan import Plan  # noqa: E402
from clc_lane_detection.desk.training.situations import random_situation  # noqa: E402
from clc_lane_detection.desk.training.stream import SIZES, ExampleStream  # noqa: E402

CPU = torch.device("cpu")
torch.set_num_threads(1)


def shipped():
    return export.read_network(load_model("", "race").content)


@pytest.fixture(scope="module")
def chunks():
    plan = Plan([track(seed) for seed in range(6)], 0, 1.0, Path(), print)
    stream = iter(ExampleStream(shipped(), plan, [0]))
    return [next(stream) for _ in range(12)]


@pytest.fixture(scope="module")
def rows(chunks):
    return torch.cat([part for chunk in chunks for part in chunk])[::8]


def test_the_labels_put_each_cone_on_its_side_of_the_true_way(rows):
    batch = Batch.of(rows)
    places, way = (torch.view_as_complex(part[..., :2].contiguous()) for part in batch[:4:3])
    apart_m, metre = (places[..., None] - way[:, None, :-1]).abs().min(-1)
    aside_m = ((places - way.gather(1, metre)) / way.diff().gather(1, metre)).imag
    is_beside = (metre > 0) & (metre < examples.WAY_M - 2)
    for kind, sign in ((0, 1), (1, -1)):
        own = is_beside & (batch.kinds == kind)
        assert (
            own.sum() > 3000
            and ((sign * aside_m[own] > 0) & (apart_m[own] < 3.5)).float().mean() > 0.97
        )
    is_astray = (
        batch.way[:, examples.WAY_BEHIND_M, 4] == 0
    )  # the network's own lines have led there
    assert 0.002 < is_astray.float().mean() < 0.15


def test_the_shipped_model_fits_the_simulator(rows):
    with torch.no_grad():
        batch = Batch.of(rows[::3])
        proposal = shipped()(*batch.window)[-1]
    best = torch.arange(len(batch.way)), proposal.odds.argmax(-1)
    risks, is_off = (
        1 - (-proposal.hazard[best]).sigmoid().cumprod(-1),
        has_left(proposal, batch.way)[best],
    )
    assert (risks[:, 6] < 0.02).float().mean() > 0.6
    assert is_off[risks < 0.02].float().mean() < 0.01 and is_off[risks > 0.6].float().mean() > 0.5


def test_a_new_network_learns(chunks, rows):
    torch.manual_seed(0)
    learner, batch = Learner(SceneNetwork(), 0.03, 6, CPU), Batch.of(rows[::6])
    memory = Memory(iter(chunks), 30_000, CPU, repeats=True)

    def loss():
        with torch.no_grad():
            return losses(learner.network(*batch.window, stages=1)[0], batch)

    before = loss()
    for _ in range(25):
        memory.draw(learner.batch)
        learner.step()
    assert (loss() < 0.8 * before)[[0, 2, 4]].all()


@pytest.mark.parametrize(("repeats", "least", "most"), [(True, 0.05, 1), (False, 0, 0.035)])
def test_only_a_new_network_sees_examples_again(chunks, repeats, least, most):
    memory, drawn = Memory(iter(chunks), 30_000, CPU, repeats), []
    batch = torch.zeros(len(SIZES), 16, examples.ROW_SIZE, dtype=torch.half)
    for _ in range(25):
        memory.draw(batch)
        memory.note_doubt(torch.ones(batch.shape[:2]))
        drawn += [row.numpy().tobytes() for row in batch.flatten(0, 1)]
        assert all(
            examples.point_count(part).max() <= n for part, n in zip(batch, SIZES, strict=True)
        )
    assert least <= 1 - len(set(drawn)) / len(drawn) <= most


def test_a_network_that_is_too_sure_is_corrected(rows):
    def mean_hazard(network):
        with torch.no_grad():
            hazards = network(*Batch.of(rows[::10]).window)[-1].hazard[..., :8]
            return hazards.sigmoid().mean().log().item()

    network = shipped()
    promise.correct_risks(network, rows[::3])
    right = mean_hazard(network)
    network.second.rescale_hazards(1.0, -3.0)
    assert mean_hazard(network) < right - 1
    promise.correct_risks(network, rows[::3])
    assert mean_hazard(network) == pytest.approx(right, abs=0.7)


@pytest.mark.parametrize(("sure_below", "stage"), [(99, 0), (0, 1)])
def test_the_model_file_gives_what_the_network_gives(rows, sure_below, stage):
    network = shipped()
    model = Model(export.race_graph(network).SerializeToString())
    for row in rows[:: len(rows) // 5]:
        inputs = examples.window_of(row.float().numpy()) | {
            "sure_below": np.array(sure_below, "f4")
        }
        with torch.no_grad():
            lines, kinds = network(*Batch.of(row[None]).window)[stage].for_the_car()
        answer = model.run(["lines", "kinds"], inputs)
        assert answer[0] == pytest.approx(lines[0].numpy(), abs=2e-3)
        assert answer[1] == pytest.approx(kinds[0, : len(answer[1])].numpy(), abs=2e-3)


def test_most_lessons_have_the_teams_sensors():
    team, rng = Sensors(9.0, 70.0, 0.1, mapped=False), np.random.default_rng(0)
    own = [random_situation(track(0), team, rng).sensors == team for _ in range(100)]
    assert 55 < sum(own) < 85


def test_training_on_a_teams_maps_is_seeded_and_learns(clc, tmp_path):
    (tmp_path / "maps").mkdir()
    for seed in (1, 2):
        sides = {"cones_left": track(seed).left, "cones_right": track(seed).right}
        text = json.dumps({key: as_xy(side).tolist() for key, side in sides.items()})
        (tmp_path / "maps" / f"{seed}.json").write_text(text)
    words = ["train", "--preset", "paper", "--tracks", tmp_path / "maps", "--effort", 0.01, "--out"]
    assert clc(*words, tmp_path / "a.onnx")[0] == clc(*words, tmp_path / "b.onnx")[0] == 0
    assert (tmp_path / "a.onnx").read_bytes() == (tmp_path / "b.onnx").read_bytes()
    trained, circuit, rng = (
        LaneDetector("paper", model=tmp_path / "a.onnx"),
        track(7),
        np.random.default_rng(0),
    )
    horizons = []
    for pose in poses_along(circuit, rng)[::8]:
        trained.reset()
        view = snapshot(circuit, pose, 30, 0.3, 0.0, rng)
        horizons.append(min(horizon(circuit, trained.detect(view.cones, view.pose), view.pose), 20))
    assert (
        np.mean(horizons) > 17
    )  # a ranker that gives all lanes one score takes the first and shortest
    assert "--force" in clc(*words, tmp_path / "a.onnx")[2]


def test_a_stopped_training_goes_on_and_adapts_the_model(clc, tmp_path):
    out = tmp_path / "m.onnx"
    words = [
        "train",
        "--from",
        "shipped",
        "--range",
        12,
        "--fov",
        90,
        "--effort",
        0.001,
        "--out",
        out,
    ]
    command = [sys.executable, "-m", "clc_lane_detection.cli", *map(str, words)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "examples made" in line)
        process.send_signal(signal.SIGTERM)
        rest = process.stderr.read()
    assert "the same command goes on" in rest and "Traceback" not in rest and not out.exists()
    code, _, said = clc(*words)
    assert code == 0 and "going on from" in said and "predicted / observed" in said
    assert [path.name for path in tmp_path.iterdir()] == ["m.onnx"]
    assert LaneDetector(model=out).detect(straight(), ORIGIN).trusted_length > 25
    before, after = (
        export.read_network(load_model(path, "race").content) for path in ("", str(out))
    )
    assert 0 < (before.line_tokens - after.line_tokens).abs().max() < 0.01


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--preset", "paper", "--fov", 90], "only for `race`"),
        (["--from", Path(__file__).parents[2] / "released/format_3_race.onnx"], "--from shipped"),
        (["--from", "nowhere.onnx"], "nowhere.onnx"),
    ],
)
def test_what_cannot_be_trained_is_refused(clc, tmp_path, words, cause):
    code, _, said = clc("train", *words, "--out", tmp_path / "m.onnx")
    assert code == 1 and cause in said and not list(tmp_path.iterdir())
