"""How each topic is read: by names at first, and then as the checks bear out."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..detector.lane import Lane
from ..detector.lane_detector import LaneDetector
from ..geometry.primitives import Array
from ..messages.cones import cone_reader
from ..messages.detections import Detections, Rival
from ..messages.go import GoReader
from ..messages.missions import MissionReader
from ..messages.poses import Placement, PoseReader
from ..messages.schema import Schema
from .checks import NONE_FITS, Check, HeadingCheck, SideCheck, StillnessCheck
from .polar import Verdict, judge_numbers
from .settings import Settings
from .unused import (
    CONE_PARAMETERS,
    MISSION_PARAMETERS,
    POSE_PARAMETERS,
    for_another_preset,
    without_effect,
)

_OFF = "check_inputs:=false switches these checks off"
_LOOKS_POLAR = "the cones' x and y look like a range and a bearing"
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
        self._given = settings
        self.changes = 0  # each makes all that was read before it worthless
        self._warn, self._say = warn, say
        self._readers: dict[tuple[Any, ...], Any] = {}
        self._warned: set[str] = set()
        self._polar_is_ruled_out = False
        self.check_anew()
        self._warn_once(for_another_preset(settings))

    def check_anew(self) -> None:
        """Forget what the checks have found. A reading that they have corrected stays."""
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
            self._warn_unused(CONE_PARAMETERS, reader, source)
        return seen, reader.frame

    def pose(self, source: Source, raw: bytes) -> Placement:
        return self._reader(PoseReader, source)(raw)

    def mission(self, source: Source, raw: bytes) -> tuple[str, str]:
        return self._reader(MissionReader, source)(raw)

    def go(self, source: Source, raw: bytes, of_its_own: bool) -> bool | None:
        key = GoReader, source, of_its_own
        if key not in self._readers:
            self._readers[key] = None  # so that a type with no signal is refused only once
            self._readers[key] = GoReader(source.schema, source.ros1, of_its_own)
        return self._readers[key] and self._readers[key](raw)

    def check_polar(self, source: Source, seen: Detections, trial: LaneDetector) -> None:
        """For cones that may be in the car's frame. `trial` is a detector to try readings on."""
        self._faults.pop(Verdict, None)
        is_settled = self._polar_is_ruled_out or self._stillness.confirmed
        if is_settled or not self.settings.check_inputs:
            return
        if not self._reader(cone_reader, source).may_be_polar:
            return
        verdict = judge_numbers(seen.points[:, :2], trial)
        self._polar_is_ruled_out = verdict is Verdict.XY
        if verdict is Verdict.POLAR:
            self._take({"position_kind": "polar"}, f"{_LOOKS_POLAR}, and they show no lane")
        elif verdict is Verdict.DOUBT:
            self._faults[Verdict] = f"{_LOOKS_POLAR}. Set position_kind to polar or to xy ({_OFF})"

    def check_heading(
        self, pose: tuple[float, float, float], last: tuple[Source, bytes] | None, time_s: float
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
        self._judge(self._heading, self._heading.add(place, yaws, time_s), rivals)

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
            other = "right" if self.settings.y_axis == "left" else "left"
            self._warn(
                f"{self._sides.complaint}. If your frame's y axis points to the {other}, set "
                f"y_axis:={other}, or the skidpad is driven the wrong way round. Otherwise set "
                "color_map, or color_names as in `red=left,blue=right`"
            )

    def _judge(self, check: Check, verdict: int, rivals: Sequence[Rival]) -> None:
        kind = type(check)
        if verdict == NONE_FITS:
            self._faults[kind] = f"{check.complaint}. {_ADVICE[kind]} ({_OFF})"
        elif verdict == 0 and check.fits:
            self._faults.pop(kind, None)
        elif verdict > 0:
            self._take(rivals[verdict - 1], check.complaint)
            self._heading = HeadingCheck() if check is self._heading else self._heading
            self._faults.pop(kind, None)

    def _take(self, rival: Rival, complaint: str) -> None:
        words = " and ".join(f"{name}:={value}" for name, value in rival.items())
        words += " (or name their frame in cones_frame)" * ("cones_in" in rival)
        self._warn(f"{complaint}. With {words} it fits, so that is now used. Please set it")
        self.settings = replace(self.settings, **rival)  # type: ignore[arg-type]
        self.changes += 1
        self._readers.clear()
        self._faults.pop(StillnessCheck, None)
        self._stillness, self._sides = StillnessCheck(), SideCheck()

    def _warn_unused(self, reasons: dict[str, str], reader: Any, source: Source) -> None:
        self._warn_once(without_effect(self._given, reasons, reader.uses, source.schema.name))

    def _warn_once(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self._warned:
                self._warned.add(text)
                self._warn(text)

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
                reasons = POSE_PARAMETERS if make is PoseReader else MISSION_PARAMETERS
                self._warn_unused(reasons, reader, source)
        return self._readers[key]
