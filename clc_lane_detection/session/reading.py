"""How each topic is read: by names at first, and then as the checks bear out."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..detector.lane import Lane
from ..geometry.primitives import Array
from ..messages.cones import cone_reader
from ..messages.detections import Detections, Rival
from ..messages.missions import MissionReader
from ..messages.poses import Placement, PoseReader
from ..messages.schema import Schema
from .checks import NONE_FITS, Check, HeadingCheck, SideCheck, StillnessCheck
from .settings import Settings

_OFF = "check_inputs:=false switches these checks off"
_ADVICE = {
    HeadingCheck: "Set yaw_field or yaw_unit; or base_frame, with TF, if this is a sensor's pose",
    StillnessCheck: "Set cones_frame or cones_in, position_field or cones_unit; or mend the pose",
}


class Source(NamedTuple):
    """A topic's type, and how it is sent."""

    schema: Schema
    latched: bool = False
    ros1: bool = False


class Reading:
    def __init__(
        self, settings: Settings, warn: Callable[[str], None], say: Callable[[str], None]
    ) -> None:
        self.settings = settings  # with the rivals that the checks have taken
        self.changes = 0  # each makes all that was read before it worthless
        self._warn, self._say = warn, say
        self._readers: dict[tuple[Any, ...], Any] = {}
        self._heading, self._stillness, self._sides = HeadingCheck(), StillnessCheck(), SideCheck()
        self._faults: dict[type, str] = {}

    @property
    def fault(self) -> str:
        """Why no lane may be given."""
        return next(iter(self._faults.values()), "")

    def cones(self, source: Source, raw: bytes) -> tuple[Detections, str]:
        """With `car` or `fixed`, if the fields' names say which frame they are in."""
        reader = self._reader(cone_reader, source)
        seen = reader(raw).only_cones()
        if reader.understood:
            self._say(f"{source.schema.name}: {reader.understood}")
        return seen, reader.frame

    def pose(self, source: Source, raw: bytes) -> Placement:
        return self._reader(PoseReader, source)(raw)

    def mission(self, source: Source, raw: bytes) -> tuple[str, str]:
        return self._reader(MissionReader, source)(raw)

    def check_heading(
        self, pose: tuple[float, float, float], last: tuple[Source, bytes] | None
    ) -> None:
        """`pose` is the car's, from the pose message `last` or else from TF."""
        place = complex(*pose[:2])
        if not self.settings.check_inputs or not self._heading.is_due(place):
            return
        rivals, yaws = [], [pose[2]]
        if last is not None:
            rivals = self._reader(PoseReader, last[0]).rivals
            own, others = self._yaw(*last, {}), [self._yaw(*last, rival) for rival in rivals]
            yaws += [pose[2] + other - own for other in others]
        self._judge(self._heading, self._heading.add(place, yaws), rivals)

    def check_stillness(
        self,
        pose: tuple[float, float, float],
        source: Source,
        raw: bytes,
        cones: Array,
        moves_with_car: bool,
        place: Callable[[Detections, Settings, str], Array],
    ) -> None:
        """`cones` are as now read; `place` brings another reading's into the fixed frame."""
        car = complex(*pose[:2])
        if not self.settings.check_inputs or not self._stillness.is_due(car):
            return
        other_frame = {"cones_in": "fixed" if moves_with_car else "car"}
        rivals, maps = [*self._reader(cone_reader, source).rivals, other_frame], [cones]
        for rival in rivals:
            maps.append(cones[:0])
            with contextlib.suppress(ValueError):
                reader = self._reader(cone_reader, source, rival)
                maps[-1] = place(
                    reader(raw).only_cones(), replace(self.settings, **rival), reader.frame
                )
        with np.errstate(all="ignore"):
            verdict = self._stillness.add(car, [points @ (1, 1j) for points in maps])
        self._judge(self._stillness, verdict, rivals)

    def check_sides(self, pose: tuple[float, float, float], lane: Lane, colors: Array) -> None:
        car = complex(*pose[:2])
        is_due = self.settings.check_inputs and self._sides.is_due(car)
        if is_due and self._sides.add(car, lane, colors) == NONE_FITS:
            self._sides.confirmed = True
            advice = "Set color_map, or color_names as in `red=left,blue=right`"
            self._warn(f"{self._sides.complaint}. The lane does not suffer from it. {advice}")

    def _judge(self, check: Check, verdict: int, rivals: Sequence[Rival]) -> None:
        kind = type(check)
        if verdict == NONE_FITS:
            self._faults[kind] = f"{check.complaint}. {_ADVICE[kind]} ({_OFF})"
        elif verdict == 0 and check.fits:
            self._faults.pop(kind, None)
        elif verdict > 0:
            rival = rivals[verdict - 1]
            words = " and ".join(f"{name}:={value}" for name, value in rival.items())
            words += " (or name their frame in cones_frame)" * ("cones_in" in rival)
            self._warn(f"{check.complaint}. With {words} it fits, so that is now used; set it")
            self.settings, self.changes = replace(self.settings, **rival), self.changes + 1  # type: ignore[arg-type]
            self._readers.clear()
            self._faults.pop(kind, None)
            self._faults.pop(StillnessCheck, None)
            self._stillness, self._sides = StillnessCheck(), SideCheck()
            self._heading = HeadingCheck() if check is self._heading else self._heading

    def _yaw(self, source: Source, raw: bytes, rival: Rival) -> float:
        with contextlib.suppress(ValueError):
            transform = self._reader(PoseReader, source, rival)(raw).transform
            return math.nan if transform.fault() else transform.planar()[2]
        return math.nan

    def _reader(self, make: Callable[..., Any], source: Source, rival: Rival | None = None) -> Any:
        rival = rival if rival and "cones_in" not in rival else {}
        key = make, source, *rival.items()
        if key not in self._readers:
            settings = replace(self.settings, **rival)  # type: ignore[arg-type]
            extra = (settings.max_cones,) if make is cone_reader else ()
            self._readers[key] = reader = make(source.schema, settings, source.ros1, *extra)
            if not rival and make is not cone_reader:
                self._say(f"{source.schema.name}: {reader.understood}")
        return self._readers[key]
