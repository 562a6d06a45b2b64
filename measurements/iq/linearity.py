"""An SDR's own intermodulation, from the level beside the signal at three attenuations.

Against the signal, the transmitter's skirt stays as it is, the SDR's noise rises with the
attenuation, and its third-order products fall twice as fast.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.channel import Channel
from measurements.ofdm.carriers import half_widths_hz
from measurements.spectrum.noise import running_mean
from measurements.trace import Trace

_WINDOW = 0.025  # Of the channel's width.
_MIN_SCATTER = 0.01


@dataclass(frozen=True)
class Gap:
    """A quiet band just above the signal."""

    center_hz: float
    width_hz: float

    def level(self, spectrum: Trace) -> float:
        inside = np.abs(spectrum.frequency_hz - self.center_hz) <= self.width_hz / 2
        return float(spectrum.power[inside].mean())


def quietest_gap(spectrum: Trace, channel: Channel) -> Gap:
    """The quietest band between the widest carriers and a neighbour's, if there is one."""
    width_hz = _WINDOW * channel.bandwidth_hz
    offset_hz = spectrum.frequency_hz - channel.center_hz
    first_hz = min(half_widths_hz(channel)[-1] + width_hz / 2, float(offset_hz[-1]))
    near = (offset_hz >= first_hz) & (offset_hz <= channel.shoulder_offset_hz)
    means = running_mean(spectrum.power, round(width_hz / 2 / spectrum.step_hz))
    return Gap(float(spectrum.frequency_hz[np.argmin(np.where(near, means, np.inf))]), width_hz)


def band_level(spectrum: Trace, channel: Channel) -> float:
    """The signal's level in the middle of the passband, or at its nearest part."""
    frequency_hz, half_hz = spectrum.frequency_hz, channel.flat_hz
    inside = np.abs(frequency_hz - channel.center_hz) < half_hz
    distance_hz = np.abs(frequency_hz - frequency_hz.mean())
    inside &= distance_hz <= distance_hz[inside].min() + half_hz / 2
    return float(spectrum.power[inside].mean())


def distortion_and_noise(
    spectra: Sequence[Trace], channel: Channel, gap: Gap
) -> tuple[float, float]:
    """An upper bound on the distortion (95 %), and the noise, in the first spectrum's gap."""
    bands = np.array([band_level(each, channel) for each in spectra])
    beside = np.array([gap.level(each) for each in spectra]) / bands[0]
    gains = bands / bands[0]
    weights, _, of_noise = np.linalg.pinv(np.column_stack([gains**3, gains, np.ones(3)]))
    looks = (spectra[0].averages or 1) * gap.width_hz / spectra[0].step_hz
    scatter = math.hypot(1 / math.sqrt(looks), _MIN_SCATTER)
    error = 2 * scatter * float(np.linalg.norm(weights * beside))
    return max(float(weights @ beside), 0) + error, max(float(of_noise @ beside), 0)
