"""The sensor's noise, learned from how far detections land from the cones that they belong to.

There is one figure along the line of sight and one across it, for each band of range. A camera's
noise is far longer along the line of sight. A LiDAR's is round.
"""

from __future__ import annotations

import numpy as np

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct, norm, unit
from .ellipses import Ellipse, ellipse_along

NOISE_BAND = np.dtype([("along_m", "f8"), ("across_m", "f8"), ("evidence_s", "f8")])
_BAND_M = 3.0  # the width of a band of range
_BANDS = 16
_FIRST_EVIDENCE_S = 0.5  # the first guess counts like a cone that was watched for this long
_MOST_EVIDENCE_S = 10.0  # older evidence fades, so that the figures can follow the weather
_LEAST_SIGMA_M = 0.02  # or perfect detections would lead to a division by zero
_SIGMA_PER_MEAN_ERROR = 1.25  # for a normal distribution; a mean error forgives outliers
_FIRST_M = 0.1  # the first guess of the noise at the sensor,
_FIRST_ALONG = 0.025  # of its growth for each metre along the line of sight,
_FIRST_ACROSS = 0.01  # and across it
_MOST_FIRST_ALONG_M = 0.5  # a larger guess would let far cones be taken for their neighbours
_MOST_FIRST_ACROSS_M = 0.3


def first_noise() -> Array:
    """A guess between a LiDAR and a camera."""
    bands = np.zeros(_BANDS, NOISE_BAND)
    range_m = (np.arange(_BANDS) + 0.5) * _BAND_M
    bands["along_m"] = np.minimum(_FIRST_M + _FIRST_ALONG * range_m, _MOST_FIRST_ALONG_M)
    bands["across_m"] = np.minimum(_FIRST_M + _FIRST_ACROSS * range_m, _MOST_FIRST_ACROSS_M)
    bands["evidence_s"] = _FIRST_EVIDENCE_S
    return bands


@helper
def _band_of(local: complex) -> int:
    return int(min(norm(local) / _BAND_M, _BANDS - 1))


@helper
def noise_at(bands: Array, context: Struct, local: complex) -> Ellipse:
    """Of a detection at `local` in the car's frame. The ellipse is in the map's frame."""
    band = bands[_band_of(local)]
    return ellipse_along(
        unit(local) * context["heading"],
        max(band["along_m"], _LEAST_SIGMA_M),
        max(band["across_m"], _LEAST_SIGMA_M),
    )


@helper
def learn_noise(bands: Array, expected: complex, detected: complex, span_s: float) -> None:
    """Both places are in the car's frame."""
    band = bands[_band_of(expected)]
    error = (detected - expected) * unit(expected).conjugate()
    band["evidence_s"] = min(band["evidence_s"] + span_s, _MOST_EVIDENCE_S)
    share = span_s / band["evidence_s"]
    band["along_m"] += share * (_SIGMA_PER_MEAN_ERROR * abs(error.real) - band["along_m"])
    band["across_m"] += share * (_SIGMA_PER_MEAN_ERROR * abs(error.imag) - band["across_m"])
