"""Brings the cones and the car into one fixed frame, from a pose topic, from TF, or from both."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...core.detector.lane import Status
from ...core.geometry.points import Frame, GivenMap
from ...core.geometry.primitives import Array, as_complex
from ...core.tracking.motion import TimedPose
from ..messages.detections import Detections
from ..messages.headers import SECOND, Header
from ..messages.poses import Placement
from ..messages.schema import Source
from ..messages.transforms import Transform
from .correction import Correction, Viewpoint
from .frames import Chain, FrameTree, Link
from .order import Order, StampOrder
from .settings import Settings

_CAR_FRAMES = ("base_link", "base_footprint", "car")
_SENSORS = re.compile(r"imu|ins$|gps|gnss|lidar|laser|velodyne|ouster|cam|sensor")
_CLOSE_ENOUGH = SECOND // 40  # a pose this little before a map need not be waited out
_OVERDUE_M = 1.0  # a lane from a pose that is farther behind the car would mislead it
_SAME_FRAME = "If the two are one frame, set cones_in:=fixed"


class Refusal(ValueError):
    def __init__(self, status: Status, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class Route(NamedTuple):
    """How the car and the cones relate to the lane's frame."""

    frame: str
    car: Chain
    cones: Chain
    moves_with_car: bool  # the cones' frame moves with the car

    @property
    def newest(self) -> int:
        """The stamp of the car's latest position; 0 if it has none."""
        return self.car.moving[0].newest if self.car.moving else 0

    def is_behind(self, stamp: int) -> bool:
        return bool(self.newest) and self.newest < stamp - _CLOSE_ENOUGH

    def place(self, seen: Detections, stamp: int, correction: Correction) -> GivenMap:
        """The cones in the lane's frame. A stamp of 0 asks for the latest."""
        points, moves = seen.points, self.moves_with_car
        own_stamps = seen.stamps if moves and stamp else None
        stamp = stamp or self.cones.latest
        if moves and not self._covers(stamp):
            status = Status.STALE_POSE if self.is_behind(stamp) else Status.NO_TRANSFORM
            raise Refusal(status, "the cones move with the car, and no pose is near their stamp")
        if own_stamps is not None:
            points = np.full(points.shape, np.nan)
            for own in filter(self._covers, np.unique(own_stamps).tolist()):
                part = own_stamps == own
                points[part] = self.cones.at(own, True).apply(seen.points[part])
        elif self.cones.up or self.cones.down:
            points = self.cones.at(stamp, moves).apply(points)
        cones = as_complex(points[:, :2])
        if correction != Correction():
            cones = self._corrected(cones, seen.header.stamp, correction)
        return GivenMap(cones, seen.colors, seen.ids)

    def pose_for(self, stamp: int) -> TimedPose:
        """Cones that move with the car get its pose at their `stamp`, and others its newest."""
        return self.pose_at(stamp or self.cones.latest) if self.moves_with_car else self.pose_at()

    def viewpoint(self, stamp: int) -> Viewpoint:
        """Cones that are not in a sensor's frame count as seen from the car's origin."""
        stamp = stamp or self.newest
        car = Frame.at(*self.car.at(stamp, True).planar())
        sensor = complex(*self.cones.at(stamp, True)[:2]) if self.moves_with_car else car.origin
        time_s = stamp / SECOND if self.newest else None
        return Viewpoint(time_s, car, (sensor - car.origin) * car.heading.conjugate())

    def _corrected(self, cones: Array, stamp: int, correction: Correction) -> Array:
        stamped = then = self.viewpoint(stamp)
        if stamped.time_s is not None:
            then = self.viewpoint((stamp or self.newest) - round(correction.stamp_delay_s * SECOND))
        with np.errstate(all="ignore"):
            rays = correction.rays(stamped.rays_to(cones))
            return then.car.to_map(rays + stamped.sensor + correction.mount)

    def pose_at(self, stamp: int = 0) -> TimedPose:
        """The car's pose at `stamp`, or its newest. One with no stamp is timed by its arrival."""
        arrival = self.car.moving[0].arrival if self.car.moving else 0
        stamp = stamp or self.newest
        time = stamp if self.newest else arrival
        return TimedPose(self.car.at(stamp, True).planar(), time / SECOND if time else None)

    def _covers(self, stamp: int) -> bool:
        return all(link.covers(stamp) for link in self.cones.moving[:1])


def _rigid(parent: str, transform: Transform) -> Link:
    return Link(parent, static=True, stamps=[0], transforms=[transform])


def _too_old(link: Link, allowed_s: float, is_upper: bool) -> str:
    if not link.child:
        return f"the pose in {link.parent!r} is older than {allowed_s:g} s"
    cause = f"the transform from {link.parent!r} to {link.child!r} is older than {allowed_s:g} s"
    if not is_upper:
        return cause
    return (
        f"{cause}. Publish it more often, or on /tf_static if it never changes; "
        "or raise map_timeout_s"
    )


class Locator:
    def __init__(self) -> None:
        self.tree = FrameTree()
        self._pose: Link | None = None
        self._pose_child = ""
        self.pose_fault = ""  # of the latest pose message
        self.last_message: tuple[Source, bytes] | None = None  # the newest pose that was in order

    def add_pose(self, placement: Placement, now: int) -> Order:
        header, self._pose_child, transform = placement
        if fault := transform.fault():
            self.pose_fault = f"the pose {fault}"
            return Order.NEXT
        self.pose_fault = ""
        if self._pose is None or self._pose.parent != header.frame:
            self._pose = Link(header.frame)
        return self._pose.add(header.stamp, transform, now)

    def own_link(self, settings: Settings) -> Link | None:
        """The one that moves with the car."""
        links = self.tree.links
        body = next(filter(links.__contains__, (*settings.car_frames, *_CAR_FRAMES)), "")
        own = (links[frame] for frame in self.tree.ancestry(body)[:-1])
        return self._pose or next((link for link in own if not link.static), None)

    def forget_poses(self) -> None:
        self._pose = None

    def accept_any_stamp(self) -> None:
        """Another input has shown that time has started again."""
        for link in filter(None, (self._pose, *self.tree.links.values())):
            link.order = StampOrder()

    def rewind(self, now: int) -> None:
        self.tree.rewind(now)
        if self._pose is not None:
            self._pose.rewind(now)
            self._pose = self._pose if self._pose.stamps else None

    def route(self, cones: Header, settings: Settings, now: int, named: str = "") -> Route:
        """Raises a Refusal if the pose is bad, missing or stale, or the frames are unrelated.

        `named` is `car` or `fixed` if the names of the cones' fields say so.
        """
        if self.pose_fault:
            raise Refusal(Status.BAD_POSE, self.pose_fault)
        self._join_car_frames(settings.car_frames)
        forced = settings.cones_in if settings.cones_in != "auto" else ""
        frame = "" if forced else cones.frame or settings.cones_frame
        if self._pose is None:
            route = self._by_tf(frame, cones.stamp, settings)
        else:
            route = self._by_pose(self._pose, frame, cones.stamp, settings)
        if (forced or named) == "car" and not route.moves_with_car:
            route = Route(route.frame, route.car, route.car, True)
        elif (forced or named) == "fixed" and route.moves_with_car:
            route = Route(route.frame, route.car, Chain([], []), False)
        if apart_m := max((link.origins.apart_m(now) for link in route.car.moving), default=0.0):
            cause = f"the pose alternates between two origins, about {apart_m:.0f} m apart"
            raise Refusal(Status.BAD_POSE, f"{cause}. It has two sources, so stop one of them")
        timeout = settings.pose_timeout_s * SECOND
        for rank, link in enumerate(route.car.moving + route.cones.moving if timeout else ()):
            # SLAM's correction, above the car's own link, comes at the rate of its maps.
            allowed = max(timeout, (settings.map_timeout_s or 3600) * SECOND) if rank else timeout
            age = max(now - link.arrival, cones.stamp - link.newest if link.newest else 0)
            if age > allowed:
                raise Refusal(Status.STALE_POSE, _too_old(link, allowed / SECOND, rank > 0))
            if rank == 0 and link.overdue_m(now) > _OVERDUE_M:
                cause = f"the pose in {link.parent!r} has stopped coming while the car moves"
                raise Refusal(Status.STALE_POSE, cause)
        return route

    def _join_car_frames(self, names: list[str]) -> None:
        """Hang the car's other names below its first, unless TF already gives them a parent."""
        for name in filter(self.tree.knows, names[1:]):
            if name not in self.tree.ancestry(names[0]):
                self.tree.links.setdefault(name, _rigid(names[0], Transform()))

    def _body(self, pose: Link, frame: str, settings: Settings) -> tuple[str, Chain]:
        """The car's frame, and its chain to the pose's. The pose may be that of a sensor."""
        child, named = self._pose_child, "".join(settings.car_frames[:1])
        names = [named] if named else [] if child in _CAR_FRAMES else _CAR_FRAMES
        for name in names if child not in ("", named) else ():
            mount = self.tree.chain(name, child)
            if mount is not None and child != pose.parent:
                return name, Chain([_rigid(child, mount.at(0)), pose], [])
        if named and child != named and _SENSORS.search(child.lower()):
            cause = f"the pose is that of {child!r}, and TF does not relate that to {named!r}"
            raise Refusal(Status.NO_TRANSFORM, cause)
        guesses = [frame] if frame in _CAR_FRAMES else list(filter(self.tree.knows, _CAR_FRAMES))
        return named or child or next(iter(guesses), ""), Chain([pose], [])

    def _by_pose(self, pose: Link, frame: str, stamp: int, settings: Settings) -> Route:
        fixed, (body, car) = pose.parent, self._body(pose, frame, settings)
        if frame == fixed or not frame:
            return Route(fixed, car, Chain([], []), False)
        mount = self.tree.chain(frame, body, stamp) if body else None
        if mount is not None and mount.moving and not self.tree.is_mounted_on(frame, body):
            is_above = frame in self.tree.ancestry(body) or self.tree.chain(frame, fixed)
            mount = None if is_above else mount
        if mount is not None:
            return Route(fixed, car, Chain([_rigid(body, mount.at(stamp)), *car.up], []), True)
        if not fixed:
            return Route(frame, car, Chain([], []), False)
        if (chain := self.tree.chain(frame, fixed, stamp)) is not None:
            return Route(fixed, car, chain, bool(body) and self.tree.is_mounted_on(frame, body))
        raise Refusal(
            Status.NO_TRANSFORM,
            f"nothing relates the cones' frame {frame!r} to the pose's frame {fixed!r}. Publish "
            f"the transform. {_SAME_FRAME}. If the cones are in the car's frame, set cones_in:=car",
        )

    def _by_tf(self, frame: str, stamp: int, settings: Settings) -> Route:
        names = settings.car_frames[:1] or _CAR_FRAMES
        body = next(filter(self.tree.knows, names), "")
        if not body:
            seen = ", ".join(sorted(self.tree.links)[:12]) or "no frames"
            cause = f"no pose has come, and TF has no {' or '.join(names)} (it has {seen})"
            raise Refusal(Status.NO_POSE, f"{cause}. Name the pose topic, or set base_frame")
        moves_with_car = bool(frame) and self.tree.is_mounted_on(frame, body)
        root = self.tree.ancestry(body)[-1]
        fixed = settings.map_frame or (root if moves_with_car or not frame else frame)
        car = self.tree.chain(body, fixed, stamp * moves_with_car)
        cones = self.tree.chain(frame or fixed, fixed, stamp)
        if car is None or cones is None:
            cause = f"TF does not relate {body if car is None else frame!r} to {fixed!r}"
            if frame and (car is not None or not settings.map_frame):
                cause += f". If the cones' frame {frame!r} is just another name for "
                cause += f"{settings.map_frame or root!r}, set cones_in:=fixed"
            raise Refusal(Status.NO_TRANSFORM, cause)
        if fixed == body:
            raise Refusal(Status.NO_POSE, f"no pose has come, and TF has no frame above {body!r}")
        return Route(fixed, car, cones, moves_with_car and frame != fixed)
