import pytest

from clc_lane_detection.car.config.parameters import file_warnings, read_parameter_file
from clc_lane_detection.car.config.ros_yaml import read_sections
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
        ({"/**": "", "lane_detektor": "model: x"}, "did you mean /lane_detector"),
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
    sections = read_sections(path)
    assert "did you mean /car/lane_detector" in next(file_warnings(sections, "/car/lane_detector"))
    assert not list(file_warnings(sections, "/lane_detector"))


@pytest.mark.parametrize("section", ["/**", "lane_detector"])
def test_a_file_with_a_retired_parameter_still_opens(saved, section):
    path, warnings = saved({section: "backend: numpy, creep_m: 3.0"}), []
    assert Settings.from_values(read_parameter_file(path, warnings.append)).creep_m == 3.0
    assert not warnings


def test_another_namespace_is_used_only_when_it_is_named(saved):
    path = saved({"/sim/**": "preset: paper"})
    assert read_parameter_file(path, namespace="sim") == {"preset": "paper"}
    with pytest.raises(ValueError, match="--namespace"):
        read_parameter_file(path)


def test_what_ros2_param_dump_adds_is_accepted(saved):
    dumped = "qos_overrides: {/a: {depth: 1}}, start_type_description_service: true, laps: 2"
    assert read_parameter_file(saved({"/lane_detector": dumped}), pytest.fail) == {"laps": 2}
