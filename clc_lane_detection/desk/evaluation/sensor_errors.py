"""What a fit says of the sensor, in words for a perception team."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...car.session.correction import Correction
from ...car.session.settings import Settings
from ...core.geometry.primitives import Array
from ...core.tracking.stillness import SPLIT
from .pictures import Drive
from .sensor_fit import Fit, Sightings, fit_correction

_LEAST_PAIRS = 150
_LEAST_BLOCKS = 5  # see sensor_fit.py; so it takes about 40 m of driving
_PLAIN = 2.0  # an error of this many times its uncertainty is worth correcting in any case
_SURE = 2.0  # standard deviations, so the truth lies within our uncertainty 19 times in 20
_ASIDE_DEG = 20.0  # cones at a larger bearing belong to one half of the view
_DISAGREEING_DEG = 4.0  # between the two halves,
_DISAGREEING_M = 0.1  # or so much more motion in one of them
_DISAGREEING = (
    "One part of the view disagrees with the rest: the left and the right cones do not stand still "
    "together. If you join two sensors, check the transform of each."
)
_RESTLESS_M = 0.8  # after the fit, standing cones may move this far
_RESTLESS_SHARE = 0.35  # in at most this share of the pictures
_UNEXPLAINED = (
    "The cones do not stand still, and no error of the range, the mount or the stamps explains "
    "that. Check the pose, and how the messages are read."
)


class Severity(Enum):
    UNKNOWN = "unknown"  # the drive cannot tell
    NONE = "none"
    SMALL = "small"
    LARGE = "large"  # it makes lanes wrong


class _Kind(NamedTuple):
    name: str
    fields: tuple[str, ...]  # of Correction
    harmless: float  # these three are in the unit of a Finding
    large: float
    most_uncertainty: float
    remedy: str  # if the drive cannot tell


_KINDS = (
    _Kind("range", Correction._fields[:2], 2.0, 6.0, 8.0, "Drive farther, or past more cones"),
    _Kind("angle", Correction._fields[2:3], 0.2, 1.5, 1.5, "Drive farther, or past more cones"),
    _Kind("delay", Correction._fields[3:4], 10.0, 40.0, 35.0, "Drive faster through more bends"),
    _Kind("place", Correction._fields[4:], 0.2, 0.6, 0.5, "Drive through more bends"),
)
CORRECTED = [kind.name for kind in _KINDS]


class Finding(NamedTuple):
    name: str
    severity: Severity
    sentence: str


class Calibration(NamedTuple):
    findings: list[Finding]
    parameters: dict[str, float] = {}  # one for each error that was measured, even if as none
    fit: Fit | None = None
    sightings: Sightings | None = None


def range_errors(fit: Fit, ranges_m: Array) -> tuple[Array, Array]:
    """By how many per cent cones that are reported there are too far away, and the uncertainty."""
    factors = fit.correction.range_factor(ranges_m)
    slopes = np.array([np.ones(len(ranges_m)), ranges_m])
    sigmas = np.sqrt(np.einsum("ir,ij,jr->r", slopes, fit.covariance[:2, :2], slopes))
    return 100 * (1 / factors - 1), 100 * _SURE * sigmas / factors**2


def _usual_ranges_m(fit: Fit) -> Array:
    return np.round(np.quantile(fit.ranges_m, [0.2, 0.85]))


def _sizes(kind: _Kind, fit: Fit) -> tuple[Array, Array]:
    """The error and its uncertainty: in per cent near and far, degrees, milliseconds or metres."""
    if kind.name == "range":
        return range_errors(fit, _usual_ranges_m(fit))
    rows = [Correction._fields.index(name) for name in kind.fields]
    unit = 1e3 if kind.name == "delay" else 1.0
    return unit * fit.values[rows], unit * _SURE * np.sqrt(fit.covariance[rows, rows])


def _is_allowed(kind: _Kind, fit: Fit) -> bool:
    try:
        Settings.from_values({name: getattr(fit.correction, name) for name in kind.fields})
    except ValueError:
        return False
    return True


def _helps(kind: _Kind, fit: Fit, sightings: Sightings) -> bool:
    """Whether the cones stand stiller with this part of the correction than without."""
    whole = fit.correction
    without = whole._replace(**{name: getattr(Correction(), name) for name in kind.fields})
    return sightings.usual_motion_m(fit.pairs, whole) < sightings.usual_motion_m(fit.pairs, without)


def _severity(kind: _Kind, fit: Fit, sightings: Sightings) -> Severity:
    """The range is judged by the far cones, since they make the wrong lanes."""
    errors, uncertainties = np.abs(_sizes(kind, fit))
    k = -1 if kind.name == "range" else int(np.argmax(errors - uncertainties))
    error, uncertainty = errors[k], uncertainties[k]
    if not uncertainty:  # it was left out of the fit
        return Severity.UNKNOWN
    is_plain = error > _PLAIN * uncertainty
    if (uncertainty > kind.most_uncertainty and not is_plain) or not _is_allowed(kind, fit):
        return Severity.UNKNOWN
    if error < max(uncertainty, kind.harmless):
        return Severity.NONE
    if kind.name == "range" and not _helps(kind, fit, sightings):  # longer ranges are noisier too
        return Severity.NONE
    return Severity.LARGE if error > kind.large else Severity.SMALL


def _measured(kind: _Kind, fit: Fit, is_mirrored: bool) -> tuple[str, str]:
    """What is wrong, and what to mend."""
    errors, spreads = _sizes(kind, fit)
    if kind.name == "range":
        sizes = (
            f"{abs(error):.1f}% (± {spread:.1f})"
            for error, spread in zip(errors, spreads, strict=True)
        )
        parts = (
            f"at {range_m:.0f} m are {size} too {'far' if error > 0 else 'near'}"
            for range_m, size, error in zip(_usual_ranges_m(fit), sizes, errors, strict=True)
        )
        mend = "Check how depth is calibrated, and that the odometry measures true metres."
        return f"Cones that are reported {', and '.join(parts)}.", mend
    if kind.name == "angle":
        side = "left" if (errors[0] > 0) != is_mirrored else "right"
        size = f"{abs(errors[0]):.2f} degrees (± {spreads[0]:.2f})"
        return (
            f"The sensor points {size} farther {side} than you assume.",
            "Mend its mount, or the yaw of its transform.",
        )
    if kind.name == "place":
        way = "ahead of" if errors[0] > 0 else "behind"
        ahead = f"{abs(errors[0]):.2f} m (± {spreads[0]:.2f}) {way}"
        side = "left" if (errors[1] > 0) != is_mirrored else "right"
        aside = f"{abs(errors[1]):.2f} m (± {spreads[1]:.2f}) to the {side} of"
        return (
            f"The sensor sits {ahead} and {aside} the place that you assume.",
            "Send the cones in the sensor's own frame, with its transform.",
        )
    size = f"{abs(errors[0]):.0f} ms (± {spreads[0]:.0f})"
    mend = "Stamp the cones with the time at which the picture was taken, on the clock of the pose."
    return f"The cones' stamps are {size} too {'late' if errors[0] > 0 else 'early'}.", mend


def _nothing_known(why: str) -> Calibration:
    return Calibration([Finding(k.name, Severity.UNKNOWN, f"Cannot tell: {why}.") for k in _KINDS])


def _no_correction_helps(name: str, sentence: str) -> Calibration:
    return Calibration([Finding(name, Severity.LARGE, sentence)])


def _halves_disagree(fit: Fit, sightings: Sightings) -> bool:
    """After the fit, one half is turned against the other, or its cones still move."""
    split, uncertainty = fit.values[SPLIT], _SURE * math.sqrt(fit.covariance[SPLIT, SPLIT])
    moved_m = np.abs(sightings.motions(fit.pairs, fit.correction))
    bearings = np.angle(sightings.rays[fit.pairs.sightings[1]], deg=True)
    halves = [moved_m[side * bearings > _ASIDE_DEG] for side in (1, -1)]
    if min(map(len, halves)) < _LEAST_PAIRS / 2:
        return False
    still_m, moving_m = sorted(np.median(half) for half in halves)
    is_turned = math.degrees(2 * (abs(split) - uncertainty)) > _DISAGREEING_DEG
    return is_turned or bool(moving_m > 2 * still_m + _DISAGREEING_M)


def _other_fault(drives: Sequence[Drive], fit: Fit, sightings: Sightings) -> Calibration | None:
    """One that no parameter corrects. The fit's other numbers then mean nothing."""
    is_restless = np.mean(fit.pairs.moved_m > _RESTLESS_M) > _RESTLESS_SHARE
    if is_restless and any(drive.is_restless for drive in drives):
        return _no_correction_helps("motion", _UNEXPLAINED)
    return _no_correction_helps("view", _DISAGREEING) if _halves_disagree(fit, sightings) else None


def calibrate(drives: Sequence[Drive], is_mirrored: bool = False) -> Calibration:
    """An error that is unknown, or too small to be sure of, gets no correction."""
    if axes := next((drive.axes for drive in drives if drive.axes), ""):
        return _no_correction_helps("axes", f"{axes[0].upper()}{axes[1:]}.")
    seen = [drive for drive in drives if len(drive.rays) > _LEAST_BLOCKS]
    usable = [drive for drive in seen if not drive.is_map]
    if seen and not usable:
        return _nothing_known("these cones are a SLAM's map. Record each frame's detections")
    has_stamps = all(drive.has_stamps for drive in usable)
    shows_delay = has_stamps and any(drive.is_varied for drive in usable)
    sightings = Sightings(usable) if usable else None
    fit = sightings and fit_correction(sightings, shows_delay)
    if (
        not sightings
        or not fit
        or len(fit.pairs.blocks) < _LEAST_PAIRS
        or fit.blocks < _LEAST_BLOCKS
    ):
        if any(drive.is_restless for drive in usable):
            return _no_correction_helps("motion", _UNEXPLAINED)
        return _nothing_known("too few cones were seen twice from a moving car. Drive a whole lap")
    if other := _other_fault(usable, fit, sightings):
        return other

    findings: list[Finding] = []
    parameters: dict[str, float] = {}
    for kind in _KINDS:
        severity, (fault, mend) = _severity(kind, fit, sightings), _measured(kind, fit, is_mirrored)
        if severity is Severity.UNKNOWN:
            remedy = kind.remedy if has_stamps or kind.name != "delay" else "Stamp your poses"
            findings.append(Finding(kind.name, severity, f"Cannot tell from this drive. {remedy}."))
            continue
        correction = fit.correction
        if severity is Severity.NONE:
            correction, mend = Correction(), "That is no clear error, so it is left alone."
        findings.append(Finding(kind.name, severity, f"{fault} {mend}"))
        parameters |= {name: float(f"{getattr(correction, name):.4g}") for name in kind.fields}
    return Calibration(findings, parameters, fit, sightings)
