"""A driving lesson: the network steers a simulated car, whose cones go through the real tracker.

The car drives in legs of a few metres, each along one of the network's own lines, right or wrong.
So the network learns that the car's heading is no evidence. Each leg leaves a few examples.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np

from ...core.geometry.primitives import (
    Array,
)
from ...core.model.file import Model
from ...core.race.anchors import (
    ANCHOR,
)
from ...core.tracking.cones import (
    UNKNOWN_KIND,
    first_knowledge,
)
from ...core.tracking.landmarks import LANDMARK
from ..sim.car import CAR
from ..sim.perception import new_stack
from ..sim.standing import standing_points
from .examples import ROW_SIZE, Truth, window_of
from .legs import (
    MOST_A_STEP,
    SERIALS,
    SO_FAR,
    SPIN_FRAMES,
    LessonRun,
    backwards,
    begin_run,
    drive_leg,
    spin,
)
from .situations import Situation, Subject, sometimes

_MOST_LEGS = 40
_GLANCES = 12  # first maps that are taken on one ground
_LED_SHARE = 0.1  # of the cars follow the true way, as when a person drives
_SPIN_SHARE = 0.05  # of the cars that were led first; they turn round and drive back


class Lesson:
    def __init__(self, situation: Situation, rng: np.random.Generator) -> None:
        self._situation, self._rng = situation, rng
        cones = situation.ground.cones
        course = situation.ground.course._replace(cones=cones["at"], colors=cones["color"])
        self._points = points = standing_points(course, situation.sensors, rng)
        is_cone = points["cone"] >= 0
        points["from_m"][is_cone] = cones["from_m"][points["cone"][is_cone]]
        self._rows = np.zeros((MOST_A_STEP, ROW_SIZE), np.float32)

    def examples(self, driver: Model) -> Iterator[Array]:
        """A few rows at a time. They are valid until the next ones are asked for."""
        situation, rng, rows = self._situation, self._rng, self._rows
        if situation.subject is Subject.FIRST_MAP:
            end_m = situation.ground.end_m if situation.ground.end_m > 0 else situation.last_m
            last_m = max(min(situation.last_m, end_m), situation.start_m + 1)
            for metre in rng.integers(situation.start_m, last_m, _GLANCES).tolist():
                run = self._new_run(metre)
                run.stack.state["needed_hits"] = 1
                yield rows[: self._start(run, 0.0, 0.25, MOST_A_STEP - 1)[1]]
            return
        run = self._new_run(situation.start_m)
        landmarks, count = self._start(run, situation.lesson_m - situation.start_m, 0.7, 1)
        yield rows[:count]
        is_plain = situation.ground.end_m > len(run.offsets_m) and situation.sensors.drift_m == 0
        if is_plain and situation.lesson_m > situation.start_m and rng.random() < _SPIN_SHARE:
            angle = rng.choice((-1, 1)) * rng.normal(math.pi, 0.25)
            run, turn = backwards(run), cmath.exp(1j * angle / SPIN_FRAMES)
            landmarks, count = spin(run, landmarks, turn, rows, int(rng.integers(2**31)))
            yield rows[:count]
        for seed in rng.integers(2**31, size=_MOST_LEGS).tolist():
            if run.so_far[0]["is_over"]:
                return
            lines = driver.run(["early_lines"], window_of(rows[count - 1]))[0]
            landmarks, count = drive_leg(run, landmarks, lines, rows, seed)
            yield rows[:count]

    def _start(self, run: LessonRun, led_m: float, waiting: float, far: int) -> tuple[Array, int]:
        """`waiting` is the chance that the car first stands for a while."""
        waited_s = self._situation.sensors.delay_s + sometimes(waiting, 0, 1.8, self._rng) ** 2
        nothing, seed = np.empty(0, LANDMARK), int(self._rng.integers(2**31))
        return begin_run(run, nothing, float(led_m), waited_s, self._rows, far, seed)

    def _new_run(self, start_m: int) -> LessonRun:
        (ground, sensors, limits, subject, _, _, last_m, offsets_m) = self._situation
        rng = self._rng
        way, lap_m = ground.course.way, ground.course.lap_m
        luck = rng.random() / (1.0 if subject is Subject.FIRST_MAP else 1.08)
        aside_m, turn = (0.5, 0.18) if luck < 0.75 else (1.1, 0.35) if luck < 0.94 else (2.8, 0.5)
        ahead = way.center[start_m + 1] - way.center[start_m]
        car, is_slow = np.zeros(1, CAR), rng.random() < (0.45 if sensors.reach_m < 10 else 0.1)
        car["at"] = way.center[start_m] + 1j * ahead * rng.uniform(-aside_m, aside_m)
        car["heading"] = cmath.exp(1j * (cmath.phase(ahead) + rng.uniform(-turn, turn)))
        car["top_speed"] = 1.8 * 7 ** rng.random() if is_slow else 20.0
        car["steering_lag_s"] = 0.4 * sometimes(0.3, 0.0, 1.0, rng) ** 2
        kind = int(not sensors.mapped) if rng.random() < 0.15 else UNKNOWN_KIND
        has_colors, is_led = sensors.wrong_colors is not None, rng.random() < _LED_SHARE
        so_far = np.array([(start_m, start_m, last_m, has_colors, kind, is_led, False)], SO_FAR)
        stack = new_stack(self._points, lap_m or len(way.center), sensors, rng)
        truth = Truth(way, ground.cones, lap_m, int(ground.end_m), int(subject))
        known, cone_of = first_knowledge(kind), np.full(SERIALS, -1)
        return LessonRun(
            so_far, car, np.zeros(1, ANCHOR), stack, known, cone_of, truth, offsets_m, limits
        )
