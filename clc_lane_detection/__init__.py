"""Lane detection in cone maps, for Formula Student Driverless.

The names exported here are the public Python interface. Every submodule is internal.
"""

from pkgutil import extend_path

# The generated `msg` module lives in colcon's install tree, which a source tree would hide.
__path__ = extend_path(__path__, __name__)
__version__ = "0.2.0"
__all__ = ["Color", "Lane", "LaneDetector", "Progress", "RaceLine", "RaceLinePlanner", "Status"]

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.detector.lane import Lane, Progress, Status
    from .core.detector.lane_detector import LaneDetector
    from .core.geometry.colors import Color
    from .core.racing.planner import RaceLinePlanner
    from .core.racing.race_line import RaceLine

_HOMES = {
    "Color": "geometry.colors",
    "LaneDetector": "detector.lane_detector",
    "RaceLine": "racing.race_line",
    "RaceLinePlanner": "racing.planner",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that a controller that imports only the messages does not load Numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .runtime.dependencies import use_private_libraries

    use_private_libraries(own_process=False)
    if name == "LaneDetector":
        from .runtime.compiler.elsewhere import head_start

        head_start()
    return getattr(import_module(f".core.{_HOMES.get(name, 'detector.lane')}", __name__), name)
