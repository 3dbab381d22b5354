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
from .sensor_errors import CORRECTED, Finding, Severity


class Review:
    def __init__(
        self,
        log: RunLog,
        view: tuple[float, float],
        arrivals: Mapping[str, Sequence[float]] | None = None,
        deceleration: float | None = DECELERATION,
        late_messages: int = 0,
        sensor: Sequence[Finding] = (),
        warnings: Sequence[str] = (),
    ) -> None:
        """`view` is the reach in metres and the field of view in degrees."""
        self.log, self.seen, self._view = log, look_back(log), view
        self._deceleration, self._late_messages = deceleration, late_messages
        self._sensor_errors = {f.name: f.sentence for f in sensor if f.severity is Severity.LARGE}
        self.timeline, self._warnings = log.timeline, list(dict.fromkeys(warnings))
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
        entries, progress = self.log.entries, self.log.entries[-1].progress
        # A lane that was trusted for too short a way to be judged has not held.
        is_driven = np.array([not entry.progress.arrived for entry in entries])
        is_untrusted = is_driven & np.array([entry.trusted_m < 1.0 for entry in entries])
        is_untrusted &= np.array(
            [e.status == "ok" and e.progress.stop_distance > 5 for e in entries]
        )
        held = np.where(is_untrusted, 0.0, self.seen.held)
        held = held[np.isfinite(held)]
        return {
            "verdict": self._verdict(),
            "frames": len(entries),
            "frames_without_lane": sum(e.status not in ("ok", "finished") for e in entries),
            "warnings": self._warnings,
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

    def _verdict(self) -> str:
        kinds = Counter(event.kind for event in self.events)
        progress = self.log.entries[-1].progress
        faults = [f"{count} {kind}" for kind, count in kinds.items()]
        faults += [f"an error of the sensor ({name})" for name in self._sensor_errors]
        faults += ["the mission was not finished"] * (progress.laps < progress.total_laps)
        if faults:
            return f"NOT CLEAN: {', '.join(faults)}."
        if not (self.seen.held == 1).any():
            return "NOT KNOWN: the car drove too little to judge its lanes."
        return (
            "No fault was found, but read the warnings."
            if self._warnings
            else "No fault was found."
        )

    def sentences(self) -> list[str]:
        """The verdict first."""
        about = self.summary()
        laps = f"{about['mission']}: {about['laps']} of {about['total_laps']} laps"
        laps += ", and the car reached its stop" * about["arrived"]
        lines = [
            about["verdict"],
            f"{laps}." if about["total_laps"] else f"Laps: {len(about['lap_times_s'])}.",
            f"The median trusted length was {about['median_trusted_m']:.1f} m. Of the "
            f"{about['frames']} frames, {about['frames_without_lane']} had no lane.",
            *(f"Warning: {text}" for text in self._warnings),
            *self._sensor_errors.values(),
        ]
        if self._sensor_errors.keys() & CORRECTED:
            lines.append(
                "Such errors of the sensor make lanes wrong. `clc calibrate` corrects them."
            )
        if about["judged_frames"]:
            share = math.floor(1e3 * about["trusted_lane_held"]) / 1e3
            count = about["judged_frames"]
            lines.append(
                f"The trusted lane held in {share:.1%} of the {count} frames that can be judged."
            )
        if about["reach_m"]:
            reach, fov = f"{max(about['reach_m'], 5):.0f}", f"{max(about['fov_deg'], 20):.0f}"
            lines.append(
                f"Cones appeared within {reach} m and {fov} degrees. For such sensors: "
                f"clc evaluate --mode drive --range {reach} --fov {fov}"
            )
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
