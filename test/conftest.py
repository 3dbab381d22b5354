import functools
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from clc_lane_detection import LaneDetector
from clc_lane_detection.cli.__main__ import main

sys.path.insert(0, str(Path(__file__).parent))  # for `support`; pytest 6 has no option for this
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_LONGEST = ("node", "training", "viz")
_detector = functools.cache(LaneDetector)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """The longest folders begin at once, each on one worker. The short files fill the gaps.

    The node's tests share one build of the teams' messages, and those of the training one torch.
    """
    items.sort(key=lambda item: Path(item.location[0]).parent.name not in _LONGEST)
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            file = Path(item.location[0])
            group = file.parent.name if file.parent.name in _LONGEST else file.stem
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """On both cores, and before any test reads the error output."""
    subprocess.run([sys.executable, "-m", "clc_lane_detection.cli.precompile"], check=True)


@pytest.fixture(autouse=True)
def priority(request):
    """The node's tests often wait, so there is a third worker. It must not make them late."""
    if (
        hasattr(request.config, "workerinput")
        and Path(request.node.location[0]).parent.name != "node"
    ):
        os.setpriority(os.PRIO_PROCESS, 0, 10)


def _fresh(preset):
    _detector(preset).reset()
    return _detector(preset)


@pytest.fixture(params=["race", "paper"])
def detector(request):
    return _fresh(request.param)


@pytest.fixture
def race():
    return _fresh("race")


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real tracks are not at ../shared/data")
    return folder


@pytest.fixture
def clc(capsys):
    """Runs the command line, and returns its exit code, output and error output."""

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
