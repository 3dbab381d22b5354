"""A subscription that takes its type and QoS from whoever publishes the topic."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..session.session import Source
from .interfaces import message_class, schema_of

_MARKERS_A_MAP = 8  # a map may come as one Marker for each colour


class _Offer(NamedTuple):
    type_name: str
    reliable: bool
    latched: bool


class Input:
    def __init__(
        self, node: Node, topic: str, depth: int, take: Callable[[Source, bytes], None]
    ) -> None:
        self._node, self._topic, self._depth, self._take = node, topic, depth, take
        self.name = node.resolve_topic_name(topic)
        self._offer: _Offer | None = None
        self._subscription: Any = None
        self.trouble = ""  # why there is no subscription
        self.received = 0

    def follow(self, named_type: str = "") -> None:
        """Subscribe, or subscribe anew, so that every present publisher is heard."""
        offer = self._find_offer(named_type)
        if offer is None or offer == self._offer:
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._offer, self._subscription = offer, None
        try:
            self._subscribe(offer)
        except Exception as error:  # a type that is not built here, or that the middleware refuses
            self.trouble = f"cannot read {self.name}: {error}"
            self._node.get_logger().error(self.trouble)

    def _find_offer(self, named_type: str) -> _Offer | None:
        publishers = self._node.get_publishers_info_by_topic(self.name)
        if not publishers and self._offer is None:
            self.trouble = f"nothing publishes {self.name}"
        types = sorted({publisher.topic_type for publisher in publishers})
        if named_type.count("/") == 1:
            named_type = named_type.replace("/", "/msg/")
        current = self._offer.type_name if self._offer else ""
        chosen = named_type or (current if current in types or not types else types[0])
        offered = [item.qos_profile for item in publishers if item.topic_type == chosen]
        if not offered:
            if chosen and types:
                self.trouble = f"{self.name} carries {types[0]}, but the type is set to {chosen}"
            return _Offer(chosen, True, False) if chosen != current else None
        self.trouble = self.trouble if self._subscription is None else ""
        return _Offer(
            chosen,
            all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offered),
            all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offered),
        )

    def _subscribe(self, offer: _Offer) -> None:
        source = Source(schema_of(offer.type_name), offer.latched)
        in_parts = offer.type_name == "visualization_msgs/msg/Marker"
        qos = QoSProfile(depth=_MARKERS_A_MAP if in_parts else self._depth)
        if not offer.reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if offer.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL

        def receive(raw: bytes) -> None:
            self.received += 1
            self._take(source, raw)

        self._subscription = self._node.create_subscription(
            message_class(offer.type_name), self._topic, receive, qos, raw=True
        )
        self.trouble = ""
        manner = f"{qos.reliability.name}, {qos.durability.name}".lower()
        self._node.get_logger().info(f"reading {self.name} as {offer.type_name} ({manner})")
