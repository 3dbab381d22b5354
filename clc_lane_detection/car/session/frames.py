"""A small TF buffer.

tf2_ros cannot be used on a laptop without ROS, and its Python listener builds objects for every
message at up to 1 kHz. Like tf2, this keeps ten seconds of each transform, interpolates, gives a
frame one parent at each time, and treats static transforms as valid at all times.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import pairwise

from ..messages.headers import SECOND
from ..messages.transforms import Transform
from .order import JUMP, Order, StampOrder
from .origins import Origins

_KEPT = 10 * SECOND
_MAX_SAMPLES = 12_000
_RECENT_SAMPLES = 6
_MAX_FRAMES = 1000
_MAX_PARENTS = 4  # that one frame has had
_EXTRAPOLATED = SECOND // 8
_SHORTEST_BASE = SECOND // 100  # of an extrapolation, so that noise is not taken for speed


@dataclass
class Link:
    """One frame's place in its parent, over time. A stamp of 0 asks for the newest."""

    parent: str
    child: str = ""
    static: bool = False
    arrival: int = 0
    stamps: list[int] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)
    order: StampOrder = field(default_factory=StampOrder)
    origins: Origins = field(default_factory=Origins)

    def add(self, stamp: int, transform: Transform, now: int) -> Order:
        """One that is a little late still fills its place in the history."""
        order = Order.NEXT if self.static else self.order.judge(stamp, now)
        self.origins.add(stamp or now, complex(transform.x, transform.y), now)
        jumped = bool(self.stamps) and stamp < self.stamps[-1] - JUMP and not self.static
        if jumped and order is Order.LATE:
            return order
        if jumped or self.static or stamp == 0:
            self.drop_after(-1)
        at = bisect_left(self.stamps, stamp)
        same = int(self.stamps[at : at + 1] == [stamp])
        if same and self.transforms[at] == transform:  # sent again, it is no newer for that
            return order
        self.stamps[at : at + same], self.transforms[at : at + same] = [stamp], [transform]
        if self.stamps[0] < stamp - _KEPT - SECOND or len(self.stamps) > _MAX_SAMPLES:
            old = max(bisect_left(self.stamps, stamp - _KEPT), len(self.stamps) // 12)
            del self.stamps[:old], self.transforms[:old]
        self.arrival = now if stamp >= self.stamps[-1] else self.arrival
        return order

    def drop_after(self, stamp: int) -> None:
        at = bisect_right(self.stamps, stamp)
        del self.stamps[at:], self.transforms[at:]

    def rewind(self, now: int) -> None:
        """The clock has jumped back: forget the future."""
        self.drop_after(now + JUMP // 4)
        self.arrival, self.order = now, StampOrder()

    @property
    def newest(self) -> int:
        """0 if it is valid at all times."""
        return 0 if self.static else self.stamps[-1]

    def last_before(self, stamp: int) -> int:
        """The stamp of its last sample up to `stamp`, or -1."""
        at = bisect_right(self.stamps, stamp)
        return self.stamps[at - 1] if at else -1

    def overdue_m(self, now: int) -> float:
        """How far the frame has probably moved since its next transform should have come."""
        if len(self.stamps) < _RECENT_SAMPLES:
            return 0.0
        first, last = self.transforms[-_RECENT_SAMPLES], self.transforms[-1]
        recent = self.stamps[-_RECENT_SAMPLES:]
        longest = max(after - before for before, after in pairwise(recent))
        speed = math.hypot(last.x - first.x, last.y - first.y) / (recent[-1] - recent[0])
        return speed * max(now - self.arrival - 2 * longest, 0)

    def covers(self, stamp: int) -> bool:
        if not (stamp and self.newest):
            return True
        return self.stamps[0] - _EXTRAPOLATED <= stamp <= self.newest + _EXTRAPOLATED

    def at(self, stamp: int, extrapolate: bool = False) -> Transform:
        if not (stamp and self.newest):
            return self.transforms[-1]
        after = bisect_left(self.stamps, stamp)
        before = after - 1
        if after == len(self.stamps):
            after, before = before, bisect_right(self.stamps, self.newest - _SHORTEST_BASE) - 1
            before = before if extrapolate and self.covers(stamp) else -1
        if before < 0 or self.stamps[after] == stamp:
            return self.transforms[after]
        share = (stamp - self.stamps[before]) / (self.stamps[after] - self.stamps[before])
        return self.transforms[before].towards(self.transforms[after], share)


@dataclass(frozen=True)
class Chain:
    """The links up from a source frame to a common ancestor, and those up from a target."""

    up: list[Link]
    down: list[Link]

    @property
    def moving(self) -> list[Link]:
        return [link for link in self.up + self.down if not link.static]

    @property
    def latest(self) -> int:
        """The latest time that all links share, which is what a stamp of 0 means."""
        return min(filter(None, (link.newest for link in self.moving)), default=0)

    def at(self, stamp: int, extrapolate: bool = False) -> Transform:
        """Only the link next to the source is extrapolated: those above it, as SLAM's, jump."""
        stamp = stamp or self.latest
        first = next(iter(self.moving), None)
        transform = Transform()
        for link in self.up:
            transform = transform.then(link.at(stamp, extrapolate and link is first))
        for link in reversed(self.down):
            transform = transform.then(link.at(stamp, extrapolate and link is first).inverse())
        return transform


class FrameTree:
    def __init__(self) -> None:
        self.links: dict[str, Link] = {}  # by child frame
        self._former: dict[str, dict[str, Link]] = {}  # its links to other parents, by their name

    def add(
        self, parent: str, child: str, stamp: int, transform: Transform, static: bool, now: int
    ) -> Order:
        """Raises ValueError for what tf2 would ignore."""
        if fault := transform.fault() or ("" if parent and child != parent else "has bad frames"):
            raise ValueError(f"the transform from {parent!r} to {child!r} {fault}")
        link = self.links.get(child)
        if link is None and len(self.links) >= _MAX_FRAMES:
            dropped = min(self.links, key=self._worth_keeping)
            del self.links[dropped]
            self._former.pop(dropped, None)
        if link is None or link.static != static or (static and link.parent != parent):
            link = self.links[child] = Link(parent, child, static)
            self._former[child] = {}
        if link.parent == parent:
            return link.add(stamp, transform, now)
        former = self._former.setdefault(child, {})
        other = former.pop(parent, None) or Link(parent, child)
        order = other.add(stamp, transform, now)
        if not 0 < link.newest - other.newest < JUMP:  # unless it is just a late message
            self.links[child], other = other, link
        former[other.parent] = other
        if len(former) > _MAX_PARENTS:
            del former[next(iter(former))]
        return order

    def _link_at(self, child: str, stamp: int) -> Link:
        """A frame's parent is that of its last sample up to `stamp`."""
        links = [self.links[child], *(self._former.get(child, {}).values() if stamp else ())]
        return max(links, key=lambda link: link.last_before(stamp)) if links[1:] else links[0]

    def _worth_keeping(self, child: str) -> tuple[bool, int]:
        return self.links[child].static, self.links[child].arrival

    def knows(self, frame: str) -> bool:
        return frame in self.links or any(link.parent == frame for link in self.links.values())

    def ancestry(self, frame: str, stamp: int = 0) -> list[str]:
        """`frame`, its parent, and so on to the root."""
        line = [frame]
        while line[-1] in self.links and (up := self._link_at(line[-1], stamp).parent) not in line:
            line.append(up)
        return line

    def chain(self, source: str, target: str, stamp: int = 0) -> Chain | None:
        up, down = self.ancestry(source, stamp), self.ancestry(target, stamp)
        shared = next((frame for frame in up if frame in down), None)
        if shared is None:
            return None
        below = (line[: line.index(shared)] for line in (up, down))
        return Chain(*([self._link_at(frame, stamp) for frame in line] for line in below))

    def is_mounted_on(self, frame: str, car: str) -> bool:
        """Whether `frame` hangs off the rigid body that `car` is part of."""
        line = self.ancestry(car)
        body = next((f for f in line[:-1] if not self.links[f].static), line[-1])
        return body in self.ancestry(frame)

    def rewind(self, now: int) -> None:
        """The clock has jumped back: forget the future."""
        self._former.clear()
        for child, link in list(self.links.items()):
            if not link.static:
                link.rewind(now)
            if not link.stamps:
                del self.links[child]
