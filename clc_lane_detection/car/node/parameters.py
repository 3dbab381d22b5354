"""The settings as ROS parameters."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node

from ...core.detector.parameters import Declaration
from ..config.parameters import file_warnings, misspelling
from ..config.ros_yaml import read_sections
from ..session.settings import Settings


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    # Dynamic typing lets `11` stand for `11.0`; the declaration does the checking.
    descriptor = ParameterDescriptor(
        description=declaration.meaning,
        additional_constraints=declaration.allowed,
        dynamic_typing=True,
    )
    if declaration.bounds and isinstance(declaration.default, int):
        low, high = map(int, declaration.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif declaration.bounds:
        least, most = map(float, declaration.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor


def declare_settings(node: Node) -> Settings:
    values = {}
    for item in Settings.declarations():
        try:
            values[item.name] = node.declare_parameter(
                item.name, item.default, _descriptor(item)
            ).value
        except InvalidParameterValueException as error:
            raise ValueError(f"{item.name} must be {item.allowed}") from error
    return Settings(**values)


def doubts_about(node: Node, arguments: list[str]) -> list[str]:
    """Warnings of parameters that ROS passes over in silence."""
    arrived, name = set(node._parameter_overrides), node.get_fully_qualified_name()
    found: list[str] = []
    for flag, value in pairwise(arguments):
        if flag == "--params-file":
            with contextlib.suppress(ValueError):  # ROS has read it, so only the advice is lost
                warnings = file_warnings(read_sections(Path(value)), name)
                found += [f"{value}: {text}" for text in warnings]
        elif flag in ("-p", "--param") and (key := value.split(":=")[0].split(":")[-1]) in arrived:
            found.append(misspelling(key, is_ours=True))
    return list(dict.fromkeys(filter(None, found)))


def watch_settings(
    node: Node, current: Callable[[], Settings], apply: Callable[[Settings, bool], None]
) -> None:
    def on_set(parameters: list[Any]) -> SetParametersResult:
        values = asdict(current())
        changes = {item.name: item.value for item in parameters if item.name in values}
        try:
            if changes:
                apply(Settings(**values | changes), "mission" in changes)
        except Exception as error:  # a model file can fail inside ONNX Runtime, too
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
