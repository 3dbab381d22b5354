"""From scored frames to the figures of a table row. Shares are in per cent."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from ...core.geometry.primitives import Array
from .protocol import Outcome
from .scoring import CATEGORIES

_CONFIDENCE_BINS = (0.0, 0.5, 0.9, 0.99, 0.999, 1.0)


def _columns(outcomes: list[Outcome]) -> dict[str, Array]:
    frames = [frame for outcome in outcomes for frame in outcome.frames]
    if not frames:
        raise ValueError("no pose on these tracks sees a lane with two cones a side")
    return {
        key: np.array([frame[key] for frame in frames])
        for key in set.intersection(*map(set, frames))
    }


def _percent(flags: Array) -> float:
    return 100 * float(flags.mean())


def _common(columns: dict[str, Array]) -> dict[str, Any]:
    # A centre line is a little shorter or longer than the mid-line that the horizon is taken on.
    betrayed = columns["leaves"] & (columns["horizon_m"] < columns["trusted_m"])
    return {
        "frames": len(columns["category"]),
        "critical": _percent(columns["category"] == "critical"),
        "median_horizon_m": float(np.median(columns["horizon_m"])),
        "median_trusted_m": float(np.median(columns["trusted_m"])),
        "left_track_within_trusted": _percent(betrayed),
        "median_time_ms": float(np.median(columns["time_ms"])),
    }


def summarize_snapshots(outcomes: list[Outcome]) -> dict[str, Any]:
    columns = _columns(outcomes)
    row = {name: _percent(columns["category"] == name) for name in CATEGORIES}
    row |= {name: float(columns[name].mean()) for name in ("iou", "on_track_iou")}
    for name in ("length_m", "true_length_m"):
        row[f"median_{name}"] = float(np.median(columns[name]))
        row[f"max_{name}"] = float(columns[name].max())
    if "complete" in columns:
        found_at = columns["found_at"][np.isfinite(columns["found_at"])]
        row["complete"], row["best_iou"] = _percent(columns["complete"]), columns["best_iou"].mean()
        row["found_98"] = _percent(np.isfinite(columns["found_at"]))
        row["median_iterations_to_98"] = float(np.median(found_at)) if len(found_at) else 0.0
    return row | _common(columns)


def summarize_laps(outcomes: list[Outcome]) -> dict[str, Any]:
    columns = _columns(outcomes)
    row = {"laps": len(outcomes), "closed": sum(outcome.closed for outcome in outcomes)}
    return row | {"under_15_m": _percent(columns["horizon_m"] < 15)} | _common(columns)


def reliability(outcomes: list[Outcome]) -> list[dict[str, Any]]:
    """For each band of confidence, the critical share that it promised and the one observed."""
    columns = _columns(outcomes)
    bands = np.digitize(columns["confidence"], _CONFIDENCE_BINS[1:-1])
    return [
        {
            "from": low,
            "to": high,
            "frames": int(chosen.sum()),
            "predicted_critical": _percent(1 - columns["confidence"][chosen]),
            "critical": _percent(columns["category"][chosen] == "critical"),
        }
        for band, (low, high) in enumerate(pairwise(_CONFIDENCE_BINS))
        if (chosen := bands == band).any()
    ]
