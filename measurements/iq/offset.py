"""The centre frequency of an OFDM signal whose mode is not known."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from measurements.capture import Capture
from measurements.channel import Channel
from measurements.edges import centre_of_trace
from measurements.frequency import Centre
from measurements.iq.baseband import baseband
from measurements.iq.carriers import place_carriers
from measurements.iq.comb import find_comb
from measurements.ofdm.carriers import elementary_rate_hz, half_widths_hz
from measurements.trace import Trace

METHOD = "guard-correlation"

_REACH_HZ = 210e3
_TONE_POINTS = 64
_TONE_RATIO = 4.0


def centre_of_capture(capture: Capture, channel: Channel, spectrum: Trace) -> Centre | str:
    """The centre, or why it cannot be found. `spectrum` is the capture's own.

    Its band edges say where to search, and give the result if no symbols are found.
    """
    rough = centre_of_trace(spectrum, channel)
    expected_hz = channel.center_hz if isinstance(rough, str) else rough.frequency_hz
    tuned_hz = capture.center_hz or 0
    pass_hz = half_widths_hz(channel)[-1] + _REACH_HZ
    band = baseband(capture, expected_hz - tuned_hz, elementary_rate_hz(channel), pass_hz)
    comb = find_comb(band, channel)
    if comb is None:
        width = "" if channel.standard.block else f"{channel.bandwidth_hz / 1e6:g} MHz "
        reason = (
            f"no {width}{channel.standard.family.upper()} symbols were found: "
            "check the system, the bandwidth and the sample rate, and record at least 0.1 s"
        )
        return reason if isinstance(rough, str) else replace(rough, advice=reason)
    placing = place_carriers(band, comb, _REACH_HZ)
    if placing is None:
        return (
            "the outermost carriers are not clear, so the offset could be wrong by whole carriers: "
            "record the whole channel, from the transmitter's coupler"
        )
    pull_hz = _tone_share(spectrum, channel) * comb.spacing_hz / (2 * math.pi)
    size, guard = comb.mode.layout.fft_size, comb.mode.guard
    return Centre(
        tuned_hz + band.shift_hz + placing.center_hz,
        comb.uncertainty_hz + pull_hz,
        METHOD,
        "the uncertainty reaches across the limit: record for longer",
        {"fft": size, "guard": str(Fraction(guard, size)), "extended": placing.extended},
    )


def _tone_share(spectrum: Trace, channel: Channel) -> float:
    """The strongest line against the channel's power: it can turn the angle by as many radians."""
    power = spectrum.power[
        np.abs(spectrum.frequency_hz - channel.center_hz) < channel.bandwidth_hz / 2
    ]
    parts = np.array_split(power, max(len(power) // _TONE_POINTS, 1))
    excess = max(part.max() - _TONE_RATIO * np.median(part) for part in parts)
    return float(max(2 * excess, 0) / power.sum())
