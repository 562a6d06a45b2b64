"""The phase noise in a capture, from how each guard interval differs from its original.

Noise moves a sample in every direction alike, and an amplifier distorts the guard and its original
alike. Only phase noise turns one against the other. The SDR's cannot be told from the
transmitter's, so the result is an upper bound on each.
"""

import math

import numpy as np
from scipy import fft

from measurements.capture import Capture, Samples
from measurements.channel import Channel
from measurements.iq.baseband import Baseband, baseband
from measurements.iq.comb import PAD, Comb, find_comb, padded_spectra, stretches
from measurements.iq.symbols import CELL
from measurements.ofdm.carriers import elementary_rate_hz, half_widths_hz

_MARGIN_HZ = 50e3
_OUTLIER = 4.0  # Times the usual error: a guard that was timed wrongly, or is tapered there.
_COVERAGE_FACTOR = 2.5


def most_phase_noise(capture: Capture, channel: Channel) -> float | None:
    """The bound in rad², which is also the error ratio that it adds. None without symbols."""
    shift_hz = channel.center_hz - (capture.center_hz or channel.center_hz)
    pass_hz = half_widths_hz(channel)[-1] + _MARGIN_HZ
    band = baseband(capture, shift_hz, elementary_rate_hz(channel), pass_hz)
    comb = find_comb(band, channel)
    if comb is None:
        return None
    guard, original = _pairs(band, comb)
    mean = (guard + original) / 2
    change = (original - guard) * mean.conj()
    radial, turned, weight = (
        each.astype(np.float64).reshape(len(each), -1, CELL).sum(axis=2)
        for each in (change.real**2, change.imag**2, np.abs(mean) ** 4)
    )
    kept = radial <= _OUTLIER * np.median(radial)
    excess, weights = ((turned - radial) * kept).sum(axis=1), (weight * kept).sum(axis=1)
    twice = float(excess.sum() / weights.sum())  # The guard and its original each have their own.
    scatter = math.sqrt(float(((excess - twice * weights) ** 2).sum())) / float(weights.sum())
    return (max(twice, 0) + _COVERAGE_FACTOR * scatter) / 2


def _pairs(band: Baseband, comb: Comb) -> tuple[Samples, Samples]:
    """Each symbol's guard, and its original turned and delayed to match it."""
    mode = comb.mode
    late = padded_spectra(band, comb.symbols, mode.lag, mode.span)
    delay = band.rate_hz / comb.spacing_hz - mode.lag
    turns = fft.fftfreq(late.shape[1]) * delay - comb.tooth_hz / comb.spacing_hz
    original = fft.ifft(late * np.exp(2j * np.pi * turns))[:, PAD:-PAD]
    return stretches(band, comb.symbols, 0, mode.span), original.astype(np.complex64)
