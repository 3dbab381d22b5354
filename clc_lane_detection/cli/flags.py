"""Every command, with its flags. It imports nothing heavy, so `--help` answers at once.

The work of a command is in the module of the same name. A function's docstring is its help.
"""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.missions.progress import MISSIONS
from .sensors import SENSOR_FLAGS

Parser = Any  # of argparse, or one of its groups
GENERATED_TRACKS = 8
_DEMO_SEED = 5


def user_path(text: str) -> Path:
    """No shell has expanded a `~` that comes through a launch file, or after `=`."""
    return Path(os.path.expanduser(text))


def _bounded(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        if not low <= (value := kind(text)) <= high or not math.isfinite(value):
            span = f"from {low:g} to {high:g}" if high < math.inf else f"{low:g} or more"
            raise argparse.ArgumentTypeError(f"must be {span}, not {text}")
        return value

    parse.__name__ = kind.__name__
    return parse


def _true_or_false(text: str) -> bool | None:
    if text.lower() not in ("", "true", "false", "1", "0"):
        raise argparse.ArgumentTypeError(f"must be true or false, not {text}")
    return text.lower() in ("true", "1") if text else None


def _flag(to: Parser, name: str, about: str, kind: Any = str, **more: Any) -> None:
    """`name` is as the help shows it, such as `--stride N`. A default is shown too."""
    flag, _, value = name.partition(" ")
    about += " (default: %(default)s)" if more.get("default") else ""
    to.add_argument(flag, type=kind, metavar=value or None, help=about, **more)


def _path(to: Parser, name: str, about: str, **more: Any) -> None:
    _flag(to, name, about, user_path, **more)


def _switch(to: Parser, name: str, about: str) -> None:
    to.add_argument(name, action="store_true", help=about)


_SHARE = _bounded(float, 0, 0.95)
_RANGE = _bounded(float, 5, 500)
_PRESETS = ("race", "paper")


def _add_seed(to: Parser, default: int = 0) -> None:
    _flag(to, "--seed", "the seed of all random choices", _bounded(int, 0), default=default)


def _add_settings(to: Parser) -> None:
    _flag(to, "--preset", "the method (default: race)", choices=_PRESETS)
    _flag(to, "--mission", "the discipline (default: free)", choices=MISSIONS)
    _path(to, "--params FILE", "read the parameters from the node's parameter file")
    _flag(to, "--namespace", "the node's namespace, if the parameter file names one", default="")
    _flag(to, "--set NAME=VALUE", "set one parameter; can be repeated", action="append", default=[])


def _add_race_line(to: Parser) -> None:
    _path(to, "--race-line FILE", "write the closed lap as CSV, for TUM's race-line optimiser")
    _path(to, "--speeds FILE", "write our own race line as CSV, with its speeds and its time")


def _add_tracks(to: Parser) -> None:
    about = f"labelled track files, or folders of them (default: {GENERATED_TRACKS} generated)"
    _path(to, "tracks TRACKS", about, nargs="*")


def _add_bags(to: Parser) -> None:
    _path(to, "bags BAG", "a ROS 2 bag, a ROS 1 bag, or a JSON recording", nargs="+")
    for name, about in (
        ("--cones", "the topic of the cones (default: search the bag)"),
        ("--pose", "the topic of the pose, or `tf` (default: search the bag)"),
        ("--mission-topic", "the topic that names the mission (default: mission)"),
        ("--go-topic", "the topic of the go signal (default: go)"),
    ):
        _flag(to, f"{name} TOPIC", about, default="")
    about = "a package with .msg files, for a bag that holds no definitions"
    _path(to, "--msg-path DIR", about, action="append", default=[])


def _add_sensors(to: Parser) -> None:
    for name, (_, kind, low, high, about) in SENSOR_FLAGS.items():
        _flag(to, f"--{name.replace('_', '-')}", about, _bounded(kind, low, high))
    _switch(to, "--no-map", "send only each frame's detections, as a car with no SLAM does")


def _demo(to: Parser) -> None:
    """Drive a lap of a generated track with 30% false cones, steering only by the detected lane."""
    to.epilog = "clc demo --report lap.html --bag sample_bag --animation lap.gif"
    _path(to, "--report FILE", "write the HTML report here", default=Path("clc_demo.html"))
    _path(to, "--plot FILE", "draw the last frame as PNG")
    _path(to, "--animation FILE", "write the drive as a GIF")
    _path(to, "--bag BAG", "write the cones and the poses as a bag")
    _switch(to, "--force", "replace the bag at --bag")
    about = "drive through ROS: `own` starts a node, and `running` uses yours in real time"
    _flag(to, "--ros", about, nargs="?", const="own", choices=("own", "running"))
    about = "let this Python node steer the car through ROS, as examples/follow_lane.py does"
    _path(to, "--controller FILE", about)
    _flag(to, "--mission", "the discipline; `free` is one lap", choices=MISSIONS, default="free")
    _flag(to, "--line", "what the car follows", choices=("center", "race"), default="center")
    _add_seed(to, _DEMO_SEED)


def _detect(to: Parser) -> None:
    """Find the lane in a map file."""
    to.epilog = "clc detect track.csv --pose 0 0 0 --plot lane.png --csv centre.csv"
    _path(to, "file FILE", "a table, YAML or JSON of cones")
    about = "the start, in metres and radians (default: the file's, or one that shows a lane)"
    to.add_argument("--pose", type=float, nargs=3, metavar=("X", "Y", "YAW"), help=about)
    _flag(to, "--frame", "which frame of a recording to use; -1 is the last", int, default=-1)
    about = "the columns of a table, by their headings or counted from 1"
    _flag(to, "--columns x=2,y=3,color=1", about, default="")
    about = "the unit; with deg, x is longitude and y latitude (default: the header's, or m)"
    _flag(to, "--unit", about, choices=("m", "cm", "mm", "deg"), default="")
    _switch(to, "--json", "print the lane as one JSON object")
    _path(to, "--plot FILE", "draw the lane, and why it was chosen, as PNG or SVG")
    _path(to, "--csv FILE", "write the centre line and its widths")
    _add_race_line(to)
    _add_settings(to)


def _replay(to: Parser) -> None:
    """Run recorded bags through the detector, with no ROS needed."""
    to.epilog = "clc replay test_day --report test_day.html --out test_day_with_lanes"
    _add_bags(to)
    _path(to, "--report FILE", "write the report as an HTML page")
    _path(to, "--out BAG", "write a bag with the inputs, lanes and markers: a folder or a .mcap")
    _switch(to, "--json", "print the events and the summary as JSON")
    _path(to, "--csv FILE", "write one row of figures for each frame, or each bag")
    _add_race_line(to)
    _path(to, "--clip BAG", "write the inputs around one event as a .mcap file")
    _flag(to, "--event N", "which event --clip writes", _bounded(int, 1), default=1)
    about = "how hard the car can brake"
    _flag(to, "--deceleration M/S2", about, _bounded(float, 0.5, 50), default=10.0)
    _switch(to, "--force", "replace the bag at --out or --clip")
    about = "publish the inputs and /clock instead, on the recorded topics or on the node's"
    _flag(to, "--play", about, nargs="?", const="recorded", choices=("recorded", "node"))
    _flag(to, "--rate", "the speed of --play", _bounded(float, 0.01, 100), default=1.0)
    _switch(to, "--loop", "start --play again at the bag's end")
    _add_settings(to)


def _calibrate(to: Parser) -> None:
    """Measure the errors of the sensor's range, angle and stamps, from a drive with detections."""
    to.epilog = "clc calibrate run_1 run_2 --params car.yaml --out calibrated.yaml --plot plot.png"
    _add_bags(to)
    about = "the parameter file to write; it keeps what --params and --set give"
    _path(to, "--out FILE", about, required=True)
    _path(to, "--plot FILE", "draw the errors before and after")
    _switch(to, "--force", "replace --out even if it has lines that --params lacks")
    _add_settings(to)


def _evaluate(to: Parser) -> None:
    """Measure accuracy on labelled tracks, in snapshots and in laps."""
    to.epilog = "clc evaluate fsd_racetrack_dataset --preset paper --false 0 0.3 --worst worst"
    _add_tracks(to)
    about = "single maps, whole laps, or a car that steers by the lane (default: the first two)"
    _flag(to, "--mode", about, choices=("snapshots", "laps", "drive"))
    about = "the share of all points that is false"
    _flag(to, "--false SHARE", about, _SHARE, nargs="+", default=[0.0, 0.1, 0.3, 0.5])
    _flag(to, "--missing SHARE", "the share of the cones that is never seen", _SHARE, default=0.0)
    about = "how far the car sees (default: 30 and 50; only snapshots use more than the first)"
    _flag(to, "--range M", about, _RANGE, nargs="+")
    _flag(to, "--wrong-colors SHARE", "give the cones colours, of which so many are wrong", _SHARE)
    _flag(to, "--stride N", "take a snapshot only at every Nth pose", _bounded(int, 1), default=1)
    _path(to, "--worst DIR", "save the worst frames here, with one picture of them all")
    _switch(to, "--json", "print the results as JSON")
    title = "your sensors, for --mode drive (--range, --false and --missing count too)"
    car = to.add_argument_group(title)
    _add_sensors(car)
    _flag(car, "--runs", "how many runs to drive on each track", _bounded(int, 1, 1000), default=1)
    _add_seed(to)
    _add_settings(to)


def _train(to: Parser) -> None:
    """Train a preset's model and write it as ONNX."""
    to.epilog = "clc train --from shipped --range 12 --fov 90 --wrong-colors 0.1 --out ours.onnx"
    _flag(to, "--preset", "the method to train", choices=_PRESETS, default="race")
    _path(to, "--out FILE", "the model file to write (default: PRESET.onnx)")
    about = "go on training this `race` model; `shipped` means the one in the package"
    _path(to, "--from MODEL", about, dest="start")
    _path(to, "--tracks DIR", "folders of labelled maps (default: generated tracks)", nargs="+")
    amount = to.add_mutually_exclusive_group()
    about = "a factor on the amount of data and on the time"
    _flag(amount, "--effort", about, _bounded(float, 1e-6, 20), default=1.0)
    _flag(amount, "--minutes", "train `race` for this long", _bounded(float, 0.01, 100_000))
    about = "keep the training's state here, also after its end (default: in FILE.unfinished)"
    _path(to, "--keep DIR", about)
    _switch(to, "--force", "replace an existing file")
    _add_seed(to)
    car = to.add_argument_group("your sensors, for `race`")
    _flag(car, "--range", "how far the car sees, in m", _RANGE)
    _flag(car, "--false", "the share of all points that is false", _SHARE)
    _flag(car, "--missing", "the share of the cones that is never seen", _SHARE)
    _flag(car, "--wrong-colors", "give the cones colours, of which this share is wrong", _SHARE)
    _add_sensors(car)


def _bench(to: Parser) -> None:
    """Measure speed and memory on this computer."""
    to.epilog = "clc bench --preset race --peer"
    _add_tracks(to)
    _flag(to, "--false SHARE", "the share of false points", _SHARE, default=0.3)
    _switch(to, "--peer", "also time ft-fsd-path-planning, which must be importable")
    _switch(to, "--quick", "use fewer frames, and do not time compiling")
    _switch(to, "--ros", "time the whole node through ROS instead")
    about = "send this many maps through the node instead, and watch its memory"
    _flag(to, "--soak MAPS", about, _bounded(int, 20))
    _switch(to, "--json", "print the results as JSON")
    _add_seed(to)
    _add_settings(to)


def _node(to: Parser) -> None:
    """Run the ROS 2 node."""
    to.epilog = "clc node --ros-args -r cones:=/slam/map -r pose:=/slam/pose -p preset:=race"
    to.usage = "clc node [-h] [--mission NAME] [--use-sim-time true|false] [--ros-args ...]"
    about = "overrides the parameter of that name, unless it is empty"
    _flag(to, "--mission NAME", about, default="")
    _flag(to, "--use-sim-time true|false", about, _true_or_false)


# Each sets its parser's `epilog` to an example.
COMMANDS = (_demo, _detect, _replay, _calibrate, _evaluate, _train, _bench, _node)
