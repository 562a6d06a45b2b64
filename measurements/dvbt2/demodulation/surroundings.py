"""A coarse look at a capture's spectrum: its level, its noise floor and the neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from measurements.capture import Capture

_PROBES, _SEGMENTS = 8, 32
_BAND_HZ = 100e3
_CROWDED_DB = -15


@dataclass(frozen=True)
class Surroundings:
    """`floor_per_hz` is the lowest density anywhere, in units of the channel's power.

    The instrument's noise is white, so it cannot be above that. It is 0 if the capture shows
    nothing but the channel.
    """

    rms: float = 1.0
    floor_per_hz: float = 0.0
    crowded: bool = False


def look_around(capture: Capture, shift_hz: float, bandwidth_hz: float) -> Surroundings:
    """`shift_hz` is where the channel's centre lies in the capture."""
    rate_hz = capture.sample_rate_hz
    size = 16 * max(8, min(2048, round(rate_hz / _BAND_HZ)))
    starts = np.linspace(0, max(0, capture.length - size * _SEGMENTS), _PROBES)
    probes = [capture.read(int(start), size * _SEGMENTS) for start in starts]
    segments = np.concatenate([probe[: len(probe) // size * size] for probe in probes])
    segments = np.nan_to_num(segments.astype(np.complex128), posinf=0, neginf=0)
    if not segments.any():
        return Surroundings()
    window = np.kaiser(size, 12)
    power = (np.abs(fft.fft(segments.reshape(-1, size) * window)) ** 2).mean(axis=0)
    density = power.reshape(-1, 16).mean(axis=1) / (window @ window * rate_hz)
    frequency_hz = (np.arange(len(density)) + 0.5) / len(density) * rate_hz
    away = np.abs((frequency_hz - shift_hz + rate_hz / 2) % rate_hz - rate_hz / 2) / bandwidth_hz
    inside = float(density[away < 0.45].mean())
    if inside <= 0:
        return Surroundings()
    beside = density[(away > 0.54) & (away < 0.66)]
    # The lowest of many noisy bands lies up to three standard deviations below their mean.
    lowest = float(density.min()) * (1 + 3 / np.sqrt(len(segments) / size * 16 / 2.7))
    return Surroundings(
        rms=np.sqrt(inside * bandwidth_hz),
        floor_per_hz=lowest / (inside * bandwidth_hz) if len(beside) else 0.0,
        crowded=bool(beside.max(initial=0) > inside * 10 ** (_CROWDED_DB / 10)),
    )
