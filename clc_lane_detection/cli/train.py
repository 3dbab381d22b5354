"""Train a preset's model and write it as ONNX."""

from __future__ import annotations

import argparse
import hashlib
import importlib
import shutil
from pathlib import Path

from ..core.model.file import SHIPPED
from ..desk.files.targets import MODEL, check_targets
from ..desk.files.tracks import read_tracks
from ..desk.sim.sensors import Sensors
from ..desk.training.plan import Plan
from .common import note, warn
from .sensors import sensor_values

_TASK = ("preset", "tracks", "seed", "effort", "minutes")


def _team_of(options: argparse.Namespace) -> Sensors | None:
    values = {name: getattr(options, name) for name in ("false", "missing", "wrong_colors")}
    values = {"reach_m": options.range, **values, **sensor_values(options)}
    given = {name: value for name, value in values.items() if value is not None}
    return Sensors(**given) if given else None


def run(options: argparse.Namespace) -> None:
    out, team = options.out or Path(f"{options.preset}.onnx"), _team_of(options)
    start = SHIPPED / "race.onnx" if options.start == Path("shipped") else options.start
    if options.preset == "paper" and (start or team or options.minutes):
        raise ValueError("--from, --minutes and the flags for sensors are only for `race`")
    check_targets([(out, MODEL)], [*(options.tracks or []), start], options.force)
    tracks = read_tracks(options.tracks, warn) if options.tracks else []
    # Only the same command goes on from a kept state.
    task = start, team, *(getattr(options, name) for name in _TASK)
    kept = options.keep or out.with_name(f"{out.name}.unfinished")
    folder = kept / hashlib.sha256(repr(task).encode()).hexdigest()[:8]
    plan = Plan(tracks, options.seed, options.effort, folder, note, options.minutes, start, team)
    try:
        importlib.import_module(f"..desk.training.{options.preset}", __package__).train(plan, out)
    except KeyboardInterrupt:
        note(f"stopped; the same command goes on from what is kept in {kept}")
        raise
    if not options.keep:
        shutil.rmtree(folder)
        if not any(kept.iterdir()):
            kept.rmdir()
    print(f"wrote {out} ({plan.origin}); use it with the parameter `model`")
