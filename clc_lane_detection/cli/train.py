"""Train a preset's model and write it as ONNX."""

from __future__ import annotations

import argparse
import hashlib
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_seed, bounded, note, user_path, warn
from .sensors import add_sensor_flags, sensor_values

if TYPE_CHECKING:
    from ..desk.sim.sensors import Sensors

EXAMPLE = "clc train --from shipped --range 12 --fov 90 --wrong-colors 0.1 --out ours.onnx"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset",
        choices=("race", "paper"),
        default="race",
        help="the method to train (default: race)",
    )
    parser.add_argument(
        "--out",
        type=user_path,
        metavar="FILE",
        help="the model file to write (default: PRESET.onnx)",
    )
    parser.add_argument(
        "--from",
        dest="start",
        type=user_path,
        metavar="MODEL",
        help="go on training this `race` model; `shipped` means the one in the package",
    )
    parser.add_argument(
        "--tracks",
        type=user_path,
        nargs="+",
        metavar="DIR",
        help="folders of labelled maps (default: generated tracks)",
    )
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--effort",
        type=bounded(float, 1e-6, 20),
        default=1.0,
        help="a factor on the amount of data and on the time",
    )
    amount.add_argument(
        "--minutes", type=bounded(float, 0.01, 100_000), help="train `race` for this long"
    )
    parser.add_argument(
        "--keep",
        type=user_path,
        metavar="DIR",
        help="keep the state of the training in this folder, also after its end "
        "(default: in FILE.unfinished, until its end)",
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    add_seed(parser)
    car, share = parser.add_argument_group("your sensors, for `race`"), bounded(float, 0, 0.95)
    car.add_argument("--range", type=bounded(float, 5, 500), help="how far the car sees, in m")
    car.add_argument("--false", type=share, help="the share of all points that is false")
    car.add_argument("--missing", type=share, help="the share of the cones that is never seen")
    car.add_argument("--wrong-colors", type=share, help="cones have colours; this share is wrong")
    add_sensor_flags(car)


def _team_of(options: argparse.Namespace) -> Sensors | None:
    from ..desk.sim.sensors import Sensors

    values = {name: getattr(options, name) for name in ("false", "missing", "wrong_colors")}
    values = {"reach_m": options.range, **values, **sensor_values(options)}
    given = {name: value for name, value in values.items() if value is not None}
    return Sensors(**given) if given else None


def run(options: argparse.Namespace) -> None:
    from ..core.model.file import SHIPPED
    from ..desk.files.targets import MODEL, check_targets
    from ..desk.files.tracks import read_tracks
    from ..desk.training.plan import Plan

    out, team = options.out or Path(f"{options.preset}.onnx"), _team_of(options)
    start = SHIPPED / "race.onnx" if options.start == Path("shipped") else options.start
    if options.preset == "paper":
        if start or team or options.minutes:
            raise ValueError("--from, --minutes and the flags for sensors are only for `race`")
        from ..desk.training.paper import train_paper as train
    else:
        from ..desk.training.race import train_race as train
    check_targets([(out, MODEL)], [*(options.tracks or []), *filter(None, [start])], options.force)
    tracks = read_tracks(options.tracks, warn) if options.tracks else []
    # Only the same command goes on from a kept state.
    task = (
        options.preset,
        options.tracks,
        start,
        team,
        options.seed,
        options.effort,
        options.minutes,
    )
    kept = options.keep or out.with_name(f"{out.name}.unfinished")
    folder = kept / hashlib.sha256(repr(task).encode()).hexdigest()[:8]
    plan = Plan(tracks, options.seed, options.effort, folder, note, options.minutes, start, team)
    try:
        train(plan, out)
    except KeyboardInterrupt:
        note(f"stopped; the same command goes on from what is kept in {kept}")
        raise
    if not options.keep:
        shutil.rmtree(folder)
        if not any(kept.iterdir()):
            kept.rmdir()
    print(f"wrote {out} ({plan.origin}); use it with the parameter `model`")
