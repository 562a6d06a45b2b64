"""A channel's level and presence from a brief spectrum, which may hold only one of its edges."""

from collections.abc import Iterable

import numpy as np

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.spectrum.decibels import to_db
from measurements.spectrum.noise import running_mean
from measurements.spectrum.presence import ON_AIR_DB
from measurements.trace import Trace

_ABSENT_DB = 4.0
# Shares of the channel's width. The gap between two multiplexes is 0.029 or more.
_BLOCK, _GAP = 0.04, 0.015
_FLAT_SHARE = 0.27  # Of an SDR's sample rate, to each side: its own filter is flat there.
_BINS_IN_CHANNEL = 400
_EMPTY = 1e-30


def level_and_presence(trace: Trace, channel: Channel) -> tuple[float, bool | None]:
    """The in-band level, and whether it stands above the gap beside it: None if hardly so.

    Most of the band must stand above, so a single carrier or a neighbour's skirt does not count.
    """
    distance_hz, power = np.abs(trace.frequency_hz - channel.center_hz), trace.power
    points_in_channel = channel.bandwidth_hz / trace.step_hz
    band = power[distance_hz <= channel.flat_hz]
    blocks = np.array_split(band, max(round(len(band) / (_BLOCK * points_in_channel)), 1))
    weak, middle = np.quantile([each.mean() for each in blocks], [0.15, 0.5])
    beside = distance_hz > channel.signal_bandwidth_hz / 2
    beside &= distance_hz <= channel.shoulder_offset_hz
    gap = running_mean(power, round(_GAP * points_in_channel / 2))[beside].min()
    contrast_db = to_db(weak / gap)
    unclear = _ABSENT_DB <= contrast_db < ON_AIR_DB - 1
    return to_db(middle), None if unclear else contrast_db > _ABSENT_DB


def edge_tuning_hz(
    channel: Channel, sample_rate_hz: float, neighbours_hz: Iterable[float]
) -> float:
    """Where to tune an SDR, so that one edge lies in its flat band, clear of its spike at 0 Hz.

    It is the edge away from the nearest neighbour: offsets can close the gap to that one.
    """
    offsets_hz = (each - channel.center_hz for each in neighbours_hz)
    side = -1 if min(offsets_hz, key=abs, default=0) > 0 else 1
    return channel.center_hz + side * (channel.signal_bandwidth_hz / 2 - 0.1 * sample_rate_hz)


def brief_spectrum(capture: Capture, channel: Channel) -> Trace:
    """The spectrum within the SDR's flat band, in dB of the samples' unit for each hertz."""
    assert capture.center_hz is not None
    rate_hz = capture.sample_rate_hz
    size = 1 << max(round(np.log2(_BINS_IN_CHANNEL * rate_hz / channel.bandwidth_hz)), 6)
    samples = capture.read(0, capture.length // size * size).reshape(-1, size)
    window = np.hanning(size)
    power = np.mean(np.abs(np.fft.fft((samples - samples.mean()) * window)) ** 2, axis=0)
    density = np.fft.fftshift(power) / (rate_hz * np.sum(window**2))
    offset_hz = (np.arange(size) - size // 2) * rate_hz / size
    flat = np.abs(offset_hz) <= _FLAT_SHARE * rate_hz
    return Trace(capture.center_hz + offset_hz[flat], 10 * np.log10(density[flat] + _EMPTY), "dB")
