"""Imports point one way, and a name means one thing."""

import ast
import configparser
import graphlib
import importlib.metadata
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "clc_lane_detection"
# A folder imports only from the rows before its own. The folders in one row do not know each other.
LAYERS = [
    "runtime",
    "core/geometry",
    "core/tracking core/model",
    "core/paper core/race",
    "core/legacy",
    "core/missions",
    "core/detector",
    "core/racing",
    "car/messages",
    "car/session",
    "car/display car/config",
    "car/node",
    "desk/sim",
    "desk/files",
    "desk/bags desk/evaluation",
    "desk/training desk/viz desk/clients",
    "cli",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text())
    for path in sorted(PACKAGE.glob("*/**/*.py"))
}


def folder_of(module):
    return module[0] if module[0] in LEVEL else "/".join(module[:2])


def imports_of(module):
    """Our own modules, and the top-level packages of others."""
    ours, others = set(), set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            others |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            others.add(node.module.split(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            ours |= {base, *((*base, alias.name) for alias in node.names)} & TREES.keys()
    return ours, others - sys.stdlib_module_names - {"compression"}


def test_every_folder_has_its_layer_and_its_tests():
    assert {folder_of(module) for module in TREES if module[-1] != "__init__"} == LEVEL.keys()
    tested = {str(p.parent.relative_to(ROOT / "test")) for p in ROOT.glob("test/*/**/test_*.py")}
    assert tested == LEVEL.keys() - {"desk/clients"}  # they are tested with the node


@pytest.mark.parametrize("folder", LEVEL)
def test_imports_point_down(folder):
    for module in (module for module in TREES if folder_of(module) == folder):
        ours, others = imports_of(module)
        for other in set(map(folder_of, ours)) - {folder}:
            assert LEVEL[other] < LEVEL[folder], (module, other)
            assert other != "car/node" or folder in ("desk/clients", "cli"), module
        if module[0] in ("runtime", "core"):
            assert others <= {"numpy", "numba", "llvmlite", "onnxruntime"}, module
        assert folder in ("car/node", "desk/clients") or "rclpy" not in others, module


def test_there_is_no_circle_of_modules():
    modules = {module: imports_of(module)[0] for module in TREES}
    assert len(list(graphlib.TopologicalSorter(modules).static_order())) == len(modules)


def test_no_class_or_constant_is_defined_twice():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            targets = [n for t in getattr(node, "targets", ()) for n in ast.walk(t)]
            names = [node.name] if isinstance(node, ast.ClassDef) else []
            for name in names + [n.id for n in targets if isinstance(n, ast.Name)]:
                homes[name].append(module)
    assert len(homes) > 200
    assert {n: m for n, m in homes.items() if m[1:] and n[0] != "_"} == {}


def test_every_import_is_declared():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    listed = setup["options"]["install_requires"] + "".join(
        setup["options.extras_require"].values()
    )
    manifest = (ROOT / "package.xml").read_text()
    declared = set(re.findall(r"^[\w.]+", listed, re.MULTILINE))
    known = {"PIL": ["pillow"], "backports": ["backports.zstd"]}
    owners = importlib.metadata.packages_distributions() | known
    peer = {"fsd_path_planning"}  # only `clc bench --peer` asks for it
    for name in set.union(*(imports_of(module)[1] for module in TREES)) - peer:
        by_pip = declared & {owner.lower().replace("-", "_") for owner in owners.get(name, [name])}
        assert by_pip or f">{name}<" in manifest, name
    # rosdep would run these through sudo pip, or fail to find them on Ubuntu 24.04.
    assert not re.search(r"-pip-|\w-\w+-pip<|python3-numba", manifest)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, clc_lane_detection; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
