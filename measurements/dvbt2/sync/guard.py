"""The guard interval's length, and first estimates of frequency and clock from its repetition."""

import numpy as np
from scipy import fft

from measurements.capture import Samples
from measurements.dvbt2.frame.format import GUARDS, P1_LENGTH, p2_symbols
from measurements.dvbt2.frame.p1 import fft_size_of
from measurements.dvbt2.sync.preamble import Preamble
from measurements.ofdm.sampler import Sampler
from measurements.ofdm.symbols import Lock

_MAX_PPM = 120
_BANDS = 64


def likely_locks(sampler: Sampler, preamble: Preamble) -> list[Lock]:
    """The two likeliest locks, best first. Each may be mistuned by a whole number of carriers."""
    fft_size = fft_size_of(preamble.s1, preamble.s2)
    # No frame has fewer symbols (clause 8.3.1).
    symbols = p2_symbols(fft_size) + (3 if fft_size == 32768 else 7)
    start = preamble.position + P1_LENGTH * preamble.tuning.step
    samples = sampler.middle(preamble.tuning, start, symbols * fft_size * 5 // 4)
    lengths = [int(fft_size * guard) for guard in GUARDS]
    fits = {length: _repetition(samples, fft_size, length, symbols) for length in lengths}
    locks = []
    for length in sorted(fits, key=lambda length: -fits[length][0])[:2]:
        _, turns, lag = fits[length]
        lock = Lock(preamble.position, preamble.tuning, fft_size, length, length // 2, P1_LENGTH)
        locks.append(lock.retuned(turns * sampler.rate_hz / fft_size, lag / fft_size))
    return locks


def _repetition(
    samples: Samples, fft_size: int, guard_length: int, symbols: int
) -> tuple[float, float, float]:
    """How surely each guard repeats its symbol's end, and how many turns and samples off it is."""
    rows = samples[: symbols * (fft_size + guard_length)].reshape(symbols, -1)
    size = _BANDS * fft.next_fast_len(guard_length // _BANDS + 1)
    guards, ends = (fft.fft(part, size) for part in (rows[:, :guard_length], rows[:, fft_size:]))
    products = ends * guards.conjugate()
    bands = fft.fftshift(products.sum(axis=0)).reshape(_BANDS, -1).sum(axis=1)
    frequencies = fft.fftshift(fft.fftfreq(size)).reshape(_BANDS, -1).mean(axis=1)
    lags = np.linspace(-_MAX_PPM, _MAX_PPM, 961) * 1e-6 * fft_size
    correlation = np.exp(2j * np.pi * lags[:, None] * frequencies) @ bands
    best = np.argmax(np.abs(correlation))
    chance = np.sqrt(np.vdot(products, products).real * size / guard_length) + 1e-30
    turns = np.angle(correlation[best]) / (2 * np.pi)
    return float(abs(correlation[best]) / chance), float(turns), float(lags[best])
