"""Cuts one channel out of a capture, at the rate in which its symbols are counted."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from measurements.capture import Capture, Samples
from measurements.iq.welch import centred

_PIECE = 1 << 19
_MAX_PIECES = 4
# Overlap-save: a block is 16 units, of which one at each end is thrown away.
_UNITS, _KEPT = 16, 14
_MIN_UNIT = 512
_RATE_TOLERANCE = 1e-5
_TRANSITION_HZ = 50e3


@dataclass(frozen=True, eq=False)
class Baseband:
    """Pieces of equal length from all over a capture, with its `shift_hz` moved to 0 Hz."""

    pieces: list[Samples]
    rate_hz: float
    shift_hz: float


def baseband(capture: Capture, shift_hz: float, rate_hz: float, pass_hz: float) -> Baseband:
    """Keeps ±`pass_hz` about `shift_hz`. The result says what rate and shift it really has."""
    unit_in, unit_out = _units(capture.sample_rate_hz / rate_hz)
    size_in, size_out = _UNITS * unit_in, _UNITS * unit_out
    bin_hz = capture.sample_rate_hz / size_in
    # A shift by whole multiples of 16 bins keeps the phase running on from block to block.
    shift = _UNITS * round(shift_hz / bin_hz / _UNITS)
    bins = np.rint(fft.fftfreq(size_out, 1 / size_out)).astype(np.intp)
    inside_hz = np.minimum(
        min(pass_hz + _TRANSITION_HZ, size_out * bin_hz / 2) - np.abs(bins) * bin_hz,
        (size_in / 2 - np.abs(bins + shift)) * bin_hz,
    )
    gain = np.sin(np.pi / 2 * np.clip(inside_hz / _TRANSITION_HZ, 0, 1)).astype(np.float32) ** 2

    wanted = _PIECE * unit_in // unit_out
    count = min(_MAX_PIECES, math.ceil(capture.length / wanted))
    length = min(wanted, capture.length // count)
    pieces = []
    for start in np.linspace(0, capture.length - length, count) if length >= size_in else ():
        samples = centred(capture.read(int(start), length))
        blocks = sliding_window_view(samples, size_in)[:: _KEPT * unit_in]
        spectra = fft.fft(blocks, norm="forward").take(bins + shift, axis=1, mode="wrap")
        spectra *= gain
        filtered = fft.ifft(spectra, norm="forward", overwrite_x=True)
        pieces.append(_normalised(filtered[:, unit_out:-unit_out].ravel()))
    return Baseband(pieces, size_out * bin_hz, shift * bin_hz)


def _units(ratio: float) -> tuple[int, int]:
    """Numbers of input and output samples that last equally long."""
    for largest in (_MIN_UNIT, 4096, 65536):
        close = Fraction(ratio).limit_denominator(largest)
        if abs(close / ratio - 1) <= _RATE_TOLERANCE:
            break
    scale = 1 << max(math.ceil(math.log2(_MIN_UNIT / close.denominator)), 0)
    return close.numerator * scale, close.denominator * scale


def _normalised(samples: Samples) -> Samples:
    """Scales to about unit power, so that products stay within float32."""
    peak = float(np.abs(samples.view(np.float32)).max())
    if peak > 0:
        samples *= np.float32(4 / peak)
    return samples
