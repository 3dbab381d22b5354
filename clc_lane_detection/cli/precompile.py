"""For scripts/install: compiles what the node, `detect`, `replay` and `demo` run."""

from __future__ import annotations

from ..runtime.dependencies import use_private_libraries

_HERE = (
    "car.session.session",
    "desk.evaluation.decision",
    "desk.sim.drive",
    "desk.sim.generator",
)
_ELSEWHERE = ("core.race.method", "core.paper.method")


def precompile() -> None:
    use_private_libraries(own_process=True)
    from ..runtime.compiler.elsewhere import import_elsewhere

    others = [import_elsewhere(module) for module in _ELSEWHERE]
    for module in (*_HERE, *_ELSEWHERE):
        __import__(f"clc_lane_detection.{module}")
    for other in others:
        other.wait()


if __name__ == "__main__":
    precompile()
