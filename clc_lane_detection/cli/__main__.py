"""Parses the command line, and turns every expected failure into one line."""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import os
import signal
import sys
import tempfile
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..runtime.dependencies import install_advice, use_private_libraries
from .flags import COMMANDS

_EXTRAS = {
    "ros": "rclpy rcl_interfaces rosidl_parser std_srvs",
    "tools": "matplotlib PIL plotly rosbags shapely tqdm lz4 backports charset_normalizer",
    "train": "onnx torch",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def build_parser() -> argparse.ArgumentParser:
    style = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        "clc",
        description="Lane detection in cone maps, for Formula Student Driverless.",
        epilog="example:\n  clc demo --report lap.html",
        formatter_class=style,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_flags in COMMANDS:
        name, about = add_flags.__name__[1:], str(add_flags.__doc__)
        command = commands.add_parser(
            name, help=about.replace("%", "%%"), description=about, formatter_class=style
        )
        add_flags(command)
        command.epilog = f"example:\n  {command.epilog}"
    return parser


def _explain(error: Exception, command: str) -> str:
    missing = (error.name or "").split(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    for extra, modules in _EXTRAS.items():
        if missing in modules.split():
            extra = "train" if command == "train" else extra
            other = {"ros": "source ROS 2, or ", "tools": f"{install_advice()}, or "}.get(extra, "")
            return f'{missing} is missing: {other}run pip install ".[{extra}]" in a clone'
    if isinstance(error, ImportError) and "scripts/install" not in str(error):
        return f"{' '.join(str(error).split())[:200]}: {install_advice()}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"{error.strerror}, for the standard output or in {tempfile.gettempdir()}"
    return " ".join(str(error).split())


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    options = build_parser().parse_args(words[:split])
    options.ros_args = words[split:]
    use_private_libraries(own_process=True)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that partial output is removed
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name need not be UTF-8
    try:
        from ..runtime.compiler.elsewhere import head_start

        head_start()
        importlib.import_module(f".{options.command}", __package__).run(options)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ImportError, OSError, ValueError) as error:
        print(f"clc {options.command}: {_explain(error, options.command)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0 if options.command == "node" else 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
