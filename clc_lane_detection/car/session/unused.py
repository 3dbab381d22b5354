"""Warnings of parameters that are set, but have no effect."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from .settings import Settings

# Why each parameter of the readers can be of no use.
CONE_PARAMETERS = {
    "cone_arrays": "this type has no arrays to choose from",
    "cone_columns": "the cones are not in one flat array of numbers",
    "position_field": "this type has its position in a fixed place",
    "position_kind": "this type always has x and y",
    "cones_unit": "this type is always in metres",
    "bearing_unit": "the cones are read as x and y. Set position_kind to polar if they are not",
    "color_field": "no colour is read from such a field. It must be a text, or a number that "
    "color_map or the message's constants explain",
    "color_map": "no field with a colour's number is read. Name it with color_field",
    "color_names": "the colour is read neither from an array's name nor from a text",
    "id_field": "this type has no field that it could name",
}
POSE_PARAMETERS = {"yaw_unit": "the heading is a quaternion, which has no unit"}
MISSION_PARAMETERS = {"mission_map": "the mission is read from a text, and not from a number"}
_DEFAULTS = Settings()


def without_effect(
    settings: Settings, reasons: dict[str, str], used: Collection[str], type_name: str
) -> Iterator[str]:
    for name, reason in reasons.items():
        if name not in used and getattr(settings, name) != getattr(_DEFAULTS, name):
            yield f"{name} has no effect on {type_name}: {reason}"


def for_another_preset(settings: Settings) -> Iterator[str]:
    other = "paper" if settings.preset == "race" else "race"
    for item in settings.declarations():
        is_others = item.meaning.startswith(f"Only for `{other}`")
        if is_others and getattr(settings, item.name) != item.default:
            yield f"{item.name} has no effect: only the preset {other} uses it"
