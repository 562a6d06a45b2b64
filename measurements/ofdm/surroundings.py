"""Estimates a capture's level, noise floor, neighbours and DC offset from a coarse spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from measurements.capture import Capture
from measurements.iq.added_noise import most_noise_power

_PROBES, _SEGMENTS = 8, 32
_BAND_HZ = 100e3
_CROWDED_DB = -15
_DC_S = 0.4


@dataclass(frozen=True)
class Surroundings:
    """What a capture contains besides the signal. `crowded` means a strong neighbour.

    `floor_per_hz` bounds the instrument's white noise, relative to the channel's power. It is the
    lowest density, less if the envelope shows less noise, or 0 if only the channel was captured.
    """

    rms: float = 1.0
    floor_per_hz: float = 0.0
    crowded: bool = False
    dc: complex = 0j


def measure_surroundings(capture: Capture, shift_hz: float, bandwidth_hz: float) -> Surroundings:
    """Measures the surroundings of a channel whose centre lies at `shift_hz` in the capture."""
    rate_hz = capture.sample_rate_hz
    size = 16 * max(8, min(2048, round(rate_hz / _BAND_HZ)))
    starts = np.linspace(0, max(0, capture.length - size * _SEGMENTS), _PROBES)
    probes = [capture.read(int(start), size * _SEGMENTS) for start in starts]
    segments = np.array([probe[: len(probe) // size * size] for probe in probes], np.complex128)
    segments = np.nan_to_num(segments, posinf=0, neginf=0).reshape(_PROBES, -1, size)
    if not segments.any():
        return Surroundings()
    window = np.kaiser(size, 12)
    power = (np.abs(fft.fft(segments * window)) ** 2).mean(axis=1)
    densities = power.reshape(_PROBES, -1, 16).mean(axis=2) / (window @ window * rate_hz)
    density = densities.mean(axis=0)
    frequency_hz = (np.arange(len(density)) + 0.5) / len(density) * rate_hz
    away = np.abs((frequency_hz - shift_hz + rate_hz / 2) % rate_hz - rate_hz / 2) / bandwidth_hz
    inside = float(density[away < 0.45].mean())
    if inside <= 0:
        return Surroundings()
    beside = density[(away > 0.54) & (away < 0.66)]
    # The lowest of many noisy bands lies up to three standard deviations below their mean.
    lowest = np.median(densities, axis=0).min() * (1 + 3 / np.sqrt(segments.size / size * 4))
    lowest = min(lowest, most_noise_power(capture) / bandwidth_hz)
    rms = float(np.sqrt(inside * bandwidth_hz))
    return Surroundings(
        rms=rms,
        floor_per_hz=float(lowest) / rms**2 if len(beside) else 0.0,
        crowded=bool(beside.max(initial=0) > inside * 10 ** (_CROWDED_DB / 10)),
        dc=_steady_dc(capture, float(density[[1, -2]].max())),
    )


def _steady_dc(capture: Capture, density: float) -> complex:
    """The capture's mean, or 0 if a signal of this density would give as much by chance."""
    length = min(capture.length, round(_DC_S * capture.sample_rate_hz))
    blocks = (
        capture.read(start, min(1 << 18, length - start)) for start in range(0, length, 1 << 18)
    )
    mean = complex(sum(block.sum(dtype=np.complex128) for block in blocks) / length)
    return mean if 20 * density * capture.sample_rate_hz / length < abs(mean) ** 2 < np.inf else 0j
