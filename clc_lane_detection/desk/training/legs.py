"""The compiled part of a lesson: it drives one leg, and writes that leg's examples."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...core.detector.parameters import Parameters
from ...core.geometry.constraints import Limits
from ...core.geometry.points import Frame, Points, merge_cones
from ...core.geometry.primitives import (
    Array,
    Floats,
    Ints,
    Struct,
    angle_between,
    norm,
    scaled,
    unit,
)
from ...core.geometry.risk import TRUSTED_RISK
from ...core.race.anchors import (
    ANCHOR,
    LINE_M,
    TRAIL_M,
    advance_anchor,
    anchor_at_car,
    follow_car,
    nearest_metre,
    way_at,
)
from ...core.race.answer import LINES, ODDS, UNSEEN, read_line
from ...core.tracking.cones import (
    believed_cones,
    move_car,
    updated_landmarks,
)
from ...core.tracking.hints import USUAL_PERIOD_S, Prior
from ...core.tracking.landmarks import Landmarks
from ...core.tracking.sightings import Knowledge
from ...runtime.compiler.jit import helper, kernel
from ..sim.car import BRAKING, CAR, CORNERING, steer_along
from ..sim.course import Way, place_on
from ..sim.mishaps import NO_SIDE
from ..sim.perception import PerceptionState, perceive
from .examples import Believed, Truth, write_example

MOST_A_STEP = 6  # examples
_CREEPING_SPEED = 3.0  # m/s
_LONGEST_LEG_S = 2.0
_FAR_OFF_M = 3.0  # a lesson ends when the car is this far off the track, or past its end
_WHOLE_MAP_M = 120.0  # on a whole map, windows lie up to this far ahead,
_LAP_END_M = 35.0  # or this far behind
_TRUE_ANCHOR_RISK = 0.001  # at most; that is what the network is told of an anchor on the true way
SPIN_FRAMES = 7
_MISPLACED_M = 0.6  # a copy of a cone that is this much farther from it than the best one
SERIALS = 4096  # a ring of the newest landmarks
_MERGE_RADIUS_M, _MATCH_RADIUS_M = Parameters().merge_radius_m, Parameters().match_radius_m
SO_FAR = np.dtype(
    [
        ("metre", "i8"),  # of the car
        ("start_m", "i8"),
        ("last_m", "i8"),
        ("has_colors", "?"),
        ("given_kind", "i8"),
        ("is_led", "?"),
        ("is_over", "?"),
    ],
    align=True,
)


class LessonRun(NamedTuple):
    so_far: Annotated[Array, SO_FAR]
    car: Annotated[Array, CAR]
    anchor: Annotated[Array, ANCHOR]  # (1,) ANCHOR, beside the car
    stack: PerceptionState
    known: Knowledge
    cone_of: Ints  # for each serial number: the true cone that this landmark shows, or -1
    truth: Truth
    offsets_m: Floats
    limits: Limits


@helper
def _track(run: LessonRun, landmarks: Array) -> Array:
    """Give one message to the tracker, as `LaneDetector` does."""
    so_far, car, state = run.so_far[0], run.car[0], run.stack.state[0]
    sent = perceive(run.stack, car["at"], car["heading"], so_far["metre"] - so_far["start_m"] + 0.0)
    cones, colors = sent["at"].copy(), sent["color"] * so_far["has_colors"]
    order = np.arange(len(sent))
    at, rows, votes, _ = merge_cones(
        cones, colors, order, state["origin"], state["heading"], _MERGE_RADIUS_M
    )
    step_s = state["period_s"] if state["messages"] > 1 else USUAL_PERIOD_S
    move_car(landmarks, run.known.context, state["origin"], state["heading"], step_s)
    seen = Points(at, rows, colors[rows], votes, order[:0], 0)
    landmarks = updated_landmarks(
        landmarks, run.known, seen, seen.ids, so_far["given_kind"], _MATCH_RADIUS_M
    )
    for landmark in landmarks:
        if landmark["point"] >= 0:
            run.cone_of[landmark["serial"] % SERIALS] = sent[rows[landmark["point"]]]["cone"]
    return landmarks


@helper
def _to_true(run: LessonRun) -> Frame:
    car, state = run.car[0], run.stack.state[0]
    turn = car["heading"] * state["heading"].conjugate()
    return Frame(car["at"] - state["origin"] * turn, turn)


@helper
def _corner_speed(line: Array, metre: int) -> float:
    least = np.inf
    for k in range(metre, min(metre + 12, len(line) - 2)):
        bend = abs(angle_between(way_at(line, k), way_at(line, k + 2))) / 2
        least = min(least, CORNERING / max(bend, 1e-3) + 2 * BRAKING * (k - metre))
    return math.sqrt(least)


@helper
def _drive(
    run: LessonRun, landmarks: Array, line: Array, speed: float, until_m: float, seconds: float
) -> Array:
    """Along `line` in the true frame, or the true way if that is empty, up to either limit."""
    so_far, car, period_s = run.so_far[0], run.car[0], run.stack.state[0]["period_s"]
    way = run.truth.way
    while until_m > 0.0 and seconds > 0.0:
        metre = so_far["metre"]
        path = line if len(line) else way.center[metre : metre + LINE_M]
        wanted = min(speed, _corner_speed(path, nearest_metre(path, car["at"])))
        offset_m = run.offsets_m[min(metre + 3, len(run.offsets_m) - 1)]
        steer_along(car, path, offset_m, wanted, period_s)
        so_far["metre"], inside_m, _ = place_on(way, car["at"], metre - 1, metre + 8)
        is_past = so_far["metre"] > min(so_far["last_m"], run.truth.end_m + _FAR_OFF_M)
        landmarks = _track(run, landmarks)
        if is_past or inside_m < -_FAR_OFF_M:
            so_far["is_over"] = True
            break
        until_m, seconds = until_m - car["speed"] * period_s, seconds - period_s
    return landmarks


@helper
def _disown_copies(run: LessonRun, at: Array, cone_of: Array) -> None:
    """Of two points that show one cone, a misplaced one is clutter: the car may drive over it."""
    car, cones = run.car[0], run.truth.cones
    off_m, least_m = np.zeros(len(at)), np.full(len(cones), np.inf)
    for i in range(len(at)):
        if cone_of[i] >= 0:
            off_m[i] = norm(car["at"] + at[i] * car["heading"] - cones[cone_of[i]]["at"])
            least_m[cone_of[i]] = min(least_m[cone_of[i]], off_m[i])
    for i in range(len(at)):
        if cone_of[i] >= 0 and off_m[i] > least_m[cone_of[i]] + _MISPLACED_M:
            cone_of[i] = -1


@helper
def _belief(run: LessonRun, landmarks: Array) -> Believed:
    nothing = np.empty(0, np.complex128), np.empty(0, np.int64)
    at, _, hints, _ = believed_cones(landmarks, run.known, nothing[0], nothing[1])
    cone_of = np.empty(len(at), np.int64)
    for i in range(len(at)):
        cone_of[i] = run.cone_of[hints[i]["serial"] % SERIALS]
    _disown_copies(run, at, cone_of)
    prior = Prior(hints, run.known.context, run.known.cells)
    return Believed(at, prior, cone_of, _to_true(run), run.limits)


@helper
def _anchor_on_way(anchor: Struct, run: LessonRun, metre: int) -> None:
    """As a right line of the network would have put it."""
    center, to_true = run.truth.way.center, _to_true(run)
    error_m = 0.03 * 10.0 ** np.random.random()
    aside_m, slope = np.random.normal(0.0, error_m), np.random.normal(0.0, error_m / 3)
    back = to_true.heading.conjugate()
    anchor["heading"] = way_at(center, metre) * back * unit(complex(1.0, slope))
    known_m = TRAIL_M if np.random.random() < 0.85 else 1 + int(TRAIL_M * np.random.random())
    anchor["risk"] = _TRUE_ANCHOR_RISK * np.random.random() ** 2
    anchor["known_m"] = max(min(known_m, metre), 1)
    for k in range(TRAIL_M + 1):
        behind = max(metre - k, 0)
        truly = center[behind] + scaled(1.0j * way_at(center, behind), aside_m)
        anchor["trail"][k] = (truly - to_true.origin) * back
        aside_m += np.random.normal(0.0, error_m / 4) - aside_m / 8


@helper
def _write_examples(run: LessonRun, belief: Believed, rows: Array, count: int, far: int) -> int:
    """Add up to `far` windows ahead on the true way, and last the one at the car."""
    metre, anchor = run.so_far[0]["metre"], np.zeros(1, ANCHOR)[0]
    state, lap_m = run.stack.state[0], run.truth.lap_m
    has_lapped = 0 < lap_m < metre - run.so_far[0]["start_m"] + _LAP_END_M
    is_whole = state["stored"] or (has_lapped and state["mapped"] and state["drift"] == 0.0)
    seen_m = _WHOLE_MAP_M if is_whole else 1.4 * run.known.context[0]["reach_m"]
    for _ in range(far):
        ahead_m = metre + 1 + int(seen_m * np.random.random())
        if is_whole and np.random.random() < 0.2:  # where a lap ends
            ahead_m = metre - int(_LAP_END_M * np.random.random())
        if 0 <= ahead_m < min(len(run.truth.way.center) - 2, run.truth.end_m):
            _anchor_on_way(anchor, run, ahead_m)
            # Which examples are kept may depend on the window, but never on the truth about it.
            count += write_example(rows[count], anchor, ahead_m, belief, run.truth)
    write_example(rows[count], run.anchor[0], metre, belief, run.truth)
    return count + 1


@kernel
def begin_run(
    run: LessonRun,
    landmarks: Landmarks,
    led_m: float,
    waited_s: float,
    rows: Annotated[Array, np.float32, 2],
    far: int,
    seed: int,
) -> tuple[Array, int]:
    """Stand, and then be led along the true way. Returns the landmarks, and how many examples."""
    np.random.seed(seed)
    state, no_line = run.stack.state[0], np.empty(0, np.complex128)
    landmarks = _drive(run, _track(run, landmarks), no_line, 0.0, np.inf, waited_s)
    landmarks = _drive(run, landmarks, no_line, np.inf, led_m, np.inf)
    anchor_at_car(run.anchor[0], state["origin"], state["heading"])
    if led_m > 0.0 and np.random.random() < 0.85:
        _anchor_on_way(run.anchor[0], run, run.so_far[0]["metre"])
    return landmarks, _write_examples(run, _belief(run, landmarks), rows, 0, far)


@kernel
def spin(
    run: LessonRun,
    landmarks: Landmarks,
    turn: complex,
    rows: Annotated[Array, np.float32, 2],
    seed: int,
) -> tuple[Array, int]:
    """Turn the car round, by `turn` in each frame. Returns the same as `begin_run`."""
    np.random.seed(seed)
    car, state = run.car[0], run.stack.state[0]
    car["speed"] = car["steer"] = 0.0
    for _ in range(SPIN_FRAMES):
        car["heading"] *= turn
        landmarks = _track(run, landmarks)
    anchor_at_car(run.anchor[0], state["origin"], state["heading"])
    return landmarks, _write_examples(run, _belief(run, landmarks), rows, 0, MOST_A_STEP - 1)


def backwards(run: LessonRun) -> LessonRun:
    """The same run, on the way back."""
    (center, left_m, right_m), cones = run.truth.way, run.truth.cones.copy()
    last_m, so_far = len(center) - 1, run.so_far[0]
    cones["metre"] = last_m - cones["metre"]
    cones["side"] = np.where(cones["side"] == NO_SIDE, NO_SIDE, 1 - cones["side"])
    moved_m = last_m - 2 * so_far["metre"]
    so_far["metre"] += moved_m
    so_far["start_m"] += moved_m
    so_far["last_m"] = min(so_far["metre"] + 30, last_m - 5)
    way = Way(center[::-1].copy(), right_m[::-1].copy(), left_m[::-1].copy())
    return run._replace(truth=run.truth._replace(way=way, cones=cones))


@helper
def _drawn_line(lines: Array) -> int:
    luck = np.random.random()
    for k in range(LINES - 1):
        luck -= lines[k, ODDS, 0]
        if luck < 0.0:
            return k
    return LINES - 1


@kernel
def drive_leg(
    run: LessonRun,
    landmarks: Landmarks,
    lines: Annotated[Array, np.float32, 3],
    rows: Annotated[Array, np.float32, 2],
    seed: int,
) -> tuple[Array, int]:
    """`lines` is the network's answer to the last example. Returns the same as `begin_run`."""
    np.random.seed(seed)
    so_far, state, outputs = run.so_far[0], run.stack.state[0], lines[_drawn_line(lines)]
    line, risks, to_true = np.empty(LINE_M, np.complex128), np.empty(LINE_M), _to_true(run)
    read_line(outputs, run.anchor[0], line, risks)
    trusted = foot = nearest_metre(line, state["origin"])
    while (
        trusted + 1 < LINE_M
        and max(risks[trusted + 1] / TRUSTED_RISK, 2 * outputs[UNSEEN, trusted]) < 1
    ):
        trusted += 1
    speed = max(math.sqrt(2 * BRAKING * (trusted - foot)), _CREEPING_SPEED)
    if trusted - foot < 2 and np.random.random() < 0.3:
        speed = 0.0  # a car that waits learns which points are ghosts
        so_far["is_over"] = risks[min(foot + 2, LINE_M - 1)] > 0.9
    true_line = np.empty(0 if so_far["is_led"] else LINE_M, np.complex128)
    for k in range(len(true_line)):
        true_line[k] = line[k] * to_true.heading + to_true.origin
    metre, leg_m = so_far["metre"], min(2.0 + 5.0 * np.random.random(), trusted - foot + 1.5)
    seconds, count = _LONGEST_LEG_S * np.random.random() ** 0.3, 0
    first, ahead = run.anchor.copy(), run.anchor.copy()
    for _ in range(2):
        landmarks = _drive(run, landmarks, true_line, speed, leg_m / 2, seconds / 2)
        belief, step = _belief(run, landmarks), 4 + int(9 * np.random.random())
        if risks[step] < 0.5 and outputs[UNSEEN, step] < 0.5:  # the next window along this line
            ahead[0] = first[0]
            advance_anchor(ahead[0], line, risks, step)
            write_example(rows[count], ahead[0], metre + step - foot, belief, run.truth)
            count += 1
        run.anchor[0] = first[0]
        follow_car(run.anchor[0], line, risks, state["origin"], state["heading"])
        count = _write_examples(run, belief, rows, count, 1)
    return landmarks, count
