"""Runs the checks of how the messages are read, and acts on their verdicts."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ...core.detector.lane import Lane
from ...core.geometry.points import GivenMap, Pose
from ...core.geometry.primitives import Array, as_complex
from ...core.tracking.restless import NO_CAUSE
from ..messages.cones import cone_reader
from ..messages.detections import Detections, Rival
from ..messages.poses import PoseReader
from ..messages.schema import Source
from .checks import NONE_FITS, Check, HeadingCheck, SideCheck
from .journal import Journal
from .maps import HeldMap
from .polar import Verdict, judge_numbers
from .readers import Readers
from .settings import Settings
from .stillness import StillnessCheck
from .trial import trial_detector, two_sided_m

_OFF = "check_inputs:=false switches these checks off"
_PLAUSIBLE_M = 3.0  # a rival must show a lane with two sides that is trusted this far
_LOOKS_POLAR = "the cones' x and y look like a range and a bearing"
_ADVICE = {
    HeadingCheck: "Set yaw_field or yaw_unit; or base_frame, with TF, if this is a sensor's pose",
    StillnessCheck: "Set cones_frame or cones_in, position_field or cones_unit; or mend the pose",
}


class Corrected(Exception):
    """The reading has changed, so all that was read before is worthless."""

    def __init__(self, is_of_pose: bool) -> None:
        self.is_of_pose = is_of_pose


def _in_words(rival: Rival) -> str:
    words = " and ".join(f"{name}:={value}" for name, value in rival.items())
    return words + " (or name their frame in cones_frame)" * ("cones_in" in rival)


class Reading:
    """Each method that checks may raise `Corrected`, or leave a `fault`."""

    def __init__(self, settings: Settings, journal: Journal) -> None:
        self.readers = Readers(settings, journal)
        self._given, self._warn = settings, journal.warn
        self._corrections: dict[type, Rival] = {}  # by the check that has to bear each out
        self._polar_is_ruled_out = False
        self.check_anew()
        trial_detector()  # it is loaded now, so that no map has to wait for it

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

    def check_polar(self, held: HeldMap) -> None:
        """For cones that may be in the car's frame."""
        self._faults.pop(Verdict, None)
        is_settled = self._polar_is_ruled_out or self._stillness.confirmed
        if is_settled or not self._given.check_inputs or self._given.cones_in == "fixed":
            return
        if not self.readers.reader(cone_reader, held.source).may_be_polar:
            return
        verdict = judge_numbers(as_complex(held.cones.points[:, :2]))
        self._polar_is_ruled_out = verdict is Verdict.XY
        if verdict is Verdict.POLAR:
            self._polar_is_ruled_out = True  # if this is taken back, it is not guessed again
            complaint = f"{_LOOKS_POLAR}, and they show no lane"
            self._take(StillnessCheck, {"position_kind": "polar"}, complaint)
        elif verdict is Verdict.DOUBT:
            self._faults[Verdict] = f"{_LOOKS_POLAR}. Set position_kind to polar or to xy ({_OFF})"

    def check_heading(self, pose: Pose, last: tuple[Source, bytes] | None, time_s: float) -> None:
        """`pose` is the car's, from the pose message `last` or else from TF."""
        place = complex(*pose[:2])
        if not self._given.check_inputs or not self._heading.is_due(place):
            return
        rivals, yaws = [], [pose[2]]
        if last is not None:
            rivals = self._with_undo(HeadingCheck, self.readers.reader(PoseReader, last[0]).rivals)
            own, others = self._yaw(*last, {}), [self._yaw(*last, rival) for rival in rivals]
            yaws += [pose[2] + other - own for other in others]
        self._judge(self._heading, self._heading.add(place, yaws, time_s), rivals)

    def check_stillness(
        self,
        pose: Pose,
        held: HeldMap,
        given: GivenMap,
        moves_with_car: bool,
        place: Callable[[Detections, Settings], GivenMap],
    ) -> None:
        """`given` is the map as now read. `place` brings another reading's into the fixed frame."""
        car = complex(*pose[:2])
        if not self._given.check_inputs or not self._stillness.is_due(car):
            return
        other_frame = {"cones_in": "fixed" if moves_with_car else "car"}
        rivals = self.readers.reader(cone_reader, held.source).rivals
        if not moves_with_car and (self._given.cones_frame or self._given.cones_in == "fixed"):
            rivals = [rival for rival in rivals if "position_kind" not in rival]
        rivals = [*rivals, *([] if self._has_other_axes else [other_frame])]
        rivals, maps = self._with_undo(StillnessCheck, rivals), [given.cones]
        for rival in rivals:
            maps.append(given.cones[:0])
            with contextlib.suppress(ValueError):
                other = self.readers.reader(cone_reader, held.source, rival)(held.raw)
                maps[-1] = place(other, self.readers.settings_with(rival)).cones
        with np.errstate(all="ignore"):
            verdict = self._stillness.add(
                car, maps, lambda index: two_sided_m(maps[index], pose) > _PLAUSIBLE_M
            )
        self._judge(self._stillness, verdict, rivals)

    def explain_motion(self, reason: str) -> str:
        """The detector has found that the cones do not stand still. Returns the whole advice."""
        self._has_other_axes |= reason != NO_CAUSE
        if StillnessCheck in self._corrections:
            self._take(StillnessCheck, self._with_undo(StillnessCheck, ())[0], reason)
        return f"{reason}. {_ADVICE[StillnessCheck]}" if reason == NO_CAUSE else reason

    def check_sides(self, pose: Pose, lane: Lane, colors: Array) -> None:
        car = complex(*pose[:2])
        is_due = self._given.check_inputs and self._sides.is_due(car)
        if is_due and self._sides.add(car, lane, colors) == NONE_FITS:
            self._sides.confirmed = True
            other = "right" if self._given.y_axis == "left" else "left"
            self._warn(
                f"{self._sides.complaint}. If your frame's y axis points to the {other}, set "
                f"y_axis:={other}, or the skidpad is driven the wrong way round. Otherwise set "
                "color_map, or color_names as in `red=left,blue=right`"
            )

    def _with_undo(self, kind: type, rivals: Sequence[Rival]) -> list[Rival]:
        """The first guess stays a rival of what has replaced it."""
        undo = {name: getattr(self._given, name) for name in self._corrections.get(kind, ())}
        return [undo, *rivals] if undo else list(rivals)

    def _overrules_the_user(self, rival: Rival) -> bool:
        names_the_frame = "cones_in" in rival and bool(self._given.cones_frame)
        differs = (name for name, value in rival.items() if value != getattr(self._given, name))
        return names_the_frame or any(map(self.readers.is_set, differs))

    def _judge(self, check: Check, verdict: int, rivals: Sequence[Rival]) -> None:
        kind = type(check)
        if verdict == 0:
            if check.fits:
                self._faults.pop(kind, None)
        elif verdict > 0 and not self._overrules_the_user(rivals[verdict - 1]):
            self._take(kind, rivals[verdict - 1], check.complaint)
        else:
            better = " or ".join(
                _in_words(rivals[k - 1]) for k in check.suspects or [verdict] if k > 0
            )
            hint = f" It would fit better with {better}." if better else ""
            try:
                if verdict == NONE_FITS and kind in self._corrections:
                    self._take(kind, self._with_undo(kind, ())[0], check.complaint)
            finally:
                self._faults[kind] = f"{check.complaint}.{hint} {_ADVICE[kind]} ({_OFF})"

    def _take(self, kind: type, rival: Rival, complaint: str) -> NoReturn:
        """Corrects the reading that the check `kind` is about, or takes a correction back."""
        before = self._corrections.pop(kind, {})
        changed = {k: v for k, v in {**before, **rival}.items() if v != getattr(self._given, k)}
        if changed:
            self._corrections[kind] = changed
            advice = f"With {_in_words(changed)} it fits, so that is now used. Please set it"
        else:
            advice = f"So {_in_words(before)} was wrong, and is no longer used"
        self._warn(f"{complaint}. {advice}")
        self.readers.switch_to(rival)
        self._heading = HeadingCheck() if kind is HeadingCheck else self._heading
        self._stillness = StillnessCheck(StillnessCheck in self._corrections)
        self._sides = SideCheck()
        for settled in (kind, StillnessCheck, Verdict):
            self._faults.pop(settled, None)
        raise Corrected(is_of_pose=kind is HeadingCheck)

    def _yaw(self, source: Source, raw: bytes, rival: Rival) -> float:
        with contextlib.suppress(ValueError):
            transform = self.readers.reader(PoseReader, source, rival)(raw).transform
            return math.nan if transform.fault() else transform.planar()[2]
        return math.nan
