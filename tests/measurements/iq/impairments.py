"""What a path and a receiver do to GNU Radio's signals, and what an analyzer makes of them."""

import numpy as np
from scipy import fft, ndimage, signal

from measurements.trace import Trace
from tests.signals import capture_of

CENTER_HZ, RATE_HZ = 522e6, 10e6


def noise(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def shifted(samples, shift_hz, rate_hz=RATE_HZ):
    turns = shift_hz / rate_hz * np.arange(len(samples))
    return (samples * np.exp(2j * np.pi * turns)).astype(np.complex64)


def through_path(samples, echo_s=0.0, echo=0.0, tilt_db=0.0):
    """`echo` is the complex gain of the echo. The result has unit power."""
    spectrum = fft.fft(samples, fft.next_fast_len(len(samples)))
    frequency_hz = fft.fftfreq(len(spectrum), 1 / RATE_HZ)
    spectrum *= 1 + echo * np.exp(-2j * np.pi * frequency_hz * echo_s)
    spectrum *= 10 ** (tilt_db * frequency_hz / 7.6e6 / 20)
    result = fft.ifft(spectrum)[: len(samples)]
    return result / result.std()


def resampled(samples, rate_hz):
    count = len(samples) // 1000 * 1000
    return signal.resample(samples[:count], round(count * rate_hz / RATE_HZ))


def recorded(samples, rate_hz=RATE_HZ, center_hz=CENTER_HZ, full_scale=None):
    return capture_of(np.asarray(samples, np.complex64), rate_hz, center_hz, full_scale)


class Analyzer:
    """Shows the periodogram of some samples through a Gaussian filter."""

    def __init__(self, samples):
        samples = samples[: fft.prev_fast_len(len(samples), real=True)]
        self.frequency_hz = CENTER_HZ + fft.fftshift(fft.fftfreq(len(samples), 1 / RATE_HZ))
        window = signal.windows.tukey(len(samples), 0.1).astype(np.float32)
        self.power = np.abs(fft.fftshift(fft.fft(samples * window))).astype(float) ** 2
        self.bin_hz = RATE_HZ / len(samples)

    def sweep(self, center_hz, span_hz, rbw_hz, points=601, averages=None, rng=None):
        """With `averages`, each point scatters as it would in a sweep of that many readings."""
        pool = max(int(rbw_hz / self.bin_hz / 10), 1)
        reach_hz = span_hz / 2 + 3 * rbw_hz
        first, last = self.frequency_hz.searchsorted([center_hz - reach_hz, center_hz + reach_hz])
        count = (last - first) // pool * pool
        frequency_hz, power = (
            each[first : first + count].reshape(-1, pool).mean(axis=1)
            for each in (self.frequency_hz, self.power)
        )
        seen = ndimage.gaussian_filter1d(power, rbw_hz / 2.355 / self.bin_hz / pool)
        axis_hz = center_hz + np.linspace(-span_hz / 2, span_hz / 2, points)
        levels = np.interp(axis_hz, frequency_hz, seen)
        if averages:
            levels *= rng.gamma(averages, 1 / averages, points)
        return Trace(axis_hz, 10 * np.log10(levels), rbw_hz=rbw_hz, averages=averages)
