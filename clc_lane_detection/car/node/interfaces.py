"""Generated message classes: finding them by name, describing them, and publishing dicts."""

from __future__ import annotations

import functools
import importlib
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosidl_parser import definition

from ..messages.encoder import encode
from ..messages.outgoing import Message
from ..messages.schema import SEQUENCE, SINGLE, Field, Schema

STREAM = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_class(name: str) -> Any:
    """`name` is `pkg/msg/Type` or `pkg/Type`."""
    parts = name.split("/")
    try:
        importlib.invalidate_caches()  # the type may have been built since the last try
        module = ".".join(parts[:-1]) if len(parts) > 2 else f"{parts[0]}.msg"
        found = getattr(importlib.import_module(module), parts[-1])
        found.__class__.__import_type_support__()
    except Exception as error:  # generated modules fail in many ways when half installed
        raise ValueError(
            f"the type {name} cannot be loaded ({error}): build its package and source it"
        ) from error
    return found


def is_installed(name: str) -> bool:
    try:
        message_class(name)
    except ValueError:
        return False
    return True


def _field(slot: Any) -> Field:
    length = SINGLE
    if isinstance(slot, definition.AbstractNestedType):
        length = slot.size if isinstance(slot, definition.Array) else SEQUENCE
        slot = slot.value_type
    if isinstance(slot, definition.NamespacedType):
        return Field(schema_of("/".join(slot.namespaced_name())), length)
    if isinstance(slot, definition.AbstractString):
        return Field("string", length)
    return Field(getattr(slot, "typename", "wstring"), length)


@functools.cache
def schema_of(name: str) -> Schema:
    found = message_class(name)
    fields = zip(found.get_fields_and_field_types(), map(_field, found.SLOT_TYPES), strict=True)
    names = [
        key for key in vars(type(found)) if key.isupper() and "__" not in key and key[0] != "_"
    ]
    values = [getattr(found, key) for key in names]
    constants = [value[0] if isinstance(value, bytes) else value for value in values]
    full_name = f"{found.__module__.split('.')[0]}/msg/{found.__name__}"
    return Schema(full_name, dict(fields), dict(zip(names, constants, strict=True)))


class Outlet:
    """A publisher that takes dicts."""

    def __init__(self, node: Node, type_name: str, topic: str, qos: QoSProfile = STREAM) -> None:
        self.schema = schema_of(type_name)
        self.publisher = node.create_publisher(message_class(type_name), topic, qos)

    @property
    def is_heard(self) -> bool:
        return self.publisher.get_subscription_count() > 0

    def send(self, message: Message) -> None:
        self.publisher.publish(encode(self.schema, message))
