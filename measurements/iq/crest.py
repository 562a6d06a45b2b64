"""The envelope's peak over its mean power, and the CCDF that shows how the peak came about."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from measurements.capture import Samples
from measurements.checks import inconclusive
from measurements.evidence import Curve
from measurements.results import Reading

METHOD = "envelope-peak"

# The leading bits of a float32 sort powers into classes about 0.1 dB wide, with no logarithm.
_DROPPED_BITS = 18
_CLASSES = 1 << (31 - _DROPPED_BITS)
_LOWEST = (np.arange(_CLASSES, dtype=np.int32) << _DROPPED_BITS).view(np.float32)
_TAPS = 16
_OFFSETS = np.arange(-_TAPS, _TAPS + 1)
_DISTANCE = _OFFSETS[:, None] - np.linspace(-0.5, 0.5, 9)
_KERNEL = np.sinc(_DISTANCE) * np.cos(np.pi / 2 * _DISTANCE / (_TAPS + 1)) ** 2
_CANDIDATES = 32
_CANDIDATE_SHARE = 0.45  # The least that a peak's nearest sample shows of it, in a full band.
_UNCERTAINTY_DB = 0.1
_SHORTEST_S = 0.01
_MOST_STRAYS, _STRAY_GAP_DB = 8, 15
_NEAR_LIMIT = (
    "the highest peak, which may lie between two samples, is too near the limit: "
    "peaks grow with the record's length, so see the CCDF and measure again"
)


@dataclass
class Envelope:
    """The sums over a capture's powers. `between` is the peak with those between samples."""

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(_CLASSES, np.int64))
    total: float = 0.0
    peak: float = 0.0
    peak_at: int = 0  # The highest sample's number.
    between: float = 0.0

    def add(self, samples: Samples, count: int) -> None:
        """Adds the first `count` samples. The rest come again in the next block."""
        magnitude = np.abs(samples)
        power = np.square(magnitude, out=magnitude)
        own = power[:count]
        classes = (own.view(np.uint32) >> _DROPPED_BITS).astype(np.intp)
        if (peak := float(own.max())) > self.peak:
            self.peak, self.peak_at = peak, int(self.counts.sum() + own.argmax())
        self.counts += np.bincount(classes, minlength=_CLASSES)[:_CLASSES]
        self.total += float(own.sum())
        highest = max(self.between, self.peak)
        self.between = max(highest, _peak_between_samples(samples, power, highest))

    @property
    def has_strays(self) -> bool:
        """Whether a few samples lie far above all others. No radio's filter lets that through."""
        reaching = np.cumsum(self.counts[::-1])
        highest = _LOWEST[::-1][np.searchsorted(reaching, 1 + np.arange(_MOST_STRAYS + 1))]
        return bool((highest[:-1] * 10 ** (-_STRAY_GAP_DB / 10) > highest[1:]).any())


def crest_reading(envelope: Envelope, sample_rate_hz: float, clipped: bool) -> Reading:
    """The crest factor of the highest sample. Its interval includes peaks between samples."""
    length = int(envelope.counts.sum())
    if not 0 < envelope.total < math.inf:
        return inconclusive("crest_factor", "the recording holds no signal", METHOD)

    mean, duration_s = envelope.total / length, length / sample_rate_hz
    crest_db = 10 * math.log10(envelope.peak / mean)
    hidden_db = 10 * math.log10(envelope.between / envelope.peak)
    high_db, advice = crest_db + hidden_db + _UNCERTAINTY_DB, None
    if clipped:
        high_db, advice = math.inf, "the receiver clipped the peaks: lower its gain or the level"
    elif duration_s < _SHORTEST_S:
        high_db, advice = math.inf, "the recording is too short for peaks: record at least 0.1 s"
    return Reading(
        "crest_factor",
        crest_db,
        "dB",
        METHOD,
        _UNCERTAINTY_DB + hidden_db,
        low=crest_db - _UNCERTAINTY_DB,
        high=high_db,
        advice=advice or _NEAR_LIMIT,
        cause="the crest factor is too high; peaks grow with the record's length, so see the CCDF",
        details={"record_s": round(duration_s, 4), "samples": length},
        evidence=(_ccdf(envelope.counts, mean),),
    )


def _peak_between_samples(samples: Samples, power: NDArray[np.float32], peak: float) -> float:
    places = np.flatnonzero(power > _CANDIDATE_SHARE * peak)
    places = places[(places >= _TAPS) & (places + _TAPS < len(samples))]
    places = places[np.argsort(power[places])[-_CANDIDATES:]]
    return float(np.abs(samples[places[:, None] + _OFFSETS] @ _KERNEL).max(initial=0) ** 2)


def _ccdf(counts: NDArray[np.int64], mean: float) -> Curve:
    reaching = np.cumsum(counts[::-1])[::-1] / counts.sum()
    shown = (0.9 * mean <= _LOWEST) & (reaching > 0)
    above_db = 10 * np.log10(_LOWEST[shown].astype(np.float64) / mean)
    return Curve(
        "ccdf", above_db, reaching[shown], "Above mean power (dB)", "Share of samples", log_y=True
    )
