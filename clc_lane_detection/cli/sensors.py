"""The flags that describe a team's sensors, for `clc evaluate` and `clc train`."""

from __future__ import annotations

import argparse
from typing import Any

# For each flag: its field of `Sensors`, its type, its limits and its help.
SENSOR_FLAGS = {
    "fov": ("fov_deg", float, 20, 360, "the field of view in degrees (default: 180)"),
    "noise": ("noise_m", float, 0, 2, "a detection's noise at full range, in m (default: 0.2)"),
    "depth_noise": ("depth_noise_m", float, 0, 3, "more noise there along the line of sight, in m"),
    "depth_bias": ("depth_bias_m", float, -2, 2, "cones there seem this much farther away, in m"),
    "ghosts": ("ghosts", float, 0, 200, "how many false points a second appear and soon vanish"),
    "twins": ("twins", float, 0, 1, "the share of the cones that is mapped twice"),
    "fences": ("fences", float, 0, 1, "the share of the track's edge that has posts behind it"),
    "flicker": ("flicker", float, 0, 1, "the share of colours that is random in each frame"),
    "period": ("period_s", float, 0.01, 0.5, "the seconds between two maps (default: 0.05)"),
    "delay": ("delay_s", float, 0, 1, "the seconds from seeing a cone to sending it"),
    "stamp_error": ("stamp_error_s", float, -0.2, 0.2, "by how many seconds the stamps are wrong"),
    "blind": ("blind", float, 0, 0.5, "the share of the time in which nothing is seen"),
    "repeats": ("repeats", int, 0, 20, "how many messages repeat each picture's detections"),
    "drift": ("drift_m", float, 0, 10, "the drift in m until the loop closes; two laps are driven"),
    "odometry_drift": (
        "odometry_drift",
        float,
        0,
        10,
        "drift that stays, in m and in degrees for each 100 m; two laps are driven",
    ),
    "range_error": ("range_error", float, -0.3, 0.3, "all ranges are too long by this share"),
    "mount_error": ("mount_error_deg", float, -15, 15, "the sensor is turned by so many degrees"),
}


def sensor_values(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of `Sensors` that the flags have set."""
    values = {field: getattr(options, flag) for flag, (field, *_) in SENSOR_FLAGS.items()}
    values["mapped"] = False if options.no_map else None
    return {field: value for field, value in values.items() if value is not None}
