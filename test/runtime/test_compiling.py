import sys

import numpy as np
import pytest

from clc_lane_detection import LaneDetector
from clc_lane_detection.core.geometry.primitives import chain_length
from clc_lane_detection.core.missions.progress import MISSIONS
from clc_lane_detection.runtime.compiler.cache import source_digest
from support.copies import PACKAGE, copy_of_the_package, python
from support.lanes import ORIGIN, straight

NORM = """import numpy; from clc_lane_detection.core.geometry.primitives import chain_length
print(chain_length(numpy.array([0, 3 + 4j]), False))"""


@pytest.fixture
def source(tmp_path):
    """A copy, for which no install has compiled anything."""
    return copy_of_the_package(tmp_path / "source").parent


def test_a_kernel_refuses_other_types_and_never_compiles_for_them():
    with pytest.raises(TypeError, match="No matching definition"):
        chain_length(np.zeros(6, complex)[::2], False)


@pytest.mark.parametrize("preset", ["race", "paper"])
@pytest.mark.parametrize("mission", MISSIONS)
def test_maps_of_any_size_and_memory_layout_fit_the_kernels(preset, mission):
    """A strided view counts as contiguous when it has no row or one."""
    detector, wide = LaneDetector(preset, mission=mission), np.repeat(straight(), 2, axis=1)
    wide.flags.writeable = False
    for count in (20, 0, 1, 2, 20, 1, 0):
        colors, ids = np.ones(40, np.uint8)[: 2 * count : 2], np.arange(40, 0, -2, np.int16)[:count]
        lane = detector.detect(wide[:count, ::2], ORIGIN, ids, colors)
        assert count < 20 or mission == "skidpad" or lane.status == "ok"


@pytest.mark.parametrize(
    ("edited", "recompiled"),
    [
        ("core/race/gaps.py", {"core/race/pairs.py"}),
        ("core/paper/matching.py", {"core/paper/enumeration.py"}),
        ("core/geometry/primitives.py", {"core/race/pairs.py", "core/paper/enumeration.py"}),
    ],
)
def test_an_edit_recompiles_only_what_depends_on_it(tmp_path, edited, recompiled):
    copy = copy_of_the_package(tmp_path)
    (copy / edited).write_text((copy / edited).read_text() + "\n# changed\n")
    kernels = "core/race/pairs.py", "core/paper/enumeration.py"
    changed = {
        name for name in kernels if source_digest(copy / name) != source_digest(PACKAGE / name)
    }
    assert changed == recompiled


def test_compiling_is_announced_and_serves_a_copy_elsewhere(tmp_path):
    first, second = (copy_of_the_package(tmp_path / name).parent for name in "ab")
    assert "compiling for this computer" in python(NORM, first, HOME=tmp_path).stderr
    again = python(NORM, second, HOME=tmp_path)
    assert (again.stdout, again.stderr) == ("5.0\n", "")


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_an_entry_that_cannot_be_loaded_is_compiled_again(tmp_path, source, damaged):
    python(NORM, source, HOME=tmp_path)
    for file in tmp_path.rglob(damaged):
        file.write_bytes(file.read_bytes()[:10])
    runs = [python(NORM, source, HOME=tmp_path) for _ in range(3)]
    assert {run.stdout for run in runs} == {"5.0\n"} and runs[-1].stderr == ""


@pytest.mark.parametrize(
    "change",
    [
        "import numpy; numpy.__version__ += '.1'",
        "import os; os.environ['NUMBA_DEBUGINFO'] = '1'",
    ],
)
def test_another_library_or_setting_does_not_use_the_same_entry(tmp_path, source, change):
    python(NORM, source, HOME=tmp_path)
    assert "compiling" in python(f"{change}; {NORM}", source, HOME=tmp_path).stderr


def test_what_the_install_script_put_aside_is_used(tmp_path):
    copy_of_the_package(tmp_path)
    private = tmp_path / ".deps" / f"python3.{sys.version_info.minor}"
    for file in (
        tmp_path / "scripts/install",
        private / "requirements.txt",
        private / "lib/ours.py",
    ):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    python(NORM, tmp_path, NUMBA_CACHE_DIR=private / "compiled")
    assert python(NORM, tmp_path, HOME=tmp_path / "home").stderr == ""


@pytest.mark.parametrize(("home", "cached"), [("file/home", "tmp"), ("home", "home")])
def test_the_cache_moves_to_where_it_can_be_written(tmp_path, home, cached):
    (tmp_path / "file").touch()
    (tmp_path / "tmp").mkdir()
    copy = copy_of_the_package(tmp_path / "source")
    python(NORM, copy.parent, HOME=tmp_path / home, TMPDIR=tmp_path / "tmp")
    assert {file.relative_to(tmp_path).parts[0] for file in tmp_path.rglob("*.nbi")} == {cached}


@pytest.mark.parametrize(("given", "seen"), [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")])
def test_telemetry_is_switched_off_before_onnxruntime_is_imported(tmp_path, given, seen):
    (tmp_path / "onnxruntime.py").write_text(
        "import os; print(os.environ['ORT_DISABLE_TELEMETRY'])"
    )
    code = "from clc_lane_detection.core.model.file import Model; Model(b'')"
    assert python(code, tmp_path, **given).stdout == f"{seen}\n"
