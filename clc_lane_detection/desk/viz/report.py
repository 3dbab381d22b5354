"""One HTML page that holds a whole run and needs no network."""

from __future__ import annotations

import base64
import cmath
import importlib.util
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...car.display import style
from ...core.geometry.primitives import Array, as_xy
from ..evaluation.review import Review
from ..evaluation.run_log import RISK_UNIT, UNIT_M, RunLog
from ..files.output import write_text

_TEMPLATES = Path(__file__).parent
_MAX_PICTURES = 1500  # a longer run shows every second, third, ... frame, and those of its events
_MAX_EVENTS = 300
_MAX_POINTS = 1_200_000


def plotting_library() -> Path:
    found = importlib.util.find_spec("plotly")
    if found is None or found.origin is None:
        raise ModuleNotFoundError(name="plotly")
    return Path(found.origin).parent / "package_data" / "plotly.min.js"


def _listed(values: Array) -> list[Any]:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), np.round(values, 3), None).tolist()  # type: ignore[call-overload]


def _picture(log: RunLog, number: int, parted_at: complex) -> dict[str, Any]:
    """`parted_at` is where its trusted lane is known to be wrong, or NaN."""
    entry, shapes = log.entries[number], log.shapes(number)
    progress, rows = entry.progress, shapes._asdict()
    return {
        "frame": number,
        "pose": entry.pose and [round(value, 3) for value in entry.pose],
        "status": entry.status,
        "cause": entry.cause,
        "wrongAt": None if cmath.isnan(parted_at) else [parted_at.real, parted_at.imag],
        "why": entry.why,
        "closed": entry.closed,
        "progress": style.progress_text(progress),
        "line": progress.line,
        "stop": progress.stop_distance if math.isfinite(progress.stop_distance) else None,
        **{name: base64.b64encode(table[:, :3].tobytes()).decode() for name, table in rows.items()},
    }


def save_report(path: Path, title: str, subtitle: str, review: Review) -> None:
    log, seen, events = review.log, review.seen, review.events[:_MAX_EVENTS]
    timeline = review.timeline[:_MAX_EVENTS]
    count, series = len(log.entries), review.series()
    most = min(_MAX_PICTURES, _MAX_POINTS // (min(int(series["cones"].max()), 3000) + 900))
    shown = {
        *range(0, count, math.ceil(count / most)),
        count - 1,
        *(event.frame for event in events),
        *np.flatnonzero(seen.held == 0)[:_MAX_EVENTS].tolist(),
        *(milestone.frame for milestone in timeline),
    }
    poses = np.array([entry.pose or (math.nan,) * 3 for entry in log.entries])
    normal = (
        1j * np.exp(1j * np.angle(np.gradient(seen.later.center)))
        if len(seen.later.center) > 1
        else 0
    )
    edges = (
        seen.later.center + normal * seen.later.left_m,
        seen.later.center - normal * seen.later.right_m,
    )
    colors = ("LEFT", "RIGHT", "CENTER", "INFERRED", "UNUSED", "SURFACE", "ORANGE", "STOP", "LOSER")
    run = {
        "title": title,
        "subtitle": subtitle,
        "summary": review.sentences(),
        "events": [event._asdict() for event in events],
        "timeline": [note._asdict() for note in timeline],
        "eventCount": len(review.events),
        "series": {name: _listed(values) for name, values in series.items()},
        "path": _listed(poses[:, :2]),
        "later": {
            "frames": seen.later_frames.tolist(),
            "edges": [_listed(as_xy(edge)) for edge in edges],
        },
        "pictures": [_picture(log, number, seen.parted_at[number]) for number in sorted(shown)],
        "unit": UNIT_M,
        "riskUnit": RISK_UNIT,
        "speedColors": style.SPEED_COLORS,
        "fast": style.FAST_MPS,
        "colors": {name.lower(): getattr(style, f"{name}_COLOR") for name in colors},
    }
    parts = {
        "run": json.dumps(run, separators=(",", ":")).replace("<", "\\u003c"),
        "library": plotting_library().read_text("utf-8").replace("</script", "<\\/script"),
        "script": "\n".join(
            (_TEMPLATES / name).read_text("utf-8") for name in ("map.js", "report.js")
        ),
    }
    page = (_TEMPLATES / "report.html").read_text("utf-8")
    write_text(path, re.sub(r"/\*(\w+)\*/", lambda found: parts[found[1]], page))
