"""Random labelled circuits, from surveyed and regular to ragged and laid out by eye."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...core.geometry.constraints import NARROW, SOUND, SPACING, TURN, WIDE, Limits, find_violation
from ...core.geometry.primitives import Array, chain_length, nearest_on_chain
from .layout import STEP_M, LayoutSpec, lay_circuit
from .track import Track

LENGTH_RANGE_M = (120.0, 500.0)
_LIMITS = Limits(5.5, math.cos(math.radians(88)), 2.58, 6.4)  # a little inside the defaults


class TrackKind(Enum):
    """What a track is like. Most kinds serve only the training."""

    USUAL = "usual"
    TAME = (
        "tame"  # with no rare quirk that a ranker with only eight features would take for the rule
    )
    HUGGING = "hugging"  # many of its sections nearly touch
    BY_HAND = "by hand"  # see by_hand.py
    NARROW = "narrow"  # this and the next four are test tracks, outside the default limits
    WIDE = "wide"
    FLARED = "flared"  # it is wide only in its corners
    SPARSE = "sparse"
    KINKED = "kinked"  # laid by hand, with kinks that are sharper than a right angle


# What a team sets for such a test track.
_PARAMETERS = {
    TrackKind.NARROW: {"min_width_m": 1.4},
    TrackKind.WIDE: {"max_width_m": 13.0},
    TrackKind.FLARED: {"max_width_m": 9.5},
    TrackKind.KINKED: {"max_turn_deg": 120.0},
    TrackKind.SPARSE: {"max_spacing_m": 9.0},
}


class Style(NamedTuple):
    width_m: float
    width_swing_m: float
    spacing_m: float
    spacing_noise: float  # of its logarithm
    crowding_m: float  # spacing is divided by 1 + crowding * curvature
    max_turn: float  # radians at a cone, before noise
    position_noise_m: float
    paired: bool  # cones face each other
    corner_noise_m: float  # even on a surveyed track, corners are often laid out by eye
    squareness: float  # how far the outside of a corner is drawn out into a point
    bulge_m: float  # of a few local widenings
    limits: Limits = _LIMITS
    flare_m: float = 0.0  # how much wider the corners are


def _random_style(rng: np.random.Generator) -> Style:
    ragged = rng.uniform(0.3, 1.0) if rng.random() < 0.72 else rng.uniform(0, 0.15)
    width = rng.uniform(2.9, 4.4) if rng.random() < 0.72 else rng.uniform(2.7, 5.9)
    spacing = rng.uniform(2.8, 4.9) if rng.random() < 0.62 else 1.1 * 5 ** rng.random()
    return Style(
        width_m=width,
        width_swing_m=min(ragged * rng.uniform(0.1, 0.7), 0.1 + (width - 2.7) / 1.5),
        spacing_m=spacing,
        spacing_noise=ragged * rng.uniform(0.05, 0.3),
        crowding_m=rng.uniform(0, 5) * (rng.random() < 0.75),
        max_turn=rng.uniform(0.6, 1.35),
        position_noise_m=ragged * rng.uniform(0.02, 0.2),
        paired=rng.random() < 0.55,
        corner_noise_m=rng.uniform(0.05, 0.3) * (rng.random() < 0.4),
        squareness=rng.random() * (rng.random() < 0.3),
        bulge_m=rng.uniform(0.5, 2.2) * (rng.random() < 0.3),
    )


def _blurred(values: Array, sigma_m: float) -> Array:
    """Gaussian smoothing round a ring."""
    frequency = np.fft.fftfreq(len(values), STEP_M)
    smooth = np.fft.ifft(np.fft.fft(values) * np.exp(-2 * (np.pi * sigma_m * frequency) ** 2))
    return smooth if np.iscomplexobj(values) else smooth.real


def _drift(size: int, sigma_m: float, rng: np.random.Generator) -> Array:
    """Smooth noise of unit variance round a ring."""
    noise = _blurred(rng.normal(size=size), sigma_m)
    return (noise - noise.mean()) / noise.std()


def _steps_and_turns(ring: Array) -> tuple[Array, Array]:
    ways = np.roll(ring, -1) - ring
    return np.abs(ways), np.abs(np.angle(ways / np.roll(ways, 1)))


def _cone_places(guide: Array, spacing: Array, style: Style, rng: np.random.Generator) -> Array:
    """Fractional indices into `guide`: spaced by `spacing`, and closer in corners."""
    steps, turns = _steps_and_turns(guide)
    crowded = steps * (1 + style.crowding_m * _blurred(turns, 2.0) / STEP_M) / spacing
    density = np.minimum(np.maximum(crowded, turns / style.max_turn), steps / 1.1)
    total = np.concatenate([[0.0], np.cumsum(density)])
    gaps = np.exp(rng.normal(0, style.spacing_noise, max(math.ceil(total[-1]), 8)))
    wanted = (np.cumsum(gaps) - gaps[0]) * total[-1] / gaps.sum()
    return np.interp(wanted, total, np.arange(len(total)))


def _place_side(edge: Array, places: Array, style: Style, rng: np.random.Generator) -> Array:
    """Cones on `edge` at about `places`: none on top of another, none too far from the next."""
    arc = np.concatenate([[0.0], np.cumsum(_steps_and_turns(edge)[0])])
    wanted = np.interp(places, np.arange(len(arc)), arc)
    if style.paired:
        wanted[1:] += rng.normal(0, style.spacing_noise * style.spacing_m / 2, len(wanted) - 1)
    longest = style.limits.max_spacing_m - 0.05 - 2.5 * style.position_noise_m
    closest = rng.uniform(0.9, 1.0 + style.spacing_m / 5)
    kept = [0.0]
    for place in [*np.sort(wanted[(wanted > 0) & (wanted < arc[-1] - closest)]), arc[-1]]:
        if place - kept[-1] >= closest:
            kept += list(
                np.linspace(kept[-1], place, math.ceil((place - kept[-1]) / longest) + 1)[1:]
            )
    cones = np.interp(kept[:-1], arc, np.append(edge, edge[0]))
    steps, turns = _steps_and_turns(cones)
    in_corner = np.minimum(turns / 0.4, 1) * np.minimum(steps / 2, 1)
    noise_m = np.hypot(0.8 * style.position_noise_m, style.corner_noise_m * in_corner)
    return cones + noise_m * (np.clip(rng.standard_t(4, (len(cones), 2)), -5, 5) @ (1, 1j))


def _make_sound(sides: list[Array], limits: Limits) -> bool:
    """Move or add the few cones that a limit calls for, as a marshal would."""
    for _ in range(40):
        fault = find_violation(sides[0], sides[1], True, limits)
        side = sides[fault.side]
        cone, after = side[fault.at], side[(fault.at + 1) % len(side)]
        if fault.kind == SPACING:
            sides[fault.side] = np.insert(side, fault.at + 1, (cone + after) / 2)
            continue
        if fault.kind == TURN:
            side[fault.at] = 0.8 * cone + 0.1 * (side[fault.at - 1] + after)
            continue
        if fault.kind not in (NARROW, WIDE):
            return fault.kind == SOUND
        foot = nearest_on_chain(cone, sides[1 - fault.side], True)[1]
        width = limits.min_width_m + 0.1 if fault.kind == NARROW else limits.max_width_m - 0.1
        sides[fault.side][fault.at] = foot + (cone - foot) / abs(cone - foot) * width
    return False


def _place_cones(center: Array, style: Style, rng: np.random.Generator) -> list[Array]:
    normal = 1j * (np.roll(center, -1) - np.roll(center, 1))
    normal /= np.abs(normal)
    spacing = style.spacing_m * np.exp(style.spacing_noise * 0.6 * _drift(len(center), 8, rng))
    shared = _cone_places(center, spacing, style, rng)
    curvature = _blurred(np.angle(np.roll(normal, -1) / normal), 1.0) / STEP_M
    sides = []
    for sign in (1, -1):
        swing = np.clip(_drift(len(center), rng.uniform(2.5, 9), rng), -1.5, 2.5)
        bulge = np.clip(_drift(len(center), rng.uniform(1.5, 4), rng) - 1.2, 0, 1)
        outside = np.clip(-sign * 5 * curvature, 0, 1) ** 2
        extra = style.bulge_m * bulge + 0.35 * style.squareness * style.width_m * outside
        extra += style.flare_m * _blurred(np.clip(-sign * 9 * curvature, 0, 1), 4.0)
        extra = np.minimum(extra, max(style.limits.max_width_m - 0.2 - style.width_m, 0))
        edge = center + sign * normal * (
            style.width_m / 2 + 0.6 * style.width_swing_m * swing + extra
        )
        places = shared if style.paired else _cone_places(edge, spacing, style, rng)
        sides.append(_place_side(edge, places, style, rng))
    return sides


def _random_spec(style: Style, rng: np.random.Generator) -> LayoutSpec:
    length = rng.uniform(LENGTH_RANGE_M[0], 0.9 * LENGTH_RANGE_M[1])
    gap = rng.uniform(0.0, 1.5) if rng.random() < 0.45 else rng.uniform(1.5, 6)
    clearance = style.width_m + style.width_swing_m + gap
    inner_radius = rng.uniform(0.3, 2) if rng.random() < 0.6 else rng.uniform(2, 6)
    return LayoutSpec(
        length_m=length,
        clearance_m=clearance,
        min_radius_m=style.width_m / 2 + style.width_swing_m + inner_radius,
        arena_m=max(math.sqrt(length * clearance * rng.uniform(2.2, 7) / math.pi), 24),
        twistiness=rng.uniform(0.1, 1),
    )


def _style_of(kind: TrackKind, rng: np.random.Generator) -> Style:
    style = _random_style(rng)
    if kind is TrackKind.TAME:
        return style._replace(
            spacing_m=max(style.spacing_m, 2.2),
            position_noise_m=style.position_noise_m * 0.6,
            corner_noise_m=0.0,
            squareness=0.0,
            bulge_m=0.0,
        )
    if kind is TrackKind.NARROW:
        return style._replace(
            width_m=rng.uniform(1.8, 2.7),
            width_swing_m=style.width_swing_m / 3,
            spacing_m=min(style.spacing_m, rng.uniform(2.0, 5.0)),
            bulge_m=0.0,
            limits=_LIMITS._replace(min_width_m=1.5),
        )
    if kind is TrackKind.WIDE:
        limits = _LIMITS._replace(max_width_m=12.5)
        return style._replace(width_m=5.5 * 2.1 ** rng.random() ** 1.5, limits=limits)
    if kind is TrackKind.KINKED:
        return style._replace(limits=_LIMITS._replace(min_turn_cosine=math.cos(math.radians(118))))
    if kind is TrackKind.FLARED:
        return style._replace(flare_m=rng.uniform(2, 5), limits=_LIMITS._replace(max_width_m=9.0))
    if kind is TrackKind.SPARSE:
        return style._replace(
            spacing_m=rng.uniform(5.5, 8.2),
            crowding_m=style.crowding_m / 2,
            limits=_LIMITS._replace(max_spacing_m=8.5),
        )
    return style


def _laid_by_hand(center: Array, style: Style, rng: np.random.Generator) -> list[Array] | None:
    from .by_hand import kinked_sides  # it needs Shapely, which the other kinds do not

    sides = kinked_sides(center, style.width_m, style.limits.max_spacing_m - 0.3, rng)
    noise_m = style.position_noise_m
    return sides and [side + rng.normal(0, noise_m, 2 * len(side)).view(complex) for side in sides]


def generate_track(seed: int, kind: TrackKind = TrackKind.USUAL) -> Track:
    """A closed circuit that starts at about the origin, along +x.

    It satisfies the constraints, if the detector has the track's `parameters`.
    """
    rng = np.random.default_rng([seed, 1])
    place = _laid_by_hand if kind in (TrackKind.BY_HAND, TrackKind.KINKED) else _place_cones
    hugging = 0.8 if kind is TrackKind.HUGGING else 0.0
    while True:
        style = _style_of(kind, rng)
        for _ in range(4):  # keep a hard style for a few tries, or the easy ones would prevail
            center = lay_circuit(_random_spec(style, rng)._replace(hugging=hugging), rng)
            if center is None:
                continue
            center = _blurred(center, rng.uniform(0.3, 1.5))
            if not LENGTH_RANGE_M[0] + 5 < chain_length(center, True) < LENGTH_RANGE_M[1] - 5:
                continue
            for _ in range(3):
                if (sides := place(center, style, rng)) and _make_sound(sides, style.limits):
                    needed = _PARAMETERS.get(kind, {})
                    return Track(f"generated_{seed}", sides[0], sides[1], parameters=needed)
