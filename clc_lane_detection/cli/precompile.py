"""For scripts/install: compiles what the node, `detect`, `replay` and `demo` run."""

from __future__ import annotations

import multiprocessing

from ..runtime.dependencies import use_private_libraries


def _compile_race() -> None:
    from ..core.detector.lane_detector import LaneDetector

    LaneDetector("race")


def _compile_the_rest() -> None:
    import numpy as np

    from ..car.messages import decoder
    from ..core.detector.lane_detector import LaneDetector
    from ..core.detector.mission import warm_up_missions
    from ..core.missions.progress import MISSIONS
    from ..desk.sim.course import course_of
    from ..desk.sim.drive import drive
    from ..desk.sim.generator import generate_track
    from ..desk.sim.sensors import Sensors

    decoder.warm_up()
    warm_up_missions(MISSIONS)
    course, detector = course_of(generate_track(0)), LaneDetector("paper")
    next(drive(course, Sensors(), lambda v: detector.detect(*v[:2]), np.random.default_rng(0)))


def precompile() -> None:
    use_private_libraries(own_process=True)
    other = multiprocessing.get_context("spawn").Process(target=_compile_the_rest)
    other.start()
    _compile_race()
    other.join()
    if other.exitcode:
        raise SystemExit(1)


if __name__ == "__main__":
    precompile()
