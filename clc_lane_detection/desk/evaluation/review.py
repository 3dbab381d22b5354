"""A run as a team wants to hear of it: its events, a summary, and a row of figures a frame."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.geometry.primitives import Array
from .events import DECELERATION, find_events, stopping_distances
from .hindsight import look_back
from .laps import lap_times
from .run_log import RunLog
from .sensor_errors import Finding, Severity


class Review:
    def __init__(
        self,
        log: RunLog,
        view: tuple[float, float],
        arrivals: Mapping[str, Sequence[float]] | None = None,
        deceleration: float | None = DECELERATION,
        late_messages: int = 0,
        sensor: Sequence[Finding] = (),
    ) -> None:
        """`view` is the reach in metres and the field of view in degrees."""
        self.log, self.seen, self._view = log, look_back(log), view
        self._deceleration, self._late_messages = deceleration, late_messages
        self._sensor_errors = {f.name: f.sentence for f in sensor if f.severity is Severity.LARGE}
        self.timeline = log.timeline
        self.events = find_events(log, self.seen, arrivals or {}, deceleration)

    def series(self) -> dict[str, Array]:
        def column(name: str) -> Array:
            return np.array([getattr(entry, name) for entry in self.log.entries])

        unknown = 1.0 if self._deceleration else math.nan
        return {
            "time_s": column("time_s"),
            "speed_m_s": self.seen.speed * unknown,
            "trusted_length_m": column("trusted_m"),
            "stopping_distance_m": stopping_distances(self.seen, self._deceleration or math.nan),
            "offset_m": self.seen.offset_m,
            "map_age_ms": column("map_age_ms"),
            "cones": column("cone_count"),
            "latency_ms": column("latency_ms"),
            "length_m": column("length_m"),
            "confidence": column("confidence"),
            "laps": np.array([entry.progress.laps for entry in self.log.entries]),
        }

    def summary(self) -> dict[str, Any]:
        entries, held = self.log.entries, self.seen.held[np.isfinite(self.seen.held)]
        progress = entries[-1].progress
        return {
            "frames": len(entries),
            "statuses": dict(Counter(entry.status for entry in entries).most_common()),
            "judged_frames": len(held),
            "trusted_lane_held": float(held.mean()) if len(held) else None,
            "median_trusted_m": float(np.median([entry.trusted_m for entry in entries])),
            "lap_times_s": lap_times(self.log, self.seen.speed),
            "sensor_errors": self._sensor_errors,
            "late_messages": self._late_messages,
            "timeline": [note._asdict() for note in self.timeline],
            "reach_m": self._view[0],
            "fov_deg": self._view[1],
            **{
                name: getattr(progress, name)
                for name in ("mission", "laps", "total_laps", "finished", "arrived")
            },
        }

    def sentences(self) -> list[str]:
        about, lines = self.summary(), []
        if about["judged_frames"]:
            share, count = about["trusted_lane_held"], about["judged_frames"]
            lines.append(
                f"The trusted lane held in {share:.1%} of the {count} frames that can be judged."
            )
        if self._sensor_errors:
            lines += self._sensor_errors.values()
            lines.append(
                "Such errors of the sensor make lanes wrong. `clc calibrate` corrects them."
            )
        if about["reach_m"]:
            reach, fov = f"{max(about['reach_m'], 5):.0f}", f"{max(about['fov_deg'], 20):.0f}"
            lines.append(
                f"Cones appeared within {reach} m and {fov} degrees. For such sensors: "
                f"clc evaluate --mode drive --range {reach} --fov {fov}"
            )
        if about["total_laps"]:
            end = ", and the car reached its stop" if about["arrived"] else ""
            lines.append(f"{about['mission']}: {about['laps']} of {about['total_laps']} laps{end}.")
        if about["lap_times_s"] and self._deceleration:
            lines.append(f"Lap times: {', '.join(f'{s:.1f}' for s in about['lap_times_s'])} s.")
        if self._late_messages:
            lines.append(
                f"Messages that were dropped for coming out of order: {self._late_messages}."
            )
        if not self._deceleration:
            lines.append("The frames have no times, so speed is not judged.")
        return lines

    def as_csv(self) -> str:
        series = self.series()
        rows = zip(self.log.entries, *(values.tolist() for values in series.values()), strict=True)
        lines = (
            ",".join(
                [
                    *("" if value != value else f"{round(value, 3):.10g}" for value in values),
                    entry.status,
                ]
            )
            for entry, *values in rows
        )
        return "\n".join([",".join([*series, "status"]), *lines, ""])
