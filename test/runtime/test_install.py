"""The private libraries work whatever the system has, and a lost clone is explained."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.copies import PACKAGE, copy_of_the_package, python

DETECTOR = "import clc_lane_detection.runtime.compiler"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def clone(tmp_path):
    """A clone after scripts/install, with one private library that looks for another package."""
    copy_of_the_package(tmp_path / "clone")
    private = f".deps/python3.{sys.version_info.minor}"
    curious = (
        "def finds():\n try:\n  import unasked\n except ImportError:\n  return False\n return True"
    )
    files = {"scripts/install": "", f"{private}/requirements.txt": ""}
    files |= {f"{private}/lib/curious.py": curious, f"{private}/lib/toolkits/x.py": ""}
    write(tmp_path / "clone", files | {"unasked.py": ""})
    return tmp_path / "clone"


@pytest.mark.parametrize("first", ["pass", "import coverage"])
def test_numba_is_imported_beside_an_old_coverage(tmp_path, first):
    """Like Ubuntu's, this one lacks the `coverage.types` that Numba uses."""
    write(tmp_path, {"coverage/__init__.py": "__version__ = '6.2'"})
    copy_of_the_package(tmp_path)
    done = python(f"{first}; {DETECTOR}; import coverage; print(coverage.__version__)", tmp_path)
    assert (done.stdout, done.stderr) == ("6.2\n", "")


@pytest.mark.parametrize("own_process", [True, False])
@pytest.mark.parametrize("first", ["pass", "import unasked"])
def test_a_private_library_does_not_see_the_systems_packages(clone, own_process, first):
    code = f"""{first}
from clc_lane_detection.runtime.dependencies import use_private_libraries
use_private_libraries({own_process})
import curious
print(curious.finds())
import unasked"""
    done = python(code, clone)
    assert (done.stdout, done.stderr) == ("False\n", "")


def test_a_private_library_sees_our_own_package(clone):
    library = "import clc_lane_detection.core.geometry.doubt"
    write(clone, {f".deps/python3.{sys.version_info.minor}/lib/needs_us.py": library})
    code = """from clc_lane_detection.runtime.dependencies import use_private_libraries
use_private_libraries(True)
import needs_us"""
    assert python(code, clone).stderr == ""


def test_our_own_process_prefers_the_private_libraries(clone):
    write(clone, {"curious.py": "finds = 'the system'", "toolkits/__init__.py": ""})
    code = """import types; sys.modules["toolkits"] = types.ModuleType("toolkits")  # as a .pth does
from clc_lane_detection.runtime.dependencies import use_private_libraries
use_private_libraries({})
import curious, toolkits
print(curious.finds == "the system", ".deps" in str(getattr(toolkits, "__path__", "")))"""
    assert python(code.format(True), clone).stdout == "False True\n"
    assert python(code.format(False), clone).stdout == "True False\n"


def start_without_numba(installed):
    """The node of a built copy, on a system that has no Numba of its own."""
    code = f"""import sys
sys.path.insert(0, {str(installed)!r})
sys.modules["numba"] = None
from clc_lane_detection.cli.__main__ import main
sys.exit(main(["node"]))"""
    command = [sys.executable, "-c", code]
    if os.getuid() == 0:  # root must give up its right to read everything
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", *command]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (shutil.rmtree, "has been moved or removed"),
        (lambda clone: clone.chmod(0), "may not read"),
        (lambda clone: next(clone.glob(".deps/*/lib")).chmod(0), "may not read"),
    ],
)
def test_a_lost_clone_gets_one_line_with_the_cause(tmp_path, clone, harm, cause):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    installed = copy_of_the_package(tmp_path / "install")
    (installed / "source_folder.txt").write_text(str(clone))
    harm(clone)
    done = start_without_numba(installed.parent)
    assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
    assert cause in done.stderr and str(clone) in done.stderr


def test_the_order_of_colcons_installs_does_not_matter():
    """The generator of the messages installs an `__init__.py` too, before ours or after it."""
    workspace = Path(str(PACKAGE).rpartition("/install/")[0])
    generated = list(workspace.glob("build/*/rosidl_generator_py/clc_*/__init__.py"))
    if not generated:
        pytest.skip("this copy of the package was not built by colcon")
    assert generated[0].read_text() == (PACKAGE / "__init__.py").read_text()
