"""A subscription that takes its type and QoS from whoever publishes the topic."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..messages.outgoing import MARKER_TYPE
from ..messages.schema import Source
from .interfaces import message_class, schema_of

_MARKERS_A_MAP = 64  # a map may come as several Markers


class _Offer(NamedTuple):
    type_name: str
    reliable: bool
    latched: bool


def _offer_for(type_name: str, profiles: list[QoSProfile], latched: bool) -> _Offer:
    reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles)
    return _Offer(type_name, reliable, latched)


def arrival_of(about: Mapping[str, int], asked: int) -> int:
    """Cyclone DDS does not know when a message came. It says 0, or the time at which it was asked.

    The time at which the message was sent is then the best there is.
    """
    received = about["received_timestamp"]
    return received if 0 < received < asked else about["source_timestamp"]


class OnDemand(MutuallyExclusiveCallbackGroup):
    """Its members wake the node only while it is open. Otherwise their messages queue up.

    Waking rclpy costs ten times as much as reading a pose, and poses come far faster than maps.
    Each member that rclpy watches also makes every waking slower.
    """

    def __init__(self, is_open: Callable[[], bool]) -> None:
        super().__init__()
        self._is_open = is_open

    def can_execute(self, entity: Any) -> bool:
        return self._is_open() and super().can_execute(entity)

    def adopt(self, entities: Iterable[Any]) -> None:
        for entity in entities:
            entity.callback_group = self
            self.add_entity(entity)


class Input:
    """A volatile subscription gets no latched data, and a latched one hears no volatile
    publisher. So a topic with both kinds gets two, and what arrives twice is taken once.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        depth: int,
        take: Callable[[Source, bytes], None],
        group: OnDemand | None = None,
    ) -> None:
        self._group = group
        self._node, self._topic, self._depth, self._take = node, topic, depth, take
        self.name = node.resolve_topic_name(topic)
        self._subscriptions: dict[_Offer, Any] = {}
        self._recent: deque[tuple[bool, int]] = deque(maxlen=max(depth, 32))
        self.trouble = ""  # why there is no subscription
        self._logged = ""
        self._publishers = -1  # how many there were at the last look
        self.received = 0

    def queued(self) -> Iterator[tuple[Source, bytes, int]]:
        """The messages that wait, each with about the wall clock's time at which it came."""
        for offer, subscription in self._subscriptions.items():
            source = Source(schema_of(offer.type_name), offer.latched)
            for _ in range(self._depth):
                asked = time.time_ns()
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                if taken is None:
                    break
                raw, about = taken
                if self._is_new(offer.latched, raw):
                    yield source, raw, arrival_of(about, asked)

    def has_changed(self) -> bool:
        """Whether publishers have come or gone. That is far quicker to ask than who they are."""
        before, self._publishers = self._publishers, self._node.count_publishers(self.name)
        return before != self._publishers

    def follow(self, named_type: str = "") -> None:
        """Subscribe, or subscribe anew, so that every present publisher is heard.

        A subscription that fails is tried again by the next call.
        """
        offers = self._find_offers(named_type)
        for offer in [offer for offer in self._subscriptions if offers and offer not in offers]:
            self._node.destroy_subscription(self._subscriptions.pop(offer))
        for offer in [offer for offer in offers if offer not in self._subscriptions]:
            try:
                self._subscribe(offer)
            except Exception as error:  # a type that is not built, or that the middleware refuses
                self.trouble = f"cannot read {self.name}: {error}"
                if self.trouble != self._logged:
                    self._node.get_logger().error(self.trouble)
                self._logged = self.trouble

    def _find_offers(self, named_type: str) -> list[_Offer]:
        """Nothing if all is to stay as it is."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        if not publishers and not self._subscriptions:
            self.trouble = f"nothing publishes {self.name}"
        types = sorted({publisher.topic_type for publisher in publishers})
        if named_type.count("/") == 1:
            named_type = named_type.replace("/", "/msg/")
        current = next((offer.type_name for offer in self._subscriptions), "")
        chosen = named_type or (current if current in types or not types else types[0])
        offered = [item.qos_profile for item in publishers if item.topic_type == chosen]
        if not offered:
            if chosen and types:
                self.trouble = f"{self.name} carries {types[0]}, but the type is set to {chosen}"
            return [_Offer(chosen, True, False)] if chosen != current else []
        self.trouble = "" if self._subscriptions else self.trouble
        latched = [qos for qos in offered if qos.durability == DurabilityPolicy.TRANSIENT_LOCAL]
        offers = [_offer_for(chosen, latched, True)] if latched else []
        return offers + [_offer_for(chosen, offered, False)] * (len(latched) < len(offered))

    def _is_new(self, latched: bool, raw: bytes) -> bool:
        if len(self._subscriptions) > 1:
            if (not latched, digest := hash(raw)) in self._recent:
                self._recent.remove((not latched, digest))
                return False
            self._recent.append((latched, digest))
        self.received += 1
        return True

    def _subscribe(self, offer: _Offer) -> None:
        source = Source(schema_of(offer.type_name), offer.latched)
        in_parts = offer.type_name == MARKER_TYPE
        qos = QoSProfile(depth=_MARKERS_A_MAP if in_parts else self._depth)
        if not offer.reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if offer.latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL

        def receive(raw: bytes) -> None:
            if self._is_new(offer.latched, raw):
                self._take(source, raw)

        self._subscriptions[offer] = self._node.create_subscription(
            message_class(offer.type_name),
            self._topic,
            receive,
            qos,
            callback_group=self._group,
            raw=True,
        )
        self.trouble = ""
        manner = f"{qos.reliability.name}, {qos.durability.name}".lower()
        self._node.get_logger().info(f"reading {self.name} as {offer.type_name} ({manner})")
