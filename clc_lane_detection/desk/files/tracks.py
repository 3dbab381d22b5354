"""Labelled tracks from files: by their listed boundaries, or else by their cones' colours."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ...core.geometry.colors import Color
from ...core.geometry.constraints import (
    CROSSING,
    NARROW,
    SOUND,
    SPACING,
    TURN,
    WIDE,
    Limits,
    find_violation,
)
from ...core.geometry.primitives import Array, as_complex, cross, nearest_on_chain
from ..sim.track import Track
from .cone_map import ConeMap
from .maps import read_maps
from .text import FileError

_MAX_GAP_M = 12.0  # a longer step is no gap: the side is open, or out of order
_MAX_SPACING_M = 5.5
_ANY_TRACK = Limits(25.0, math.cos(math.radians(125)), 1.0, 25.0)
_FAULTS = {SPACING: "break off", TURN: "turn back", CROSSING: "cross", NARROW: "meet", WIDE: "part"}
_MAX_CONES = 5000


def _distinct(points: Array) -> Array:
    return points[~np.tril(np.abs(points[:, None] - points) < 0.2, -1).any(axis=1)]


def _reads_as_boundary(points: Array) -> bool:
    ways = np.diff(points)
    turns = np.abs(np.angle(ways[1:] / ways[:-1]))
    return bool(np.abs(ways).max() < _MAX_GAP_M and (turns < 2).all())


def _walk(points: Array) -> Array:
    """On to the nearest point that is about straight ahead, since sections may almost touch."""
    start = np.abs(points - points.mean()).argmax()
    order, way = [start], 0j
    for _ in points[1:]:
        ways = points - points[order[-1]]
        cost = 4 * np.abs(ways) - 3 * (ways * way.conjugate()).real
        cost[order] = np.inf
        order.append(cost.argmin())
        way = ways[order[-1]] / abs(ways[order[-1]])
    return points[order]


def _tour(points: Array) -> Array:
    """The file's order if that reads as a boundary, else a short round trip (2-opt)."""
    if _reads_as_boundary(points):
        return points
    tour = _walk(points)
    improved = not _reads_as_boundary(np.append(tour, tour[:2]))
    while improved:
        improved = False
        for i in range(len(tour) - 2):
            a, b, c, d = tour[i], tour[i + 1], tour[i + 2 :], np.roll(tour, -1)[i + 2 :]
            saving = abs(a - b) + np.abs(c - d) - np.abs(a - c) - np.abs(b - d)
            if saving.max() > 1e-9:
                j = i + 3 + saving.argmax()
                tour[i + 1 : j], improved = tour[i + 1 : j][::-1].copy(), True
    steps = np.abs(tour - np.roll(tour, 1))
    return np.roll(tour, -steps.argmax()) if steps.max() > _MAX_GAP_M else tour


def _directed(side: Array, other: Array, sign: int) -> Array:
    """`side`, turned round if need be so that `other` lies to its left (+1) or right (-1)."""
    across = [nearest_on_chain(point, other, False)[1] - point for point in side[:-1]]
    return side if sign * sum(map(cross, np.diff(side), across)) > 0 else side[::-1].copy()


def _with_gate(side: Array, orange: Array) -> Array:
    """`side` of a circuit, with the orange cones that stand in its gaps."""
    ways = np.roll(side, -1) - side
    pieces = []
    for start, way in zip(side, ways, strict=True):
        local = (orange - start) / way * abs(way)
        fills = (np.abs(local.imag) < 0.8) & (local.real > 0.5) & (local.real < abs(way) - 0.5)
        fills &= abs(way) > _MAX_SPACING_M
        pieces += [[start], orange[fills][np.argsort(local.real[fills])]]
    return np.concatenate(pieces)


def _sides_by_color(path: Path, found: ConeMap) -> tuple[Array, Array]:
    points = as_complex(found.cones)
    colors = np.zeros(len(points)) if found.colors is None else found.colors
    colors = np.where(np.isfinite(points), colors, Color.UNKNOWN)
    left, right = (_distinct(points[colors == color]) for color in (Color.BLUE, Color.YELLOW))
    if min(len(left), len(right)) < 3:
        raise FileError(path, "has no labels: it needs blue and yellow cones, or a boundaries file")
    left, right = _tour(left), _tour(right)
    left, right = _directed(left, right, -1), _directed(right, left, 1)
    if not _is_closed(left, right):
        return left, right
    orange = points[colors >= Color.ORANGE]
    return _with_gate(left, orange), _with_gate(right, orange)


def _is_closed(left: Array, right: Array) -> bool:
    """Both seams are short, and lead on in the driving direction."""
    return all(
        abs(side[0] - side[-1]) < _MAX_GAP_M
        and ((side[0] - side[-1]) / (side[1] - side[0])).real > -0.2
        for side in (left, right)
    )


def _fault_of(left: Array, right: Array, closed: bool) -> str:
    """False or miscoloured cones make boundaries that no real track has."""
    fault = find_violation(left, right, closed, _ANY_TRACK)
    place = (left, right)[fault.side][fault.at]
    near = f"near ({place.real:.1f}, {place.imag:.1f})"
    return "" if fault.kind == SOUND else f"the boundaries {_FAULTS[fault.kind]} {near}"


def read_track(path: Path) -> Track:
    maps = read_maps(path)
    if len(maps) > 1:
        raise FileError(path, "a recording has no labels; use `clc replay`")
    found, points = maps[0], as_complex(maps[0].cones)
    if len(points) > _MAX_CONES:
        raise FileError(path, f"a labelled track may have at most {_MAX_CONES} cones")
    left, right = (
        [points[rows] for rows in found.sides] if found.sides else _sides_by_color(path, found)
    )
    if min(len(left), len(right)) < 3 or not np.isfinite(np.append(left, right)).all():
        raise FileError(path, "each boundary needs three or more cones, all finite")
    closed = _is_closed(left, right)
    if not found.sides and (fault := _fault_of(left, right, closed)):
        cause = f"its blue and yellow cones are no labels, since {fault}. Is it a SLAM's map?"
        raise FileError(path, f"{cause} Remove the false cones, or give a boundaries file")
    if closed:
        left = np.roll(left, -np.abs(left - complex(*(found.pose or (0, 0))[:2])).argmin())
        right = np.roll(right, -np.abs(right - left[0]).argmin())
    others = points[np.isfinite(points) & ~np.isin(points, np.append(left, right))]
    return Track(path.stem, left, right, closed, others, by_color=not found.sides)


def read_tracks(paths: Iterable[Path], warn: Callable[[str], None]) -> list[Track]:
    """The files named, and those in the folders named that are labelled tracks."""
    tracks = []
    for path in paths:
        if not path.is_dir():
            tracks.append(read_track(path))
            continue
        before = len(tracks)
        for file in sorted(path.rglob("*")):
            is_map = file.suffix.lower() in (".csv", ".tsv", ".txt", ".yaml", ".yml", ".json")
            if is_map and not file.name.startswith("boundaries"):
                try:
                    tracks.append(read_track(file))
                except FileError as error:
                    warn(f"skipped {error}")
        if len(tracks) == before:
            raise FileError(path, "holds no labelled track")
    return tracks
