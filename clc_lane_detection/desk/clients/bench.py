"""The node's latency over DDS, and its memory over a long run."""

from __future__ import annotations

import gc
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...car.messages import outgoing
from ...car.messages.encoder import Rows, encode
from ...car.messages.headers import SECOND, Header
from ...car.node.interfaces import Outlet, is_installed
from ...car.node.process import ros_running
from ...core.geometry.points import Pose
from ...core.geometry.primitives import Array, as_xy
from ..evaluation.timing import spread
from ..sim.drive import PERIOD_S
from ..sim.generator import generate_track
from ..sim.views import JITTER_M, clutter_along, poses_along
from . import empty_node
from .client import Client, connected
from .launcher import NODE_COMMAND, NodeProcess, stay_on_this_host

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


class _Answer(NamedTuple):
    received_ms: float
    unpacked_ms: float
    ok: bool


def _is_ok(message: Any) -> bool:
    return (
        len(message) > _EMPTY_PATH_BYTES if isinstance(message, bytes) else message.status == "ok"
    )


class _Load:
    """A whole track's map, up to half of it false, at 20 Hz; and a car going round at 20 m/s."""

    def __init__(self, client: Client, kind: str, by_tf: bool, seed: int) -> None:
        tracks, rng, node = (
            map(generate_track, itertools.count(seed)),
            np.random.default_rng(seed),
            client.node,
        )
        track = next(track for track in tracks if _CONES / 2 <= len(track.cones) <= _CONES)
        poses = poses_along(track, rng)
        false = clutter_along(poses, _CONES - len(track.cones), rng)
        cones = as_xy(np.append(track.cones, false))
        self._client, self._period_s = client, 1e-3 if by_tf else 4e-3
        self._cones = Outlet(node, kind, "cones")
        self._pose = Outlet(
            node, *((outgoing.TF_TYPE, "/tf") if by_tf else (outgoing.POSE_TYPE, "pose"))
        )
        self._clock = Outlet(node, _CLOCK_TYPE, "/clock") if by_tf else None
        jittered = (cones + rng.normal(0, JITTER_M, cones.shape) for _ in range(_VARIANTS))
        self._maps = [
            encode(self._cones.schema, _BUILDERS[kind](_PLACEHOLDER, c)) for c in jittered
        ]
        self._poses = [encode(self._pose.schema, self._pose_message(pose)) for pose in poses]

    def _pose_message(self, pose: Pose) -> outgoing.Message:
        if self._clock is None:
            return outgoing.pose_message(_PLACEHOLDER, pose)
        return outgoing.tf_message(_PLACEHOLDER, "base_link", pose)

    def _send_pose(self, number: int) -> None:
        stamp = time.time_ns()
        if self._clock is not None:
            self._clock.send({"clock": Header(stamp).message()["stamp"]})
        self._pose.publisher.publish(_stamped(self._poses[number % len(self._poses)], stamp))

    def _knock(self) -> bool:
        self._send_pose(0)
        self._cones.publisher.publish(_stamped(self._maps[0], time.time_ns()))
        return bool(self._client.heard)

    def run(self) -> Iterator[_Answer | None]:
        """For each map its answer, or None if there is none in a second."""
        client, waiting = self._client, {}
        client.wait(self._knock, 600)
        client.connect(self._cones, self._pose)
        gc.freeze()
        number, next_pose, next_map = 0, time.perf_counter(), time.perf_counter() + PERIOD_S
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
            client.spin(min(next_pose, next_map) - time.perf_counter())
            for stamp, sent in list(waiting.items()):
                if (answer := client.heard.get(stamp)) or now - sent > 1.0:
                    del waiting[stamp]
                    times_ms = [1e3 * (time_s - sent) for time_s in answer[:2]] if answer else []
                    yield answer and _Answer(times_ms[0], times_ms[1], _is_ok(answer.message))
            client.heard.clear()


def _summary(answers: list[_Answer | None]) -> dict[str, Any]:
    given = [answer for answer in answers if answer]
    if not given:
        raise ValueError("the node has answered no map")
    counts = {"maps": len(answers), "unanswered": len(answers) - len(given)}
    counts["not_ok"] = sum(not answer.ok for answer in given)
    unpacked = {"unpacked_ms": spread([answer.unpacked_ms for answer in given])["median_ms"]}
    return counts | spread([answer.received_ms for answer in given]) | unpacked


def latencies(settings: dict[str, Any], maps: int, seed: int) -> list[dict[str, Any]]:
    """Each standard type with a 250 Hz pose; and with TF, if tf2_msgs is installed."""
    stay_on_this_host()
    rows, modes = [], (False, True) if is_installed(outgoing.TF_TYPE) else (False,)
    with ros_running([], quiet=False):
        for number, (by_tf, kind) in enumerate(itertools.product(modes, _BUILDERS)):
            with connected(settings | {"use_sim_time": by_tf}, f"bench{number}") as (client, _):
                answers = _Load(client, kind, by_tf, seed).run()
                row = _summary(list(itertools.islice(answers, _WARM_UP, _WARM_UP + maps)))
            pose = "TF and /clock, 1 kHz" if by_tf else "PoseStamped, 250 Hz"
            rows.append({"cones": kind.rsplit("/", 1)[1], "pose": pose, **row})
    return rows


def overhead(settings: dict[str, Any], maps: int, seed: int) -> list[dict[str, Any]]:
    """PointCloud2 to `lane/center`, still serialized: an empty node's time, and then ours."""
    stay_on_this_host()
    commands = {"empty": empty_node.COMMAND, "ours": NODE_COMMAND}
    answers: dict[str, list[_Answer | None]] = {name: [] for name in commands}
    spent = {name: np.zeros(2) for name in commands}  # seconds of the CPU, and of the clock
    with ros_running([], quiet=False), ExitStack() as stack:
        streams, processes = {}, {}
        for name, command in commands.items():
            client, processes[name] = stack.enter_context(
                connected(settings, name, command, center_only=True)
            )
            streams[name] = _Load(client, outgoing.CLOUD_TYPE, False, seed).run()
        for name in [*commands] * _TURNS:
            list(itertools.islice(streams[name], _WARM_UP))
            began = np.array([processes[name].cpu_s(), time.perf_counter()])
            answers[name] += itertools.islice(streams[name], maps // _TURNS)
            spent[name] += (processes[name].cpu_s(), time.perf_counter()) - began
    rows = [
        {"node": name, **_summary(answers[name]), "cpu_share": cpu_s / wall_s}
        for name, (cpu_s, wall_s) in spent.items()
    ]
    floor = rows[0]["median_ms"], max(rows[0]["cpu_share"], 1e-9)
    return [
        row | {"ratio": row["median_ms"] / floor[0], "cpu_ratio": row["cpu_share"] / floor[1]}
        for row in rows
    ]


def _watch(answers: Iterator[Any], process: NodeProcess, memory_mb: list[float]) -> Iterator[Any]:
    for answer in answers:
        process.check()
        memory_mb.append(process.memory_mb())
        yield answer


def soak(settings: dict[str, Any], maps: int, seed: int) -> dict[str, Any]:
    """Memory is the node's resident size. Its warm-up is the first twentieth of the run."""
    stay_on_this_host()
    memory_mb: list[float] = []
    with ros_running([], quiet=False), connected(settings, "soak") as (client, process):
        answers = _watch(_Load(client, outgoing.CLOUD_TYPE, False, seed).run(), process, memory_mb)
        row = _summary(list(itertools.islice(answers, _WARM_UP, _WARM_UP + maps)))
    return row | {"warm_mb": memory_mb[maps // 20], "peak_mb": max(memory_mb[maps // 20 :])}
