"""One HTML page that holds a whole run and needs no network."""

from __future__ import annotations

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from ..detector.lane import Status
from ..files.output import write_text
from ..geometry.primitives import Array
from ..session.session import Answer
from . import style

_TEMPLATES = Path(__file__).parent
_MAX_PICTURES = 2000  # a longer run keeps every second, fourth, ... frame's picture
_MAX_EPISODES = 300
_MAX_CONES = 3000
_UNIT_M = 0.02
_SURE, _SHORT_M = 0.9, 15.0


def _packed(points: Array, origin: Array) -> str:
    units = np.clip(np.rint((points - origin) / _UNIT_M), -32767, 32767)
    return base64.b64encode(units.astype("<i2").tobytes()).decode()


def _doubt(answer: Answer) -> str:
    lane = answer.lane
    if lane.status != Status.OK:
        return lane.status.value
    if lane.confidence < _SURE:
        return "low confidence"
    return "short lane" if lane.length < _SHORT_M else ""


class Report:
    """Takes frames one by one, and keeps a bounded number of their pictures."""

    def __init__(self, title: str, subtitle: str) -> None:
        self._about = {"title": title, "subtitle": subtitle}
        self._series: list[tuple[float, float, float, float]] = []
        self._pictures: dict[int, dict[str, Any]] = {}
        self._episodes: list[dict[str, Any]] = []
        self._stride, self._last_doubt, self._doubtful = 1, "", 0
        self._pose = (0.0, 0.0, 0.0)
        self._latest: Answer | None = None

    def add(self, time_s: float, answer: Answer, latency_ms: float) -> None:
        number, lane, doubt = len(self._series), answer.lane, _doubt(answer)
        figures = round(lane.length, 1), round(lane.confidence, 3), round(latency_ms, 2)
        self._series.append((round(time_s, 3), *figures))
        self._pose, self._latest = answer.pose or self._pose, answer
        begins = bool(doubt) and doubt != self._last_doubt and len(self._episodes) < _MAX_EPISODES
        if begins:
            self._episodes.append({"frame": number, "frames": 0, "why": doubt})
        if doubt and self._episodes[-1]["frame"] + self._episodes[-1]["frames"] == number:
            self._episodes[-1]["frames"] += 1
        self._last_doubt, self._doubtful = doubt, self._doubtful + bool(doubt)
        if begins or number % self._stride == 0:
            self._pictures[number] = self._picture(number, answer)
        if number >= _MAX_PICTURES * self._stride:
            self._stride *= 2
            pinned = {episode["frame"] for episode in self._episodes}
            kept = [n for n in self._pictures if n % self._stride == 0 or n in pinned]
            self._pictures = {n: self._pictures[n] for n in kept}

    def _picture(self, number: int, answer: Answer) -> dict[str, Any]:
        lane, origin = answer.lane, np.array(self._pose[:2])
        cones = answer.cones[(np.abs(answer.cones - origin) < 32767 * _UNIT_M).all(axis=1)]
        if len(cones) > _MAX_CONES:
            cones = cones[np.argsort(np.abs(cones - origin).sum(axis=1))[:_MAX_CONES]]
        return {
            "frame": number,
            "pose": [round(value, 3) for value in self._pose],
            "status": lane.status.value,
            "cause": answer.cause,
            "closed": lane.closed,
            "trusted": round(lane.trusted_length),
            "cones": _packed(cones, origin),
            **{name: _packed(getattr(lane, name), origin) for name in ("left", "right", "center")},
            "leftInferred": np.flatnonzero(lane.left_indices < 0).tolist(),
            "rightInferred": np.flatnonzero(lane.right_indices < 0).tolist(),
        }

    def save(self, path: Path) -> None:
        if self._latest is None:
            raise ValueError("there is no frame to report")
        last = len(self._series) - 1
        self._pictures[last] = self._picture(last, self._latest)
        colors = ("LEFT", "RIGHT", "CENTER", "INFERRED", "UNUSED", "SURFACE")
        run = self._about | {
            "series": self._series,
            "pictures": list(self._pictures.values()),
            "episodes": self._episodes,
            "doubtful": self._doubtful,
            "unit": _UNIT_M,
            "colors": {name.lower(): getattr(style, f"{name}_COLOR") for name in colors},
        }
        data = json.dumps(run, separators=(",", ":")).replace("<", "\\u003c")
        page, script = (
            (_TEMPLATES / f"report.{kind}").read_text("utf-8") for kind in ("html", "js")
        )
        write_text(path, page.replace("/*script*/", script).replace("/*run*/", data))
