"""A picture of a calibration: how far the cones seem to move before it and after it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...car.display import style
from ...car.session.correction import Correction
from ..evaluation.sensor_errors import range_errors
from ..evaluation.sensor_fit import Fit, Sightings
from .plots import save_figure

_MOST_DOTS = 4000


def save_sensor_plot(path: Path, fit: Fit, sightings: Sightings, used: Correction) -> None:
    figure = Figure((13, 4.6), layout="constrained")
    before, after, by_range = figure.subplots(1, 3)
    for axes, name, correction, color in (
        (before, "Before", Correction(), style.STOP_COLOR),
        (after, "After", used, style.CENTER_COLOR),
    ):
        motions = sightings.motions(fit.pairs, correction)
        seen = motions[:: 1 + len(motions) // _MOST_DOTS]
        axes.plot(-seen.imag, seen.real, ".", color=color, ms=3, alpha=0.3)
        axes.plot(0, 0, "k+", ms=14)
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect="equal")
        axes.set(xlabel="Across the line of sight (m)", ylabel="Away from the sensor (m)")
        moved_m = sightings.usual_motion_m(fit.pairs, correction)
        axes.set_title(f"{name}: a cone seems to move by {moved_m:.2f} m")
    ranges_m = np.linspace(*np.quantile(fit.ranges_m, [0.02, 0.98]))
    errors, spreads = range_errors(fit, ranges_m)
    by_range.axhline(0, color="k", lw=0.8)
    by_range.plot(ranges_m, errors, color=style.STOP_COLOR)
    by_range.fill_between(
        ranges_m, errors - spreads, errors + spreads, color=style.STOP_COLOR, alpha=0.2
    )
    by_range.set(
        xlabel="Reported range (m)",
        ylabel="Too far (%)",
        title="The range error, and its uncertainty",
    )
    save_figure(figure, path, 100)
