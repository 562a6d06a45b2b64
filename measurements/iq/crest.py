"""The envelope's peak over its mean power, and the CCDF that shows how the peak came about."""

import math

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Capture, Samples
from measurements.checks import inconclusive
from measurements.evidence import Curve
from measurements.iq.welch import centred
from measurements.results import Reading

METHOD = "envelope-peak"

_BLOCK = 1 << 17
# The leading bits of a float32 sort powers into classes about 0.1 dB wide, with no logarithm.
_DROPPED_BITS = 18
_CLASSES = 1 << (31 - _DROPPED_BITS)
_TAPS = 16
_CANDIDATES = 32
_CANDIDATE_SHARE = 0.45  # The least that a peak's nearest sample shows of it, in a full band.
_UNCERTAINTY_DB = 0.1
_SHORTEST_S = 0.01


def crest_reading(capture: Capture, clipped: bool = False) -> Reading:
    """The value is the highest sample's. The interval reaches up to the peak between samples."""
    counts = np.zeros(_CLASSES, np.int64)
    total = peak = between = 0.0
    for start in range(0, capture.length, _BLOCK):
        samples = centred(capture.read(start, _BLOCK + 2 * _TAPS))
        power = np.square(np.abs(samples[:_BLOCK]))
        counts += np.bincount(power.view(np.int32) >> _DROPPED_BITS, minlength=_CLASSES)
        total += float(power.sum())
        peak = max(peak, float(power.max()))
        between = max(between, peak, _peak_between_samples(samples, power, peak))
    if not 0 < total < math.inf:
        return inconclusive("crest_factor", "the recording holds no signal", METHOD)

    mean = total / capture.length
    crest_db = 10 * math.log10(peak / mean)
    hidden_db = 10 * math.log10(between / peak)
    high_db, advice = crest_db + hidden_db + _UNCERTAINTY_DB, None
    if clipped:
        high_db, advice = math.inf, "the receiver clipped the peaks: lower its gain or the level"
    elif capture.duration_s < _SHORTEST_S:
        high_db, advice = math.inf, "so short a recording misses the peaks: record at least 0.1 s"
    return Reading(
        "crest_factor",
        crest_db,
        "dB",
        METHOD,
        _UNCERTAINTY_DB + hidden_db,
        low=crest_db - _UNCERTAINTY_DB,
        high=high_db,
        advice=advice or "the highest peak is within its uncertainty of the limit: measure again",
        cause="the envelope peaks too high; peaks grow with the record's length, so see the CCDF",
        details={"record_s": round(capture.duration_s, 4), "samples": capture.length},
        evidence=(_ccdf(counts, mean),),
    )


def _peak_between_samples(samples: Samples, power: NDArray[np.float32], peak: float) -> float:
    places = np.flatnonzero(power > _CANDIDATE_SHARE * peak)
    places = places[(places >= _TAPS) & (places + _TAPS < len(samples))]
    places = places[np.argsort(power[places])[-_CANDIDATES:]]
    taps = np.arange(-_TAPS, _TAPS + 1)
    distance = taps[:, None] - np.linspace(-0.5, 0.5, 9)
    kernel = np.sinc(distance) * np.cos(np.pi / 2 * distance / (_TAPS + 1)) ** 2
    return float(np.abs(samples[places[:, None] + taps] @ kernel).max(initial=0) ** 2)


def _ccdf(counts: NDArray[np.int64], mean: float) -> Curve:
    lowest = (np.arange(_CLASSES, dtype=np.int32) << _DROPPED_BITS).view(np.float32)
    reaching = np.cumsum(counts[::-1])[::-1] / counts.sum()
    shown = (lowest >= 0.9 * mean) & (reaching > 0)
    above_db = 10 * np.log10(lowest[shown].astype(np.float64) / mean)
    return Curve(
        "ccdf", above_db, reaching[shown], "Above mean power (dB)", "Share of samples", log_y=True
    )
