"""GNU Radio's signals as a network's receiver gets them: with known echoes, in known noise."""

from functools import lru_cache

import numpy as np
from scipy import fft

from measurements.channel import Channel
from measurements.echoes import read_arrivals
from tests.signals import capture_of, standard_signal

_AFTER_P1_S = 0.11


@lru_cache(maxsize=2)
def _sent(mode):
    """The spectrum of the recording round its first whole frame, at unit power."""
    signal = standard_signal(mode)
    capture = signal.capture()
    start_s = 0 if "dvbt" in mode else max(signal.truth["first_p1_s"] - 0.003, 0)
    samples = capture.read(round(start_s * 10e6), round(_AFTER_P1_S * 10e6))
    samples = samples[: fft.prev_fast_len(len(samples))]
    return fft.fft(samples / samples.std()), capture.center_hz


def arrivals_of(mode, echoes, cn_db=30.0, spoil=lambda samples: samples):
    """What is read with these echoes, each (µs, dB) or (µs, dB, Hz). C/N is the first path's."""
    spectrum, center_hz = _sent(mode)
    rng, count = np.random.default_rng(round(abs(sum(map(sum, echoes))) * 10)), len(spectrum)
    offsets_hz = fft.fftfreq(count, 1 / 10e6)

    def turned(cycles):
        angles = (2 * np.pi * ((cycles + rng.random()) % 1)).astype(np.float32)
        return np.cos(angles) + 1j * np.sin(angles)

    steady = np.ones(count, np.complex64)
    samples = rng.standard_normal(2 * count, np.float32).view(np.complex64)
    samples *= np.float32(np.sqrt(10 ** (-cn_db / 10) * 10 / 7.7 / 2))
    for delay_us, level_db, *shift_hz in echoes:
        path = np.float32(10 ** (level_db / 20)) * turned(-offsets_hz * delay_us * 1e-6)
        if shift_hz:
            samples += fft.ifft(spectrum * path) * turned(shift_hz[0] * np.arange(count) / 10e6)
        else:
            steady += path
    samples += fft.ifft(spectrum * steady)
    channel = Channel(center_hz, system="dvb-t" if "dvbt" in mode else "dvb-t2")
    return read_arrivals(capture_of(spoil(samples), 10e6, center_hz), channel)
