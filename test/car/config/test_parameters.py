import pytest

from clc_lane_detection.car.config.parameters import node_warnings, read_parameter_file
from clc_lane_detection.car.session.settings import Settings


@pytest.fixture
def saved(tmp_path):
    def save(sections):
        text = "".join(
            f"{name}:\n  ros__parameters: {{{values}}}\n" for name, values in sections.items()
        )
        (tmp_path / "p.yaml").write_text(text)
        return tmp_path / "p.yaml"

    return save


@pytest.mark.parametrize(
    ("sections", "advice"),
    [
        ({"/**": "min_widht_m: 2"}, "did you mean min_width_m"),
        ({"/**": "Preset: paper"}, "did you mean preset"),
        ({"lane_detektor": "model: x"}, "did you mean lane_detector"),
        ({"/**": "", "planner": "beam_width: 3"}, "beam_width under /planner is ignored"),
        ({"/**": "wheelbase: 1.5, max_speed: 9", "slam": "model: x, map_frame: a"}, None),
    ],
)
def test_a_value_that_would_be_ignored_gets_a_warning(saved, sections, advice):
    warnings = []
    assert read_parameter_file(saved(sections), warnings.append) == {}
    assert [advice in warning for warning in warnings] == [True] * bool(advice)


def test_a_node_in_a_namespace_misses_what_stands_under_its_bare_name(saved):
    path = saved({"lane_detector": "preset: paper"})
    assert "did you mean /car/lane_detector" in next(node_warnings(path, "/car/lane_detector", ()))
    assert not list(node_warnings(path, "/lane_detector", ["preset"]))


@pytest.mark.parametrize("section", ["/**", "lane_detector"])
def test_a_file_with_a_retired_parameter_still_opens(saved, section):
    path, warnings = saved({section: "backend: numpy, creep_m: 3.0"}), []
    assert Settings.from_values(read_parameter_file(path, warnings.append)).creep_m == 3.0
    assert not warnings and not list(node_warnings(path, "/lane_detector", ["backend", "creep_m"]))
