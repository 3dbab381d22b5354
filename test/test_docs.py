"""The docs and the parameter files follow the declarations."""

import json
import re
from pathlib import Path

import pytest

from clc_lane_detection import Status
from clc_lane_detection.car.config.parameters import read_parameter_file
from clc_lane_detection.car.session.settings import Settings

ROOT = Path(__file__).parent.parent
REFERENCE = (ROOT / "docs/reference.md").read_text()


def test_the_reference_lists_every_parameter_and_status():
    rows = [
        f"| `{item.name}` | `{json.dumps(item.default)}` | {item.allowed} | {item.meaning} |"
        for item in Settings.declarations()
    ]
    assert REFERENCE.splitlines()[-len(rows) :] == rows, "\n".join(rows)
    assert all(f"| `{status}` |" in REFERENCE for status in Status)


def test_the_parameter_file_holds_every_default():
    defaults = {item.name: item.default for item in Settings.declarations()}
    file, empty = ROOT / "config/params.yaml", {k for k, v in defaults.items() if v == ""}
    assert read_parameter_file(file) == {k: v for k, v in defaults.items() if k not in empty}
    assert set(re.findall(r'# (\w+): ""', file.read_text())) == empty  # Humble cannot load them


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", REFERENCE, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("ok ")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    assert links
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [text.lower().replace("`", "").replace(" ", "-") for text in headings]
