"""What a sensor saw on one drive, and from where. It is what a calibration needs of a bag."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...car.session.answer import Answer
from ...car.session.correction import Viewpoint
from ...core.geometry.primitives import Array
from ...core.tracking.axes import AXES_ADVICE
from ...core.tracking.hints import InputKind
from ...core.tracking.pictures import Sight, nearest_cones
from ...core.tracking.restless import NO_CAUSE
from ...core.tracking.stillness import Trajectory

_EVERY_M = 0.4  # of driving, a picture is kept
_MOST_PICTURES = 3000  # this and the next bound the work
_MOST_CONES = 40
_NEAREST_M = 0.5  # a point nearer to the sensor has no clear bearing
_SAME_M = 1e-4  # a map repeats its cones more exactly than any sensor can
_LEVER_M = 8.0  # a cone this far away must change its speed, as the car sees it,
_CHANGE_M_S = 1.0  # by this much from one second to the next,
_CHANGES = 4  # and this often
_AS_A_MAP = 0.8  # input that looks like a map in this share of its frames is one


class Drive:
    def __init__(self) -> None:
        self.rays: list[Array] = []  # of each kept picture
        self.sensors: list[complex] = []
        self.has_stamps = True
        self.is_restless = False  # the detector has found that no cone stands still
        self.axes = ""  # the detector's advice, if it has found them to be wrong
        self._path: list[tuple[float, complex, complex]] = []  # the time, the place and the heading
        self._kept: list[int] = []  # the entry of the path that each picture has
        self._frames = self._like_a_map = 0
        self._last_cones = np.empty(0, complex)

    def add(self, answer: Answer, viewpoint: Viewpoint | None) -> None:
        trace = answer.trace
        if viewpoint is None or trace is None or trace.tracked is None:
            return
        named = (doubt.reason for doubt in answer.doubts if doubt.reason in AXES_ADVICE.values())
        self.is_restless |= any(doubt.reason == NO_CAUSE for doubt in answer.doubts)
        self.axes = next(named, self.axes)
        self.has_stamps &= viewpoint.time_s is not None
        time_s = viewpoint.time_s or answer.pose_time_s or 0.0
        if (self._path and time_s <= self._path[-1][0]) or len(self.rays) >= _MOST_PICTURES:
            return
        self._path.append((time_s, *viewpoint.car))
        moved_m = (
            abs(viewpoint.car.origin - self._path[self._kept[-1]][1]) if self._kept else np.inf
        )
        if trace.sight is not Sight.NEW or moved_m < _EVERY_M:
            return
        cones = answer.given.cones
        rays = viewpoint.rays_to(cones[np.isfinite(cones)])
        rays = nearest_cones(rays[np.abs(rays) > _NEAREST_M], _MOST_CONES, np.inf)
        if len(rays):
            self._count_kind(
                viewpoint.car.to_map(rays + viewpoint.sensor), trace.tracked.prior.context
            )
            self.rays.append(rays)
            self.sensors.append(viewpoint.sensor)
            self._kept.append(len(self._path) - 1)

    def _count_kind(self, cones: Array, context: Array) -> None:
        moved_m = np.abs(cones[:, None] - self._last_cones).min(axis=1, initial=np.inf)
        self._like_a_map += (
            context[0]["input_kind"] == InputKind.MAP or np.median(moved_m) < _SAME_M
        )
        self._frames += 1
        self._last_cones = cones

    @property
    def is_map(self) -> bool:
        """A SLAM has averaged its cones, so they no longer show the sensor's errors."""
        return self._like_a_map > _AS_A_MAP * self._frames

    @cached_property
    def trajectory(self) -> Trajectory:
        times, places, headings = map(np.array, zip(*self._path, strict=True))
        return Trajectory(times - times[0], places, np.unwrap(np.angle(headings)))

    @property
    def picture_times(self) -> Array:
        return self.trajectory.times[self._kept]

    @property
    def picture_metres(self) -> Array:
        places = self.trajectory.places[self._kept]
        return np.cumsum(np.abs(np.diff(places, prepend=places[0])))

    @property
    def is_varied(self) -> bool:
        """A delay shows only where the car's speed or its turning changes."""
        times, places, yaws = self.trajectory
        seconds = np.arange(0.0, times[-1] + 1.0)[:-1]
        speeds = np.abs(np.diff(np.interp(seconds, times, places)))
        sweeps = _LEVER_M * np.diff(np.interp(seconds, times, yaws))
        return int((np.abs(np.diff(speeds + 1j * sweeps)) > _CHANGE_M_S).sum()) >= _CHANGES
