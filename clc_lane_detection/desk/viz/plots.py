"""Still pictures and animations."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgba_array
from matplotlib.figure import Figure
from PIL import Image

from ...car.display import style
from ...core.detector.lane import Lane, trusted_line
from ...core.geometry.colors import Color
from ...core.geometry.primitives import Array, as_xy
from ...core.racing.race_line import RaceLine
from ..evaluation.decision import Decision
from ..files.output import printable, replacing
from ..sim.track import Track
from ..sim.views import View

_CLEAR_ODDS = 0.9  # higher odds get no number, or the numbers would hide the lane


def _draw_cones(axes: Any, view: View) -> None:
    colors = np.zeros(len(view.cones), int) if view.colors is None else view.colors
    for color in map(Color, np.unique(colors)):
        name = f"sent as {color.label}" if color else "sent with no colour"
        shown = {"color": style.CONE_COLORS[color], "ms": 6, "zorder": 3}
        axes.plot(*view.cones[colors == color].T, ".", label=name, **shown)


def draw_lane(axes: Any, view: View, lane: Lane, track: Track | None = None) -> None:
    if track is not None:
        axes.fill(*as_xy(track.polygon).T, color="#e6e7ea", lw=0, label="true track")
    _draw_cones(axes, view)
    if len(lane.left):
        left, right, center = (
            np.vstack([line, line[:1]]) if lane.closed else line
            for line in (lane.left, lane.right, lane.center)
        )
        axes.fill(*np.vstack([left, right[::-1]]).T, color=style.SURFACE_COLOR, alpha=0.5, lw=0)
        axes.plot(*center.T, color=style.CENTER_COLOR, lw=1, label="centre")
        axes.plot(*trusted_line(lane)[0].T, color=style.CENTER_COLOR, lw=2.5, label="trusted")
        axes.plot(
            *style.bar_across(lane, lane.progress.stop_distance).T, color=style.STOP_COLOR, lw=3
        )
    if lane.progress.line:
        axes.plot(*np.array(lane.progress.line).T, color=style.ORANGE_COLOR, lw=2)
    for name, color, points, is_inferred in (
        ("left", style.LEFT_COLOR, lane.left, lane.left_inferred),
        ("right", style.RIGHT_COLOR, lane.right, lane.right_inferred),
    ):
        seen, inferred = style.split_segments(points, is_inferred, lane.closed)
        axes.add_collection(LineCollection(list(seen), colors=color, linewidths=1.5, label=name))
        axes.add_collection(
            LineCollection(list(inferred), colors=style.INFERRED_COLOR, linestyles=":")
        )
        label = "inferred" if name == "right" else None
        axes.plot(
            *points[is_inferred].T, "o", mfc="none", color=style.INFERRED_COLOR, ms=4, label=label
        )
    car = complex(*view.pose[:2]) + np.exp(1j * view.pose[2]) * np.array(
        [1.6, -1 + 0.8j, -1 - 0.8j]
    )
    axes.fill(car.real, car.imag, color="#d2232a", zorder=5, label="car")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_odds(axes: Any, points: Array, odds: Array) -> None:
    """A ring in the side's colour, which is the paler the less likely the point is its cone."""
    sides = np.where(odds > 0, style.LEFT_COLOR, style.RIGHT_COLOR)
    rings = to_rgba_array(sides.tolist(), alpha=0.2 + 0.8 * np.abs(odds))
    label = "likely a cone (odds, if under 90%)"
    axes.scatter(points.real, points.imag, 70, facecolors="none", edgecolors=rings, label=label)
    for point, own in zip(points, np.abs(odds), strict=True):
        if own < _CLEAR_ODDS:
            place = point.real, point.imag
            axes.annotate(f"{own:.0%}", place, (5, 4), textcoords="offset points", size=7)


def draw_decision(axes: Any, lane: Lane, decision: Decision) -> None:
    if len(decision.points):
        _draw_odds(axes, decision.points, decision.odds)
    apart_m = max(axes.dataLim.size) / 14  # nearer labels would cover each other
    for number, loser in enumerate(decision.losers):
        label, end = None if number else "lanes that lost", loser.middle[-1]
        axes.plot(*as_xy(loser.middle).T, "--", color=style.LOSER_COLOR, lw=1.2, label=label)
        if all(abs(end - other.middle[-1]) > apart_m for other in decision.losers[:number]):
            axes.text(
                end.real, end.imag, f" risk {loser.risk:.0%}", color=style.LOSER_COLOR, size=8
            )
    if len(decision.risks):
        risks, scale = 100 * np.maximum(decision.risks, 1e-3), LogNorm(0.1, 100)
        dots = axes.scatter(*lane.center.T, 14, risks, cmap="RdYlGn_r", norm=scale, zorder=4)
        label = "Risk that the lane has left the track (%)"
        axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.7, format="%g")


def draw_race_line(axes: Any, line: RaceLine) -> None:
    segments = style.split_segments(line.points, np.zeros(len(line.points), bool), line.closed)[0]
    paints = LinearSegmentedColormap.from_list("speed", style.SPEED_COLORS)
    drawn = LineCollection(
        list(segments), array=line.speed[: len(segments)], cmap=paints, lw=2, zorder=4.5
    )
    drawn.set_clim(0, max(style.FAST_MPS, line.speed.max()))
    axes.figure.colorbar(
        axes.add_collection(drawn), label="Speed on the race line (m/s)", shrink=0.7
    )


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise ValueError(f"--plot writes .png or .svg, not {path.name}")


def save_figure(figure: Figure, path: Path, dpi: int) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=dpi)


def save_plot(
    path: Path,
    view: View,
    lane: Lane,
    title: str,
    track: Track | None = None,
    figure_line: Array | None = None,
    decision: Decision | None = None,
    race_line: RaceLine | None = None,
) -> None:
    figure = Figure((9, 7), layout="constrained")
    axes = figure.subplots()
    draw_lane(axes, view, lane, track)
    if figure_line is not None:
        axes.plot(*figure_line.T, "--", color=style.CENTER_COLOR, lw=1)
    if race_line and len(race_line.points):
        draw_race_line(axes, race_line)
    if decision is not None:
        draw_decision(axes, lane, decision)
        title = "\n".join([title, *textwrap.wrap(decision.why, 85)])
    axes.set_title(printable(title), parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncol=4, frameon=False, fontsize=9)
    save_figure(figure, path, 100)


def save_sheet(
    path: Path, panels: Sequence[tuple[str, View, Lane, Track | None]], columns: int = 4
) -> None:
    """A contact sheet. Each panel is (title, view, lane, true track)."""
    rows = math.ceil(len(panels) / columns)
    figure = Figure((4.6 * columns, 4.4 * rows), layout="constrained")
    for number, (title, view, lane, track) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        draw_lane(axes, view, lane, track)
        car, cones = np.array(view.pose[:2]), view.cones
        shown = np.vstack([lane.left, lane.right, car, cones[np.hypot(*(cones - car).T) < 30]])
        middle, half = (shown.min(0) + shown.max(0)) / 2, np.ptp(shown, axis=0).max() / 2 + 3
        axes.set_aspect("equal", adjustable="box")
        axes.set(xlim=middle[0] + (-half, half), ylim=middle[1] + (-half, half))
        axes.set_title(printable(title), fontsize=10, parse_math=False)
    save_figure(figure, path, 90)


def save_animation(path: Path, frames: Sequence[tuple[View, Lane]], ground: Array) -> None:
    """A GIF of at most 120 frames, which shows all of the points `ground`."""
    figure = Figure((7.2, 4.6), dpi=100)
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    low, high = ground.min(axis=0) - 6, ground.max(axis=0) + 6
    middle, half = (low + high) / 2, ((high - low) / (7.2, 4.6)).max() * np.array([3.6, 2.3])
    images = []
    for view, lane in frames[:: math.ceil(len(frames) / 120)]:
        axes.clear()
        draw_lane(axes, view, lane)
        axes.set_aspect("auto")
        axes.set(xlim=middle[0] + (-half[0], half[0]), ylim=middle[1] + (-half[1], half[1]))
        axes.set_axis_off()
        caption = (
            f"lap closed: {lane.length:.0f} m" if lane.closed else f"{lane.length:.0f} m ahead"
        )
        axes.text(
            0.01, 0.02, caption, transform=axes.transAxes, fontsize=11, backgroundcolor="white"
        )
        canvas.draw()
        images.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = images[-1].quantize(32, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    with replacing(path) as temporary:
        durations = [90] * len(rest) + [1500]
        first.save(temporary, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
