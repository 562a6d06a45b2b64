"""The power spectrum of a capture, by Welch's method."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from measurements.capture import Capture, Samples
from measurements.errors import InputError
from measurements.trace import Trace

BLOCK = 1 << 17
_STEP_HZ = 4e3
_BINS_PER_POINT = 4
_MIN_POINTS, _MAX_POINTS = 64, 1 << 15
_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)
_WINDOW_BINS = 1.9  # Its width at −3 dB.
_EMPTY = 1e-30


def power_spectrum(
    capture: Capture, on_block: Callable[[Samples, Samples], None] = lambda raw, clean: None
) -> Trace:
    """The mean power in bands of at most 4 kHz, in dB of the samples' unit.

    The receiver's DC offset is left out. Without a centre, frequencies count from 0 Hz. `on_block`
    shares the one pass over the capture: it gets each block as read, and the same without DC and
    with some samples of the next.
    """
    points = 1 << max(math.ceil(math.log2(capture.sample_rate_hz / _STEP_HZ)), 0)
    points = min(max(points, _MIN_POINTS), _MAX_POINTS)
    size = points * _BINS_PER_POINT
    if capture.length < size:
        raise InputError(
            f"the recording holds only {capture.length} samples: a spectrum needs {size}"
        )
    window, hop = _window(size), size // 2
    total, segments = np.zeros(size), 0
    both_parts = np.repeat(window, 2)  # Real arithmetic on I and Q is twice as fast as complex.
    room = np.empty((BLOCK // hop, 2 * size), np.float32)
    # A second core transforms each block while this one looks at it and reads the next.
    with ThreadPoolExecutor(1) as pool:
        transformed = pool.submit(lambda: 0)
        for start in range(0, capture.length, BLOCK):
            raw = capture.read(start, BLOCK + hop)
            block = centred(raw)
            earlier = transformed
            transformed = pool.submit(_add_powers, block, both_parts, room, total)
            segments += earlier.result()
            on_block(raw[:BLOCK], block)
        segments += transformed.result()
    if not np.isfinite(total).all():
        raise InputError("the recording holds samples that are not numbers: check its data type")

    squares = window.astype(np.float64) ** 2
    bins = fft.fftshift(total) / (segments * size * squares.sum())
    width_hz = capture.sample_rate_hz / points
    offsets_hz = fft.fftshift(fft.fftfreq(size, 1 / capture.sample_rate_hz))
    independent_share = squares.sum() ** 2 / (size * (squares**2).sum())
    return Trace(
        frequency_hz=(capture.center_hz or 0) + offsets_hz.reshape(points, -1).mean(axis=1),
        level_db=10 * np.log10(np.maximum(bins.reshape(points, -1).sum(axis=1), _EMPTY)),
        unit="dB",
        rbw_hz=width_hz,
        noise_bandwidth_hz=width_hz,
        detector="rms",
        averages=float(segments * _BINS_PER_POINT * independent_share),
    )


def _add_powers(
    block: Samples,
    both_parts: NDArray[np.float32],
    room: NDArray[np.float32],
    total: NDArray[np.float64],
) -> int:
    """Adds each bin of the half-overlapping segments to `total`, and returns their number."""
    size = len(total)
    if len(block) < size:
        return 0
    segments = sliding_window_view(block.view(np.float32), 2 * size)[::size]
    tapered = np.multiply(segments, both_parts, out=room[: len(segments)])
    parts = fft.fft(tapered.view(np.complex64), overwrite_x=True).view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts)
    total += squares[::2]
    total += squares[1::2]
    return len(segments)


def close_spectrum(capture: Capture, center_hz: float, span_hz: float) -> Trace:
    """A narrow span at the finest resolution, for a short capture: it is read whole."""
    samples = centred(capture.read(0, capture.length))
    size = fft.next_fast_len(2 * len(samples))
    spectrum = fft.fftshift(fft.fft(samples * _window(len(samples)), size, norm="forward"))
    offsets_hz = fft.fftshift(fft.fftfreq(size, 1 / capture.sample_rate_hz))
    frequency_hz = (capture.center_hz or 0) + offsets_hz
    near = np.abs(frequency_hz - center_hz) <= span_hz / 2
    power = np.abs(spectrum[near]).astype(np.float64) ** 2
    level_db = 10 * np.log10(np.maximum(power, _EMPTY))
    return Trace(frequency_hz[near], level_db, "dB", rbw_hz=_WINDOW_BINS / capture.duration_s)


def centred(samples: Samples) -> Samples:
    """The samples without their mean, which is the receiver's DC offset."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(samples - np.einsum("i->", samples) / len(samples), np.complex64)


def _window(size: int) -> NDArray[np.float32]:
    angle = 2 * np.pi * np.arange(size) / size
    terms = [weight * np.cos(order * angle) for order, weight in enumerate(_BLACKMAN_HARRIS)]
    return np.asarray(np.sum(terms, axis=0), np.float32)
