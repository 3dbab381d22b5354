"""Imports point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "clc_lane_detection"
LAYERS = [
    "geometry",
    "search ranking tracking",
    "detector",
    "ros evaluation training viz io sim",
    "cli",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
FILES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.glob("*/**/*.py"))]


def imports_of(file):
    """Our own top-level packages, and those of others."""
    ours, others = set(), set()
    for node in ast.walk(ast.parse((PACKAGE / file).read_text())):
        if isinstance(node, ast.Import):
            others |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            others.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom) and node.level == len(file.parts) and node.module:
            ours.add(node.module.split(".")[0])
    return ours, others - sys.stdlib_module_names


@pytest.mark.parametrize("folder", LEVEL)
def test_imports_point_down(folder):
    files = [file for file in FILES if file.parts[0] == folder]
    assert len(files) > 1
    for file in files:
        ours, others = imports_of(file)
        assert all(LEVEL[name] <= LEVEL[folder] for name in ours), file
        if LEVEL[folder] <= LEVEL["detector"]:
            assert others <= {"numpy", "numba", "onnxruntime"}, file
        if folder != "ros":
            assert "rclpy" not in others and ("ros" not in ours or folder == "cli"), file


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, clc_lane_detection; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
