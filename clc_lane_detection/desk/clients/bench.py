"""The node's latency over DDS, and its memory over a long run."""

from __future__ import annotations

import gc
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...car.messages import outgoing
from ...car.messages.encoder import Rows, encode
from ...car.messages.headers import SECOND, Header
from ...car.node.interfaces import Outlet, is_installed, message_class
from ...car.node.process import ros_running
from ...core.geometry.primitives import Array, as_xy
from ..evaluation.timing import Table, spread
from ..sim.drive import PERIOD_S
from ..sim.generator import generate_track
from ..sim.views import JITTER_M, clutter_along, poses_along
from . import empty_node
from .client import Client, connected
from .empty_node import STAMP
from .launcher import NODE_COMMAND, stay_on_this_host

_CONES = 500
_WARM_UP = 20  # maps that are sent first and not counted
_VARIANTS = 8  # differently jittered maps
_PLACEHOLDER = Header(0x12345678 * SECOND + 0x1ABCDEF0, "map")
_EMPTY_PATH_BYTES = 64
_TURNS = 4  # of each node in `overhead`, so that both meet the same load
_CLOCK_TYPE = "rosgraph_msgs/msg/Clock"


def _pose_array(header: Header, cones: Array) -> outgoing.Message:
    poses = np.column_stack([cones, np.zeros((len(cones), 4)), np.ones(len(cones))])
    return {"header": header.message(), "poses": Rows(poses)}


def _marker_list(header: Header, cones: Array) -> outgoing.Message:
    return {"header": header.message(), "type": 7, "points": Rows(outgoing.spatial(cones))}


def _marker_array(header: Header, cones: Array) -> outgoing.Message:
    shared = {"header": header.message(), "type": 3}
    places = ({"position": {"x": x, "y": y}} for x, y in cones)
    return {"markers": [{**shared, "id": i, "pose": place} for i, place in enumerate(places)]}


_BUILDERS: dict[str, Callable[[Header, Array], outgoing.Message]] = {
    outgoing.CLOUD_TYPE: outgoing.cloud_message,
    outgoing.CONE_MAP_TYPE: lambda header, cones: outgoing.cone_map_message(header, cones, None),
    "geometry_msgs/msg/PoseArray": _pose_array,
    "visualization_msgs/msg/Marker": _marker_list,
    outgoing.MARKERS_TYPE: _marker_array,
}


def _stamped(raw: bytes, stamp: int) -> bytes:
    """Serializing is the publisher's cost, not the node's, so it is done once beforehand."""
    old, new = (np.array(divmod(t, SECOND), "<u4").tobytes() for t in (_PLACEHOLDER.stamp, stamp))
    return raw.replace(old, new)


class _Setup(NamedTuple):
    command: Sequence[str] = NODE_COMMAND
    cones: str = outgoing.CLOUD_TYPE
    by_tf: bool = False  # and with /clock


class _Load:
    """A whole track's map, up to half of it false, at 20 Hz; and a car going round at 20 m/s."""

    def __init__(self, client: Client, setup: _Setup, seed: int) -> None:
        tracks, rng = map(generate_track, itertools.count(seed)), np.random.default_rng(seed)
        track = next(track for track in tracks if _CONES / 2 <= len(track.cones) <= _CONES)
        poses = poses_along(track, rng)
        cones = as_xy(np.append(track.cones, clutter_along(poses, _CONES - len(track.cones), rng)))
        jittered = (cones + rng.normal(0, JITTER_M, cones.shape) for _ in range(_VARIANTS))
        self._client, node = client, client.node
        self._cones, build = Outlet(node, setup.cones, "cones"), _BUILDERS[setup.cones]
        self._maps = [encode(self._cones.schema, build(_PLACEHOLDER, each)) for each in jittered]
        if setup.by_tf:
            self._pose, self._period_s = Outlet(node, outgoing.TF_TYPE, "/tf"), 1e-3
            messages = [outgoing.tf_message(_PLACEHOLDER, "base_link", pose) for pose in poses]
        else:
            self._pose, self._period_s = Outlet(node, outgoing.POSE_TYPE, "pose"), 4e-3
            messages = [outgoing.pose_message(_PLACEHOLDER, pose) for pose in poses]
        self._poses = [encode(self._pose.schema, message) for message in messages]
        self._clock = Outlet(node, _CLOCK_TYPE, "/clock") if setup.by_tf else None
        self._heard: dict[int, tuple[float, bool]] = {}  # by stamp: when, and if it has points
        path = message_class(outgoing.PATH_TYPE)
        node.create_subscription(path, "lane/center", self._hear, 10, raw=True)

    def _hear(self, raw: bytes) -> None:
        arrival, (sec, nanosec) = time.perf_counter(), np.frombuffer(raw[STAMP], "<u4").tolist()
        self._heard[sec * SECOND + nanosec] = arrival, len(raw) > _EMPTY_PATH_BYTES

    def _send_pose(self, number: int) -> None:
        stamp = time.time_ns()
        if self._clock is not None:
            self._clock.send({"clock": Header(stamp).message()["stamp"]})
        self._pose.publisher.publish(_stamped(self._poses[number % len(self._poses)], stamp))

    def _knock(self) -> bool:
        self._send_pose(0)
        self._cones.publisher.publish(_stamped(self._maps[0], time.time_ns()))
        return bool(self._heard)

    def run(self) -> Iterator[tuple[float, bool]]:
        """For each map: the milliseconds to its answer, or NaN after a second; and if it is ok."""
        self._client.connect(self._knock, self._cones, self._pose)
        gc.freeze()
        waiting, number = {}, 0
        next_pose, next_map = time.perf_counter(), time.perf_counter() + PERIOD_S
        while True:
            now = time.perf_counter()
            if now >= next_pose:
                self._send_pose(number)
                next_pose = max(next_pose + self._period_s, now)
            if now >= next_map:
                stamp = time.time_ns()
                raw = _stamped(self._maps[number % _VARIANTS], stamp)
                waiting[stamp] = time.perf_counter()
                self._cones.publisher.publish(raw)
                number, next_map = number + 1, max(next_map + PERIOD_S, now + PERIOD_S / 2)
            self._client.spin(min(next_pose, next_map) - time.perf_counter())
            for stamp, sent in list(waiting.items()):
                if stamp in self._heard or now - sent > 1.0:
                    del waiting[stamp]
                    arrival, is_ok = self._heard.get(stamp, (math.nan, True))
                    yield 1e3 * (arrival - sent), is_ok
            self._heard.clear()


def _row_of(answers: list[tuple[float, bool, float]], cpu_share: float) -> dict[str, Any]:
    """Memory is the node's resident size. Its warm-up is the first twentieth of the run."""
    times_ms, is_ok, memory_mb = np.array(answers).T
    given, memory_mb = times_ms[np.isfinite(times_ms)], memory_mb[len(answers) // 20 :]
    if not len(given):
        raise ValueError("the node has answered no map")
    return spread(given.tolist()) | {
        "maps": len(answers),
        "unanswered": len(answers) - len(given),
        "not_ok": int((is_ok == 0).sum()),
        "cpu_share": cpu_share,
        "warm_mb": memory_mb[0],
        "peak_mb": memory_mb.max(),
    }


def _measure(setups: list[_Setup], settings: dict[str, Any], maps: int, seed: int) -> Table:
    """A row for each. Several nodes take turns, so that they meet the same load."""
    stay_on_this_host()
    turns = _TURNS if setups[1:] else 1
    answers: list[list[tuple[float, bool, float]]] = [[] for _ in setups]
    spent_s = np.zeros((len(setups), 2))  # of the CPU, and of the clock
    with ros_running([], quiet=False), ExitStack() as stack:
        nodes = []
        for k, setup in enumerate(setups):
            parameters = settings | {"use_sim_time": setup.by_tf}
            client, process = stack.enter_context(connected(parameters, f"b{k}", setup.command))
            nodes.append((k, process, _Load(client, setup, seed).run()))
        for k, process, stream in nodes * turns:
            list(itertools.islice(stream, _WARM_UP))
            spent_s[k] -= process.cpu_s(), time.perf_counter()
            for answer in itertools.islice(stream, maps // turns):
                process.check()
                answers[k].append((*answer, process.memory_mb()))
            spent_s[k] += process.cpu_s(), time.perf_counter()
    return list(map(_row_of, answers, spent_s[:, 0] / spent_s[:, 1]))


def overhead(settings: dict[str, Any], maps: int, seed: int) -> Table:
    """An empty node's time, and then ours."""
    empty, ours = _measure([_Setup(empty_node.COMMAND), _Setup()], settings, maps, seed)
    return [
        row | {"node": name, "ratio": row["median_ms"] / empty["median_ms"]}
        for name, row in (("empty", empty), ("ours", ours))
    ]


def latencies(settings: dict[str, Any], maps: int, seed: int) -> Table:
    """Each standard type with a pose, and with TF; as far as their packages are installed."""
    rows, modes = [], (False, True) if is_installed(outgoing.TF_TYPE) else (False,)
    for by_tf, kind in itertools.product(modes, filter(is_installed, _BUILDERS)):
        [row] = _measure([_Setup(cones=kind, by_tf=by_tf)], settings, maps, seed)
        pose = "TF and /clock, 1 kHz" if by_tf else "PoseStamped, 250 Hz"
        rows.append(row | {"cones": kind.rsplit("/", 1)[1], "pose": pose})
    return rows


def soak(settings: dict[str, Any], maps: int, seed: int) -> Table:
    return _measure([_Setup()], settings, maps, seed)
