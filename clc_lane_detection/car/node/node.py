"""The `lane_detector` node: topics, timers and services round a Session."""

from __future__ import annotations

import functools
import gc
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from ...core.detector.lane import Status
from ...runtime.compiler.cache import cache_directory
from ..messages.headers import SECOND
from ..messages.outgoing import TF_TYPE
from ..messages.schema import Source
from ..session.answer import Answer
from ..session.session import POSE_WAIT, Session
from ..session.settings import NODE_NAME
from .diagnostics import HEALTHY, Diagnostics
from .inputs import Input, OnDemand
from .outputs import Outputs
from .parameters import declare_settings, doubts_about, watch_settings
from .process import ros_running, spin
from .reloading import Reloader

_TICKS_A_SECOND = 20
_TICKS_A_DISCOVERY = 3
_TICKS_A_FULL_LOOK = 4 * _TICKS_A_DISCOVERY  # even if the number of publishers is the same
_TICK_LEAD = SECOND // 250  # before the next map; enough to read the poses that have queued up
_QUEUED = 500  # poses or transforms; at 1 kHz, they outlast a slow map
_LONGEST_QUEUED = SECOND // 4  # no message counts as having waited for longer
_REPEAT_WARNING_S = 5.0
_NO_CLOCK = "use_sim_time is true, but nothing has come on /clock"


def _guarded(method: Callable[..., None]) -> Callable[..., None]:
    """No message may end the node: a fault of ours becomes a status."""

    @functools.wraps(method)
    def call(node: LaneDetectorNode, *arguments: Any) -> None:
        try:
            method(node, *arguments)
        except Exception:
            node.recover(traceback.format_exc())

    return call


class LaneDetectorNode(Node):
    def __init__(self, arguments: list[str], overrides: dict[str, Any]) -> None:
        given = [Parameter(name, value=value) for name, value in overrides.items()]
        super().__init__(NODE_NAME, parameter_overrides=given)
        settings, log = declare_settings(self), self.get_logger()
        self._session = Session(settings, log.info, self._warn)
        self.reloader = reloader = Reloader(self._session, log.info)
        watch_settings(self, lambda: reloader.wanted, reloader.apply)
        for doubt in doubts_about(self, arguments):
            log.warning(doubt)
        cache = cache_directory()
        log.info(f"the cache folder is {cache}" if cache else "no folder can be used as a cache")

        self._outputs = Outputs(self)
        on_demand = OnDemand(lambda: self._session.is_waiting)
        self._inputs = {
            "cones": Input(self, "cones", 1, self._on_map),
            "pose": Input(self, "pose", _QUEUED, self._on_pose, on_demand),
            "tf": Input(self, "/tf", _QUEUED, self._on_transforms, on_demand),
        }
        self._static = Input(self, "/tf_static", 100, self._on_static_transforms)
        self._mission = Input(self, "mission", 5, self._on_mission)
        self._go = Input(self, "go", 5, self._on_go)
        self._has_one_input = self._inputs["pose"].name == self._inputs["cones"].name
        self._diagnostics = Diagnostics(self, self._inputs)
        self.create_service(Trigger, "~/reset", self._on_reset)
        steady = Clock(clock_type=ClockType.STEADY_TIME)  # it runs while a simulator is paused
        self._tick = self.create_timer(1 / _TICKS_A_SECOND, self._on_tick, clock=steady)
        self._pose_wait = self.create_timer(POSE_WAIT / SECOND, self._on_wait_over, clock=steady)
        self._pose_wait.cancel()
        self._ticks, self._next_alignment, self._map_arrival = 0, 0, 0.0
        self._caught_up = self._now(), time.time_ns()
        self._warned: dict[Status, float] = {}

        # Each publisher watches for a subscriber whose QoS does not fit. Once a second is enough.
        OnDemand(lambda: self._ticks % _TICKS_A_SECOND == 0).adopt(self.waitables)
        gc.freeze()  # a full collection of Numba's objects would take longer than the budget
        self._discover()
        log.info(f"ready, with the {settings.preset} preset")

    def recover(self, cause: str) -> None:
        self._publish(self._session.give_up(cause, self._now()))

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)

    def _now(self) -> int:
        """Until the first `/clock`, the wall clock stands in, or no time-out would ever pass."""
        return self.get_clock().now().nanoseconds or time.time_ns()

    def _catch_up(self) -> None:
        """Takes the poses and the transforms that have queued up, each at its time of arrival."""
        (then, wall_then), now, wall = self._caught_up, self._now(), time.time_ns()
        self._caught_up = now, wall

        def arrival(came: int) -> int:
            """On the node's clock, which a simulator may run at any pace."""
            share = min(max((wall - came) / max(wall - wall_then, 1), 0.0), 1.0)
            return now - min(round(share * max(now - then, 0)), _LONGEST_QUEUED)

        for source, raw, came in self._inputs["pose"].queued():
            self._session.take_pose(source, raw, arrival(came))
        for source, raw, came in self._inputs["tf"].queued():
            self._session.take_transforms(source, raw, arrival(came), static=False)

    def _align_tick(self) -> None:
        """Lets the tick come just before a map at 5, 10 or 20 Hz, so that few poses delay the map.

        It is done only once a second, or fast maps would put off the tick for ever.
        """
        if self._ticks >= self._next_alignment:
            self._next_alignment = self._ticks + _TICKS_A_SECOND
            self._tick.timer_period_ns -= _TICK_LEAD
            self._tick.reset()
            self._tick.timer_period_ns += _TICK_LEAD  # for all ticks after the next

    @_guarded
    def _on_map(self, source: Source, raw: bytes) -> None:
        self._map_arrival = time.perf_counter()
        self._align_tick()
        self._catch_up()
        if self._has_one_input:  # the pose must be taken before the map that it comes with
            self._inputs["pose"].received += 1
            self._session.take_pose(source, raw, self._now())
        self._session.take_map(source, raw, self._now())
        self._answer_map(patient=True)
        if self._session.is_waiting:
            self._pose_wait.reset()

    @_guarded
    def _on_pose(self, source: Source, raw: bytes) -> None:
        self._session.take_pose(source, raw, self._now())
        self._answer_map(patient=True)

    @_guarded
    def _on_mission(self, source: Source, raw: bytes) -> None:
        self._session.take_mission(source, raw, self._now())

    @_guarded
    def _on_go(self, source: Source, raw: bytes) -> None:
        self._session.take_go(source, raw, self._now())

    @_guarded
    def _on_transforms(self, source: Source, raw: bytes) -> None:
        self._session.take_transforms(source, raw, self._now(), static=False)
        self._answer_map(patient=True)

    @_guarded
    def _on_static_transforms(self, source: Source, raw: bytes) -> None:
        self._session.take_transforms(source, raw, self._now(), static=True)
        if source.schema.name == TF_TYPE:
            self._outputs.pass_on_static_frames(raw)
        self._answer_map(patient=True)

    @_guarded
    def _on_wait_over(self) -> None:
        self._pose_wait.cancel()
        self._catch_up()
        self._answer_map(patient=False)

    @_guarded
    def _on_tick(self) -> None:
        self._ticks += 1
        self.reloader.poll()
        self._catch_up()
        self._answer_map(patient=True)
        if (answer := self._session.tick(self._now())) is not None:
            self._publish(answer)
        if self._ticks % _TICKS_A_DISCOVERY == 0:
            self._discover()
        if self._ticks % _TICKS_A_SECOND == 0:
            link = self._session.locator.own_link(self._session.settings)
            pose_age_ms = (self._now() - link.newest) / 1e6 if link and link.newest else 0.0
            self._diagnostics.report(self._now(), pose_age_ms, self._session.late_messages)

    def _on_reset(self, request: Any, response: Any) -> Any:
        self._session.reset("the service ~/reset was called")
        response.success, response.message = True, "The next run begins where the car stands."
        return response

    def _discover(self) -> None:
        settings = self._session.settings
        followed = [self._static, self._mission, self._go, self._inputs["tf"]]
        types = dict.fromkeys(followed, "")
        if not self._has_one_input:
            types[self._inputs["pose"]] = settings.pose_type
        types[self._inputs["cones"]] = settings.cones_type
        for topic, named_type in types.items():
            if topic.has_changed() or self._ticks % _TICKS_A_FULL_LOOK == 0:
                topic.follow(named_type)

    def _answer_map(self, patient: bool) -> None:
        if not self._session.is_waiting:
            return
        if (answer := self._session.answer_map(self._now(), patient)) is not None:
            self._pose_wait.cancel()
            latency_ms = 1e3 * (self._publish(answer) - self._map_arrival)
            age_ms = (self._now() - answer.header.stamp) / 1e6
            self._diagnostics.record_delay(latency_ms, self._session.settings.budget_ms, age_ms)

    def _publish(self, answer: Answer) -> float:
        """Returns the time at which the lane was out."""
        self._outputs.publish_lane(answer)
        sent = time.perf_counter()
        self._outputs.publish_rest(answer, self._session.operator)
        status = answer.lane.status
        topic = {Status.NO_MAP: "cones", Status.NO_POSE: "pose"}.get(status)
        if topic and self._inputs[topic].trouble:
            answer = replace(answer, cause=f"{answer.cause}; {self._inputs[topic].trouble}")
        if self.get_clock().now().nanoseconds == 0:
            answer = replace(answer, cause="; ".join(filter(None, [answer.cause, _NO_CLOCK])))
        self._diagnostics.record(answer)
        is_news = (status not in HEALTHY or answer.cause) and sent > self._warned.get(status, 0.0)
        if is_news and not answer.doubts:  # the session logs a doubt, once
            self._warned[status] = sent + _REPEAT_WARNING_S
            self.get_logger().warning(f"{status}: {answer.cause}" if answer.cause else str(status))
        return sent


def run_node(arguments: list[str], overrides: dict[str, Any]) -> None:
    with ros_running(arguments):
        node = LaneDetectorNode(arguments, overrides)
        spin(node)
        node.reloader.close()
