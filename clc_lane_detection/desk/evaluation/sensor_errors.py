"""What a fit says of the sensor, in words for a perception team."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...car.session.correction import Correction
from ...car.session.settings import Settings
from ...core.geometry.primitives import Array
from .pictures import Drive
from .sensor_fit import Fit, Sightings, fit_correction

_LEAST_PAIRS = 150
_LEAST_BLOCKS = 5  # see sensor_fit.py; so it takes about 40 m of driving
_PLAIN = 2.0  # an error of this many times its uncertainty is worth correcting in any case
_SURE = 2.0  # standard deviations, so the truth lies within our uncertainty 19 times in 20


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
    _Kind("delay", Correction._fields[3:], 10.0, 40.0, 35.0, "Drive faster through more bends"),
)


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
    factors = Correction(*fit.values).range_factor(ranges_m)
    slopes = np.array([np.ones(len(ranges_m)), ranges_m])
    sigmas = np.sqrt(np.einsum("ir,ij,jr->r", slopes, fit.covariance[:2, :2], slopes))
    return 100 * (1 / factors - 1), 100 * _SURE * sigmas / factors**2


def _usual_ranges_m(fit: Fit) -> Array:
    return np.round(np.quantile(np.abs(fit.pairs.rays), [0.2, 0.85]))


def _sizes(kind: _Kind, fit: Fit) -> tuple[Array, Array]:
    """The error and its uncertainty: in per cent near and far, in degrees, or in milliseconds."""
    if kind.name == "range":
        return range_errors(fit, _usual_ranges_m(fit))
    k, unit = Correction._fields.index(kind.fields[0]), 1e3 if kind.name == "delay" else 1.0
    return unit * fit.values[[k]], unit * _SURE * np.sqrt(fit.covariance[[k], [k]])


def _is_allowed(kind: _Kind, fit: Fit) -> bool:
    try:
        Settings.from_values({name: getattr(Correction(*fit.values), name) for name in kind.fields})
    except ValueError:
        return False
    return True


def _helps(kind: _Kind, fit: Fit, sightings: Sightings) -> bool:
    """Whether the cones stand stiller with this part of the correction than without."""
    whole = Correction(*fit.values)
    without = whole._replace(**{name: getattr(Correction(), name) for name in kind.fields})
    return sightings.usual_motion_m(fit.pairs, whole) < sightings.usual_motion_m(fit.pairs, without)


def _severity(kind: _Kind, fit: Fit, sightings: Sightings) -> Severity:
    """The range is judged by the far cones, since they make the wrong lanes."""
    error, uncertainty = (abs(sizes[-1]) for sizes in _sizes(kind, fit))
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
    size = f"{abs(errors[0]):.0f} ms (± {spreads[0]:.0f})"
    mend = "Stamp the cones with the time at which the picture was taken, on the clock of the pose."
    return f"The cones' stamps are {size} too {'late' if errors[0] > 0 else 'early'}.", mend


def _nothing_known(why: str) -> Calibration:
    return Calibration([Finding(k.name, Severity.UNKNOWN, f"Cannot tell: {why}.") for k in _KINDS])


def calibrate(drives: Sequence[Drive], is_mirrored: bool = False) -> Calibration:
    """An error that is unknown, or too small to be sure of, gets no correction."""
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
        return _nothing_known("too few cones were seen twice from a moving car. Drive a whole lap")

    findings: list[Finding] = []
    parameters: dict[str, float] = {}
    for kind in _KINDS:
        severity, (fault, mend) = _severity(kind, fit, sightings), _measured(kind, fit, is_mirrored)
        if severity is Severity.UNKNOWN:
            remedy = kind.remedy if has_stamps or kind.name != "delay" else "Stamp your poses"
            findings.append(Finding(kind.name, severity, f"Cannot tell from this drive. {remedy}."))
            continue
        correction = Correction(*fit.values)
        if severity is Severity.NONE:
            correction, mend = Correction(), "That is no clear error, so it is left alone."
        findings.append(Finding(kind.name, severity, f"{fault} {mend}"))
        parameters |= {name: float(f"{getattr(correction, name):.4g}") for name in kind.fields}
    return Calibration(findings, parameters, fit, sightings)
