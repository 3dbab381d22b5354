"""How each topic is read: by names at first, and then as the checks bear out."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ...core.detector.lane import Lane
from ...core.detector.lane_detector import LaneDetector
from ...core.geometry.primitives import Array
from ...core.tracking.restless import NO_CAUSE
from ..messages.cones import cone_reader
from ..messages.detections import ConeReader, Detections, Rival
from ..messages.go import GoReader
from ..messages.missions import MissionReader
from ..messages.poses import Placement, PoseReader
from ..messages.schema import Schema
from .checks import NONE_FITS, Check, HeadingCheck, SideCheck
from .polar import Verdict, judge_numbers, two_sided_m
from .settings import Settings
from .stillness import StillnessCheck
from .unused import (
    CONE_PARAMETERS,
    MISSION_PARAMETERS,
    POSE_PARAMETERS,
    for_another_preset,
    without_effect,
)

_OFF = "check_inputs:=false switches these checks off"
_PLAUSIBLE_M = 3.0  # a rival must show a lane with two sides that is trusted this far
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


_WayToRead = tuple[Source, tuple[tuple[str, str], ...]]  # a source, and a rival's parameters


class Reader(Protocol):
    """What the readers of cones, poses and missions tell about themselves."""

    @property
    def understood(self) -> str:
        """Which fields it reads, for the log."""

    @property
    def uses(self) -> Collection[str]:
        """The parameters that change what it reads."""


def _in_words(rival: Rival) -> str:
    words = " and ".join(f"{name}:={value}" for name, value in rival.items())
    return words + " (or name their frame in cones_frame)" * ("cones_in" in rival)


class Reading:
    def __init__(
        self, settings: Settings, warn: Callable[[str], None], say: Callable[[str], None]
    ) -> None:
        self.settings = settings  # with the rivals that the checks have taken
        self._given = settings
        self._corrections: dict[type, Rival] = {}  # by the check that has to bear each out
        self.changes = 0  # each makes all that was read before it worthless
        self._warn, self._say = warn, say
        self._cone_readers: dict[_WayToRead, ConeReader] = {}
        self._pose_readers: dict[_WayToRead, PoseReader] = {}
        self._mission_readers: dict[Source, MissionReader] = {}
        self._go_readers: dict[tuple[Source, bool], GoReader | None] = {}
        self._warned: set[str] = set()
        self._understood: tuple[Source, str] | None = None  # as last logged
        self._polar_is_ruled_out = False
        self.check_anew()
        self._warn_once(for_another_preset(settings))

    def check_anew(self) -> None:
        """Forget what the checks have found. A reading that they have corrected stays."""
        self._heading = HeadingCheck()
        self._stillness = StillnessCheck(StillnessCheck in self._corrections)
        self._sides = SideCheck()
        self._faults: dict[type, str] = {}
        self._has_other_axes = False  # then another frame is no explanation

    @property
    def fault(self) -> str:
        """Why no lane may be given."""
        return next(iter(self._faults.values()), "")

    def cones(self, source: Source, raw: bytes) -> tuple[Detections, str]:
        """With `car` or `fixed`, if the fields' names say which frame they are in."""
        reader = self._cone_reader(source)
        seen = reader(raw).only_cones()
        if reader.understood and (source, reader.understood) != self._understood:
            self._understood = source, reader.understood
            self._introduce(reader, source, CONE_PARAMETERS)
        return seen, reader.frame

    def pose(self, source: Source, raw: bytes) -> Placement:
        return self._pose_reader(source)(raw)

    def mission(self, source: Source, raw: bytes) -> tuple[str, str]:
        if source not in self._mission_readers:
            self._mission_readers[source] = MissionReader(source.schema, self.settings, source.ros1)
            self._introduce(self._mission_readers[source], source, MISSION_PARAMETERS)
        return self._mission_readers[source](raw)

    def go(self, source: Source, raw: bytes, of_its_own: bool) -> bool | None:
        key = source, of_its_own
        if key not in self._go_readers:
            self._go_readers[key] = None  # so that a type with no signal is refused only once
            self._go_readers[key] = GoReader(source.schema, source.ros1, of_its_own)
        reader = self._go_readers[key]
        return None if reader is None else reader(raw)

    def check_polar(self, source: Source, seen: Detections, trial: LaneDetector) -> None:
        """For cones that may be in the car's frame. `trial` is a detector to try readings on."""
        self._faults.pop(Verdict, None)
        is_settled = self._polar_is_ruled_out or self._stillness.confirmed
        if is_settled or not self.settings.check_inputs:
            return
        if not self._cone_reader(source).may_be_polar or self._given.cones_in == "fixed":
            return
        verdict = judge_numbers(seen.points[:, :2], trial)
        self._polar_is_ruled_out = verdict is Verdict.XY
        if verdict is Verdict.POLAR:
            self._polar_is_ruled_out = True  # if this is taken back, it is not guessed again
            complaint = f"{_LOOKS_POLAR}, and they show no lane"
            self._take(StillnessCheck, {"position_kind": "polar"}, complaint)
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
            rivals = self._with_undo(HeadingCheck, self._pose_reader(last[0]).rivals)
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
        trial: LaneDetector,
    ) -> None:
        """`cones` are as now read; `place` brings another reading's into the fixed frame."""
        car = complex(*pose[:2])
        if not self.settings.check_inputs or not self._stillness.is_due(car):
            return
        other_frame = {"cones_in": "fixed" if moves_with_car else "car"}
        rivals = self._cone_reader(source).rivals
        if not moves_with_car and (self._given.cones_frame or self._given.cones_in == "fixed"):
            rivals = [rival for rival in rivals if "position_kind" not in rival]
        rivals = [*rivals, *([] if self._has_other_axes else [other_frame])]
        rivals, maps = self._with_undo(StillnessCheck, rivals), [cones]
        for rival in rivals:
            maps.append(cones[:0])
            with contextlib.suppress(ValueError):
                reader = self._cone_reader(source, rival)
                maps[-1] = place(reader(raw).only_cones(), self._with(rival), reader.frame)

        def shows_lane(index: int) -> bool:
            return two_sided_m(trial, maps[index], pose) > _PLAUSIBLE_M

        with np.errstate(all="ignore"):
            verdict = self._stillness.add(car, [points @ (1, 1j) for points in maps], shows_lane)
        self._judge(self._stillness, verdict, rivals)

    def explain_motion(self, reason: str) -> str:
        """The detector has found that the cones do not stand still. Returns the whole advice."""
        self._has_other_axes |= reason != NO_CAUSE
        if StillnessCheck in self._corrections:
            self._take(StillnessCheck, self._with_undo(StillnessCheck, ())[0], reason)
        return f"{reason}. {_ADVICE[StillnessCheck]}" if reason == NO_CAUSE else reason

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

    def _with(self, rival: Rival) -> Settings:
        return replace(self.settings, **rival)  # type: ignore[arg-type]

    def _with_undo(self, kind: type, rivals: Sequence[Rival]) -> list[Rival]:
        """The first guess stays a rival of what has replaced it."""
        undo = {name: getattr(self._given, name) for name in self._corrections.get(kind, ())}
        return [undo, *rivals] if undo else list(rivals)

    def _overrules_the_user(self, rival: Rival) -> bool:
        given, default = vars(self._given), vars(Settings())
        names_the_frame = "cones_in" in rival and bool(self._given.cones_frame)
        return names_the_frame or any(
            given[name] not in (default[name], value) for name, value in rival.items()
        )

    def _judge(self, check: Check, verdict: int, rivals: Sequence[Rival]) -> None:
        kind = type(check)
        if verdict == 0:
            if check.fits:
                self._faults.pop(kind, None)
        elif verdict > 0 and not self._overrules_the_user(rivals[verdict - 1]):
            self._take(kind, rivals[verdict - 1], check.complaint)
        else:
            if verdict == NONE_FITS and kind in self._corrections:
                self._take(kind, self._with_undo(kind, ())[0], check.complaint)
            better = " or ".join(
                _in_words(rivals[k - 1]) for k in check.suspects or [verdict] if k > 0
            )
            hint = f" It would fit better with {better}." if better else ""
            self._faults[kind] = f"{check.complaint}.{hint} {_ADVICE[kind]} ({_OFF})"

    def _take(self, kind: type, rival: Rival, complaint: str) -> None:
        """Corrects the reading that the check `kind` is about, or takes a correction back."""
        before = self._corrections.pop(kind, {})
        changed = {k: v for k, v in {**before, **rival}.items() if v != getattr(self._given, k)}
        if changed:
            self._corrections[kind] = changed
            advice = f"With {_in_words(changed)} it fits, so that is now used. Please set it"
        else:
            advice = f"So {_in_words(before)} was wrong, and is no longer used"
        self._warn(f"{complaint}. {advice}")
        self.settings = self._with(rival)
        self.changes += 1
        self._cone_readers.clear()
        self._pose_readers.clear()
        self._heading = HeadingCheck() if kind is HeadingCheck else self._heading
        self._stillness = StillnessCheck(StillnessCheck in self._corrections)
        self._sides = SideCheck()
        for settled in (kind, StillnessCheck, Verdict):
            self._faults.pop(settled, None)

    def _introduce(self, reader: Reader, source: Source, reasons: dict[str, str]) -> None:
        """Logs how a topic is read, and which of the parameters in `reasons` it does not use."""
        self._say(f"{source.schema.name}: {reader.understood}")
        self._warn_once(without_effect(self._given, reasons, reader.uses, source.schema.name))

    def _warn_once(self, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self._warned:
                self._warned.add(text)
                self._warn(text)

    def _yaw(self, source: Source, raw: bytes, rival: Rival) -> float:
        with contextlib.suppress(ValueError):
            transform = self._pose_reader(source, rival)(raw).transform
            return math.nan if transform.fault() else transform.planar()[2]
        return math.nan

    def _cone_reader(self, source: Source, rival: Rival | None = None) -> ConeReader:
        rival = {name: value for name, value in (rival or {}).items() if name != "cones_in"}
        key = source, tuple(rival.items())
        if key not in self._cone_readers:
            settings = self._with(rival)
            reader = cone_reader(source.schema, settings, source.ros1, settings.max_cones)
            self._cone_readers[key] = reader
        return self._cone_readers[key]

    def _pose_reader(self, source: Source, rival: Rival | None = None) -> PoseReader:
        key = source, tuple((rival or {}).items())
        if key not in self._pose_readers:
            reader = PoseReader(source.schema, self._with(rival or {}), source.ros1)
            self._pose_readers[key] = reader
            if not rival:
                self._introduce(reader, source, POSE_PARAMETERS)
        return self._pose_readers[key]
