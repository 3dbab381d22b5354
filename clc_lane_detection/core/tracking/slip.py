"""A map's cones stand still whatever the pose says. But a car drives where it points."""

from __future__ import annotations

import cmath
import math

from ..geometry.points import Frame

_MEMORY_M = 1.5  # the car's way is compared with its heading over about this distance
# In a bend, a pose ahead of the rear axle drifts inwards. How far ahead it lies is learnt.
_FIRST_LEVER_M = 0.5
_LEVER_DOUBT_M = 0.2, 0.5  # for good, and what the first bends take away
_FIRST_BENDS = 0.05  # the first guess counts as this sum of squared turns
_SLIDE = 0.07  # radians; a car can slide this much
_STEP_M = 0.7  # over a shorter step, the pose's noise would pass for a way
_GAP_M = 5.0  # over a longer one, the way is not known
_SPUN = 0.5  # a cosine; the way says nothing of a heading that has turned this far in one step
_NOISE_STEPS = 20  # the pose's noise follows within this many steps
_NOISES = 2.8  # this many times its usual change from step to step, noise does not reach


class Slip:
    def __init__(self) -> None:
        self.angle = 0.0  # between the heading and the way, as far as nothing else explains it
        self._last: Frame | None = None
        self._way, self._turned = 0j, 0.0  # fading sums
        self._aside_m, self._noise_m = 0.0, 0.25  # of the last step, and its usual change
        self._lever_m, self._bends = _FIRST_LEVER_M, _FIRST_BENDS
        self._steps = 2  # the first guess of the noise counts as this many

    def follow(self, car: Frame, begins_anew: bool) -> None:
        step = self._last.frame_to_car(car) if self._last else None
        if begins_anew or not step or abs(step.origin) > _GAP_M or step.heading.real < _SPUN:
            self.angle, self._last, self._way, self._turned = 0.0, car, 0j, 0.0
            return
        if abs(step.origin) < _STEP_M:
            return
        turn, kept = cmath.phase(step.heading), math.exp(-abs(step.origin) / _MEMORY_M)
        chord = step.origin / cmath.exp(0.5j * turn)
        self._steps = min(self._steps + 1, _NOISE_STEPS)
        self._noise_m += (abs(chord.imag - self._aside_m) - self._noise_m) / self._steps
        self._way, self._turned = kept * self._way + chord, kept * self._turned + turn
        self._last, self._aside_m = car, chord.imag
        way_m = max(abs(self._way), _MEMORY_M)
        doubt_m = _LEVER_DOUBT_M[0] + _LEVER_DOUBT_M[1] * _FIRST_BENDS / self._bends
        explained_m = max(_SLIDE * way_m, _NOISES * self._noise_m) + doubt_m * abs(self._turned)
        aside_m = abs(self._way.imag - self._lever_m * self._turned)
        self.angle = max(aside_m - explained_m, 0.0) / way_m
        if not self.angle:
            self._bends += turn**2
            self._lever_m += turn * (chord.imag - self._lever_m * turn) / self._bends
