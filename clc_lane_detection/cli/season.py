"""`clc replay` with several bags: one row for each."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..desk.evaluation.review import Review
from .common import print_table

BagRow = dict[str, Any]
_HEADINGS = {
    "bag": "bag",
    "frames": "frames",
    "laps": "laps",
    "lap_times_s": "lap times (s)",
    "median_trusted_m": "median trust (m)",
    "held_percent": "lanes held (%)",
    "events": "events",
}


def row_of(bag: Path, review: Review) -> BagRow:
    return {"bag": str(bag), "events": [e._asdict() for e in review.events], **review.summary()}


def _cells(row: BagRow) -> dict[str, str]:
    if "error" in row:
        return dict.fromkeys(_HEADINGS, "") | {"bag": row["bag"], "events": "could not be replayed"}
    kinds, held = Counter(event["kind"] for event in row["events"]), row["trusted_lane_held"]
    kinds.update(f"sensor {name}" for name in row["sensor_errors"])
    return {
        "bag": row["bag"],
        "frames": str(row["frames"]),
        "laps": str(len(row["lap_times_s"])),
        "lap_times_s": " ".join(f"{seconds:.1f}" for seconds in row["lap_times_s"]),
        "median_trusted_m": f"{row['median_trusted_m']:.1f}",
        "held_percent": "" if held is None else f"{100 * held:.1f}",
        "events": ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none",
    }


def print_rows(rows: Sequence[BagRow]) -> None:
    columns = {name: (heading, "") for name, heading in _HEADINGS.items()}
    print_table(f"{len(rows)} bags", [_cells(row) for row in rows], columns)


def as_csv(rows: Sequence[BagRow]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(_HEADINGS), lineterminator="\n")
    writer.writeheader()
    for cells in map(_cells, rows):  # a spreadsheet takes `=1+1` for a formula, but not `./=1+1`
        writer.writerow(cells | {"bag": re.sub(r"^(?=[-=+@\s])", "./", cells["bag"])})
    return text.getvalue()
