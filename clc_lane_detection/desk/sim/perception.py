"""A sensor, odometry and a SLAM, with the flaws that real ones have.

It is compiled, because the training needs millions of frames.
"""

from __future__ import annotations

import cmath
import math
from typing import Annotated, NamedTuple

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array, Ints, Struct, angle_between, as_xy, norm, scaled
from ...runtime.compiler.jit import helper, kernel
from .course import Course
from .sensors import Sensors
from .slam import SLOT, close_loop, map_detection
from .standing import STANDING, standing_points
from .views import View

_BLIND_SPELL_S = 0.4  # on average
_MOST_GHOSTS = 200
_LOOP_NOISE_M = 0.05  # of a stored map, and of one whose loop is closed
_BLUE, _YELLOW, _COLORS = Color.BLUE.value, Color.YELLOW.value, len(Color)
_POINT = np.dtype([("at", "c16"), ("color", "i8"), ("cone", "i8")], align=True)  # in a message
_GHOST = np.dtype([("at", "c16"), ("color", "i8"), ("life_s", "f8")], align=True)
_STATE = np.dtype(
    [
        *[(name, "f8") for name in Sensors._fields],
        # What is drawn once for each run:
        ("steepness", "f8"),  # of the flaws' growth with range
        ("depth_memory", "f8"),  # the share of an error of depth that lasts for 0.1 s
        ("misreading_s", "f8"),  # for how long a wrong colour lasts
        ("carries_repeats", "?"),  # a repeated picture is moved along with the car's motion
        ("blind_side", "f8"),  # 1 for the left, -1 for the right
        ("needed_hits", "i8"),  # before the SLAM maps a point
        ("gate_m", "f8"),  # see slam.py
        ("drift", "c16"),  # of the SLAM, for each metre
        ("closes_at_m", "f8"),
        ("stretch", "c16"),  # of the odometry
        ("bend", "f8"),  # radians for each metre
        # What changes:
        ("messages", "i8"),
        ("blind_s", "f8"),
        ("car", "c16"),  # where it truly is
        ("odometry", "c16"),
        ("twist", "f8"),  # of the believed heading against the true one
        ("origin", "c16"),  # the believed pose
        ("heading", "c16"),
        ("last_origin", "c16"),  # and the one before it
        ("last_heading", "c16"),
    ],
    align=True,
)


class PerceptionState(NamedTuple):
    """The state of a car's whole perception."""

    state: Annotated[Array, _STATE]
    points: Annotated[Array, STANDING]
    slots: Annotated[Array, SLOT, 2]  # (points, 2) SLOT
    ghosts: Annotated[Array, _GHOST]
    messages: Annotated[Array, _POINT, 2]  # a ring of those on their way, each a row of _POINT
    sizes: Ints  # of each of them


@helper
def _noise(sigma_m: float) -> complex:
    return complex(np.random.normal(0.0, sigma_m), np.random.normal(0.0, sigma_m))


@helper
def _turn(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@helper
def _move(state: Struct, car: complex, heading: complex, metre: float) -> None:
    """Update the believed pose. Odometry drifts for good, and a SLAM until it closes its loop."""
    if state["messages"] == 0:
        state["car"] = state["odometry"] = car
    state["twist"] += state["bend"] * norm(car - state["car"])
    state["odometry"] += (car - state["car"]) * state["stretch"] * _turn(state["twist"])
    state["car"] = car
    state["last_origin"], state["last_heading"] = state["origin"], state["heading"]
    noise_m = state["pose_noise_m"]
    state["origin"] = state["odometry"] + scaled(state["drift"], metre) + _noise(noise_m)
    state["heading"] = heading * _turn(state["twist"] + np.random.normal(0.0, noise_m / 10))
    if state["messages"] == 0:
        state["last_origin"], state["last_heading"] = state["origin"], state["heading"]


@helper
def _is_detected(state: Struct, point: Struct, local: complex, far: float) -> bool:
    range_m = norm(local)
    is_ahead = local.real >= range_m * math.cos(math.radians(state["fov_deg"] / 2))
    if not is_ahead or not state["near_m"] <= range_m < point["hidden_until_m"]:
        return False
    is_half_blind = state["messages"] * state["period_s"] > state["half_blind_s"]
    if state["blind_s"] > 0.0 or (is_half_blind and local.imag * state["blind_side"] > 0.0):
        return False
    found = (1.0 - state["misses"]) * (1.0 - state["edge_misses"] * (0.1 + 0.9 * far))
    return np.random.random() < found


@helper
def _measure(state: Struct, point: Struct, local: complex, far: float, picture_s: float) -> complex:
    """`far` is how near the point is to the edge of the reach, from 0 to 1."""
    growth, local = 0.15 + 0.85 * far, local - state["mount_ahead_m"]
    if state["depth_noise_m"] > 0.0:
        kept = state["depth_memory"] ** (picture_s / 0.1)
        fresh = np.random.normal(0.0, math.sqrt(1.0 - kept**2))
        point["depth_error"] = kept * point["depth_error"] + fresh
    error_m = state["depth_bias_m"] + state["depth_noise_m"] * point["depth_error"]
    local = scaled(local, 1.0 + state["range_error"] + growth * error_m / max(norm(local), 1.0))
    return local * _turn(math.radians(state["mount_error_deg"])) + _noise(state["noise_m"] * growth)


@helper
def _is_misread(state: Struct, point: Struct, far: float, picture_s: float) -> bool:
    """Glare and dirt last, so a mistake can repeat in many frames."""
    if np.random.random() < picture_s / state["misreading_s"]:
        point["color_luck"] = np.random.random()
    return point["color_luck"] < state["wrong_colors"] * (0.2 + 0.8 * far)


@helper
def _report(sent: Struct, state: Struct, point: Struct, place: complex, is_wrong: bool) -> None:
    sent["at"], sent["color"], sent["cone"] = place, point["color"], point["cone"]
    if is_wrong and _BLUE <= point["color"] <= _YELLOW:
        sent["color"] = 0 if point["fades"] else _BLUE + _YELLOW - point["color"]
    if state["flicker"] > 0.0 and np.random.random() < state["flicker"]:
        sent["color"] = int(_COLORS * np.random.random())


@helper
def _detect(
    stack: PerceptionState, heading: complex, metre: float, picture_s: float, sent: Array
) -> int:
    """Put one picture's detections into the SLAM's map, or else into `sent`. Returns how many."""
    state, count = stack.state[0], 0
    # The detections are placed with the pose that their stamp picks.
    late = state["stamp_error_s"] * np.random.normal(1.0, 0.5) / state["period_s"]
    origin = state["origin"] + scaled(state["origin"] - state["last_origin"], late)
    turn = state["heading"] * _turn(late * angle_between(state["last_heading"], state["heading"]))
    for i in range(len(stack.points)):
        point = stack.points[i]
        local = (point["at"] - state["car"]) * heading.conjugate()
        if norm(local) >= state["reach_m"] or metre < point["from_m"]:
            continue
        far = (norm(local) / state["reach_m"]) ** state["steepness"]
        if not _is_detected(state, point, local, far):
            continue
        place = origin + turn * _measure(state, point, local, far, picture_s)
        is_wrong = _is_misread(state, point, far, picture_s)
        if state["mapped"]:
            drift = state["odometry"] - state["car"] + scaled(state["drift"], metre)
            own, copy = stack.slots[i, 0], stack.slots[i, 1]
            map_detection(own, copy, place, is_wrong, drift, state["gate_m"])
        else:
            _report(sent[count], state, point, place, is_wrong)
            count += 1
    return count


@helper
def _list_map(stack: PerceptionState, sent: Array) -> int:
    state, count = stack.state[0], 0
    for i in range(len(stack.points)):
        for slot in stack.slots[i]:
            if slot["hits"] >= state["needed_hits"]:
                place = scaled(slot["sum"], 1.0 / slot["hits"])
                place += _noise(state["jitter_m"]) if state["jitter_m"] > 0.0 else 0.0j
                is_wrong = 2 * slot["wrong"] > slot["hits"]
                _report(sent[count], state, stack.points[i], place, is_wrong)
                count += 1
    return count


@helper
def _haunt(stack: PerceptionState, picture_s: float, sent: Array, count: int) -> int:
    """Add the ghosts to the `count` points that are `sent`, and return the new count."""
    state = stack.state[0]
    new = np.random.poisson(state["ghosts"] * picture_s)
    for ghost in stack.ghosts:
        ghost["life_s"] -= picture_s
        if ghost["life_s"] <= 0.0 and new > 0:
            bearing = math.radians(state["fov_deg"]) * (np.random.random() - 0.5)
            local = scaled(_turn(bearing), state["reach_m"] * np.random.random() ** 0.6)
            ghost["at"] = state["origin"] + local * state["heading"]
            ghost["color"] = int(3 * np.random.random())
            two_lives = np.random.exponential(1.0) + np.random.exponential(1.0)
            ghost["life_s"] = state["ghost_life_s"] * two_lives / 2
            new -= 1
        if ghost["life_s"] > 0.0:
            point = sent[count]
            point["at"], point["color"], point["cone"] = ghost["at"], ghost["color"], -1
            count += 1
    return count


@helper
def _take_picture(stack: PerceptionState, heading: complex, metre: float, sent: Array) -> int:
    state = stack.state[0]
    picture_s = state["period_s"] * (state["repeats"] + 1)
    state["blind_s"] -= picture_s
    if np.random.random() < state["blind"] * picture_s / _BLIND_SPELL_S:
        state["blind_s"] = np.random.exponential(_BLIND_SPELL_S)
    count = _detect(stack, heading, metre, picture_s, sent)
    return _haunt(stack, picture_s, sent, _list_map(stack, sent) if state["mapped"] else count)


@helper
def _repeat(state: Struct, last: Array, sent: Array) -> int:
    turn = state["heading"] * state["last_heading"].conjugate()
    for i in range(len(last)):
        sent[i] = last[i]
        if not (state["mapped"] or state["carries_repeats"]):
            sent[i]["at"] = state["origin"] + (last[i]["at"] - state["last_origin"]) * turn
    return len(last)


@helper
def perceive(stack: PerceptionState, car: complex, heading: complex, metre: float) -> Array:
    """The message that arrives now. Its points are in the believed frame."""
    state = stack.state[0]
    if metre > state["closes_at_m"] and state["drift"] != 0.0:
        state["drift"] = 0.0j
        for i in range(len(stack.points)):
            truly = stack.points[i]["at"] + _noise(_LOOP_NOISE_M)
            close_loop(stack.slots[i, 0], stack.slots[i, 1], truly)
    _move(state, car, heading, metre)
    number, ring = state["messages"], len(stack.sizes)
    sent, before = stack.messages[number % ring], (number - 1) % ring
    if number % (int(state["repeats"]) + 1) == 0:
        stack.sizes[number % ring] = _take_picture(stack, heading, metre, sent)
    else:
        last = stack.messages[before][: stack.sizes[before]]
        stack.sizes[number % ring] = _repeat(state, last, sent)
    state["messages"] += 1
    oldest = (number + 1) % ring
    return stack.messages[oldest][: stack.sizes[oldest]]


@kernel
def _look(stack: PerceptionState, car: complex, heading: complex, metre: float, seed: int) -> Array:
    np.random.seed(seed)
    return perceive(stack, car, heading, metre)


def _first_state(lap_m: int, sensors: Sensors, rng: np.random.Generator) -> Array:
    states = np.zeros(1, _STATE)
    state = states[0]
    for name, value in sensors._asdict().items():
        state[name] = value or 0.0
    state["steepness"], state["depth_memory"] = rng.uniform(1.0, 3.0), rng.random()
    state["misreading_s"] = 0.05 * 100 ** rng.random() ** 0.5
    state["carries_repeats"], state["blind_side"] = rng.random() < 0.5, rng.integers(2) * 2 - 1
    state["needed_hits"], state["gate_m"] = rng.integers(1, 4), rng.uniform(0.4, 0.9)
    state["drift"] = sensors.drift_m / lap_m * cmath.exp(2j * math.pi * rng.random())
    state["closes_at_m"] = lap_m + rng.uniform(-3, 40) if sensors.mapped else math.inf
    state["stretch"] = 1 + (sensors.odometry_drift / 100 + sensors.odometry_error) * cmath.exp(
        2j * math.pi * rng.random()
    )
    state["bend"] = math.radians(sensors.odometry_drift) / 100 * (rng.integers(2) * 2 - 1)
    return states


def new_stack(
    points: Array, lap_m: int, sensors: Sensors, rng: np.random.Generator
) -> PerceptionState:
    """One that has just been switched on, among these standing `points`."""
    ring, slots = round(sensors.delay_s / sensors.period_s) + 1, np.zeros((len(points), 2), SLOT)
    if sensors.stored:
        weight = 20 * (points["from_m"] == 0)  # so many detections stand behind each point
        noise = rng.normal(0, _LOOP_NOISE_M, 2 * len(points)).view(complex)
        slots["sum"][:, 0], slots["hits"][:, 0] = weight * (points["at"] + noise), weight
    ghosts = np.zeros(_MOST_GHOSTS if sensors.ghosts else 0, _GHOST)
    messages = np.empty((ring, slots.size + _MOST_GHOSTS), _POINT)
    state = _first_state(lap_m, sensors, rng)
    return PerceptionState(state, points, slots, ghosts, messages, np.zeros(ring, np.int64))


class Perception:
    """`look` gives the detector's input, in a frame that drifts away from the true one."""

    def __init__(self, course: Course, sensors: Sensors, rng: np.random.Generator) -> None:
        points = standing_points(course, sensors, rng)
        self._stack = new_stack(points, course.lap_m or course.finish_m, sensors, rng)
        self._has_colors, self._rng = sensors.wrong_colors is not None, rng

    def look(self, car: complex, yaw: float, metre: int) -> View:
        seed, state = int(self._rng.integers(2**31)), self._stack.state[0]
        sent = _look(self._stack, complex(car), cmath.exp(1j * yaw), float(metre), seed)
        origin = complex(state["origin"])
        pose = origin.real, origin.imag, cmath.phase(state["heading"])
        colors = sent["color"].copy() if self._has_colors else None
        return View(as_xy(sent["at"].copy()), pose, colors=colors)
