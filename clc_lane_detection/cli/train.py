"""Train a preset's model and write it as ONNX."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from .common import add_seed, bounded, note, user_path, warn

EXAMPLE = "clc train --preset paper --tracks our_maps --out ours.onnx"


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
        "--tracks",
        type=user_path,
        nargs="+",
        metavar="DIR",
        help="folders of labelled maps (default: generated tracks)",
    )
    parser.add_argument(
        "--effort",
        type=bounded(float, 0.001, 20),
        default=1.0,
        help="a factor on the amount of data and on the time; the shipped models use 1",
    )
    parser.add_argument(
        "--keep",
        type=user_path,
        metavar="DIR",
        help="keep the examples in this folder, and use those that it has from an earlier trial",
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    add_seed(parser)


def run(options: argparse.Namespace) -> None:
    from ..desk.files.targets import MODEL, check_targets
    from ..desk.files.tracks import read_tracks
    from ..desk.training import paper, race
    from ..desk.training.plan import Plan, generated_tracks

    out = options.out or Path(f"{options.preset}.onnx")
    check_targets([(out, MODEL)], options.tracks or [], options.force)
    is_race = options.preset == "race"
    if options.tracks:
        tracks = read_tracks(options.tracks, warn)
    else:
        count = (race.RACE_TRACKS if is_race else paper.PAPER_TRACKS) * options.effort
        tracks = generated_tracks(max(round(count), 2), options.seed, tame=not is_race)
    kind = "labelled" if options.tracks else "generated"
    origin = f"{len(tracks)} {kind} tracks, seed {options.seed}, effort {options.effort:g}"
    with tempfile.TemporaryDirectory(prefix="clc-") as scratch:
        name = f"{options.preset}, {origin}".replace(", ", "-").replace(" ", "_")
        folder = options.keep / name if options.keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        plan = Plan(tracks, options.seed, options.effort, folder, origin, note)
        (race.train_race if is_race else paper.train_paper)(plan, out)
    print(f"wrote {out} ({origin}); use it with the parameter `model`")
