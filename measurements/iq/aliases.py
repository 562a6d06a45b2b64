"""How much of what lies beyond half an SDR's sample rate is folded into its band."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from measurements.channel import Channel
from measurements.iq.passband import Passband
from measurements.spectrum.decibels import Array, all_to_db
from measurements.spectrum.noise import running_mean
from measurements.trace import Trace

_SMOOTHING_HZ = 50e3  # To each side.
_MARGIN = 1.5  # Neither the signal nor the two sides of the filter are quite even.


@dataclass(frozen=True, eq=False)
class Stopband:
    """An upper bound on the power gain at each distance beyond half the sample rate."""

    beyond_hz: Array
    gain: Array


def stopband_shift_hz(channel: Channel, sample_rate_hz: float) -> float:
    """The tuning offset that puts the signal's flat part just beyond the SDR's band."""
    return sample_rate_hz / 2 + channel.flat_hz


def measure_stopband(channel: Channel, above: Trace, below: Trace, in_band: float) -> Stopband:
    """The stopband, from spectra tuned `stopband_shift_hz` above and below the channel.

    `in_band` is the signal's level at the top of the passband. A neighbour or noise can only add to
    what is seen, so the lesser side counts, and the filter is taken never to rise again.
    """
    count = round(2 * channel.flat_hz / above.step_hz)
    seen = np.minimum(_smoothed(above)[::-1], _smoothed(below))[:count]
    gain = np.minimum.accumulate(np.minimum(_MARGIN * seen / in_band, 1))
    return Stopband(above.step_hz * np.arange(len(gain), dtype=np.float64), gain)


def most_aliased(
    spectrum: Trace, sources: Mapping[int, Trace], passband: Passband, stopband: Stopband
) -> Trace:
    """An upper bound on what aliases add to each point of `spectrum`.

    `sources` are the spectra with the SDR tuned one sample rate lower (−1) and higher (1).
    """
    offset_hz = spectrum.frequency_hz - spectrum.frequency_hz.mean()
    half_hz = spectrum.step_hz * len(offset_hz) / 2
    power = np.zeros(len(offset_hz))
    for sign, source in sources.items():
        gain = np.interp(half_hz + sign * offset_hz, stopband.beyond_hz, stopband.gain)
        power += _smoothed(source) / passband.gain(offset_hz) * gain
    return replace(spectrum, level_db=all_to_db(np.maximum(power, 1e-30)))


def _smoothed(spectrum: Trace) -> Array:
    return running_mean(spectrum.power, round(_SMOOTHING_HZ / spectrum.step_hz))
