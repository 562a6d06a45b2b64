"""The checks that a capture allows without being decoded."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from measurements.capture import Capture, Samples
from measurements.channel import Channel
from measurements.checks import inconclusive
from measurements.errors import InputError
from measurements.frequency import offset_reading
from measurements.iq import crest, offset
from measurements.iq.converter import Clipping, rounding_density
from measurements.iq.welch import power_spectrum
from measurements.ofdm.carriers import half_widths_hz
from measurements.results import Reading
from measurements.spectrum.background import Conditions
from measurements.spectrum.decibels import to_db
from measurements.spectrum.masks import Mask
from measurements.spectrum.readings import trace_readings
from measurements.spectrum.shape import SIDES
from measurements.timebase import Timebase
from measurements.trace import Trace

_USABLE_BAND = 0.93  # Of the sample rate. Beyond it every receiver's filter has set in.
_MAX_ROUNDING = 0.05  # Of the power. A signal of about one step is distorted instead.
_MIN_OWN_POWER = 0.97
_OWN_MARGIN_HZ = 250e3
_LEAST_STRAY = 0.05  # Of full scale. A silent converter's single steps are no damage.
_FILTERED = "the receiver's filter may hide emissions there: use a higher sample rate"


@dataclass(frozen=True, eq=False)
class Recording:
    """A capture of a channel, with what all its checks need to know of it."""

    capture: Capture
    channel: Channel
    spectrum: Trace
    envelope: crest.Envelope
    clipped: bool


def recording_of(
    capture: Capture, channel: Channel, progress: Callable[[float], None] = lambda done: None
) -> Recording:
    """Analyses a capture in one pass. Without a centre, it is taken to be on the channel."""
    tuned_hz = channel.center_hz if capture.center_hz is None else capture.center_hz
    capture = replace(capture, center_hz=tuned_hz)
    half_hz = capture.sample_rate_hz / 2
    if abs(channel.center_hz - tuned_hz) + channel.signal_bandwidth_hz / 2 > half_hz:
        dab = capture.sample_rate_hz < 5e6 and not channel.standard.block
        hint = "; is the system t-dab?" if dab else ""
        if not tuned_hz and not channel.center_hz:
            raise InputError(
                f"{capture.sample_rate_hz / 1e6:g} MS/s is too low a sample rate for a channel "
                f"of {channel.bandwidth_hz / 1e6:g} MHz, which needs over "
                f"{channel.signal_bandwidth_hz / 1e6:.2f} MS/s{hint}"
            )
        raise InputError(
            f"the {channel.bandwidth_hz / 1e6:g} MHz channel at {channel.center_hz / 1e6:g} MHz "
            f"lies outside the recording, which covers {(tuned_hz - half_hz) / 1e6:g} to "
            f"{(tuned_hz + half_hz) / 1e6:g} MHz{hint}"
        )
    clipping, envelope = Clipping(capture.full_scale), crest.Envelope()

    def on_block(raw: Samples, clean: Samples) -> None:
        clipping.add(raw)
        envelope.add(clean, len(raw))
        progress(envelope.counts.sum() / capture.length)

    spectrum = power_spectrum(capture, on_block)
    spectrum = replace(spectrum, name="iq-spectrum", overloaded=clipping.overloaded)
    return Recording(capture, channel, spectrum, envelope, clipping.share > 0)


def require_undamaged(recording: Recording, path: Path) -> None:
    """Refuses a file with stray samples, which would fail the transmitter in several checks."""
    envelope, full_scale = recording.envelope, recording.capture.full_scale or 0
    if envelope.has_strays and math.sqrt(envelope.peak) > _LEAST_STRAY * full_scale:
        raise InputError(
            f"{path}: sample {envelope.peak_at} is far larger than those around it: "
            "the recording is damaged, so record again"
        )


def spectrum_readings(
    recording: Recording, mask: Mask | None = None, conditions: Conditions | None = None
) -> list[Reading]:
    """The spectrum checks. What lies at the very end of the sampled band cannot pass."""
    spectrum, channel = recording.spectrum, recording.channel
    conditions = conditions or Conditions(rounding_db=_rounding_db(recording))
    readings = trace_readings(spectrum, channel, mask, conditions)
    judged_hz = {
        f"shoulder_{side}": [sign * channel.shoulder_offset_hz] for side, sign in SIDES.items()
    }
    judged_hz["occupied_bandwidth"] = [sign * half_widths_hz(channel)[-1] for sign in (-1, 1)]
    judged_hz["mask"] = mask.offsets_hz.tolist() if mask else []
    return [
        _cannot_pass(each) if _filtered(recording, judged_hz.get(each.check, [])) else each
        for each in readings
    ]


def frequency_reading(recording: Recording, timebase: Timebase) -> Reading:
    centre = offset.centre_of_capture(recording.capture, recording.channel, recording.spectrum)
    if isinstance(centre, str):
        return inconclusive("frequency_offset", centre, offset.METHOD)
    return offset_reading(centre, recording.channel.center_hz, timebase)


def crest_factor_reading(recording: Recording) -> Reading:
    spectrum, channel = recording.spectrum, recording.channel
    distance_hz = np.abs(spectrum.frequency_hz - channel.center_hz)
    own = spectrum.power[distance_hz <= channel.bandwidth_hz / 2 + _OWN_MARGIN_HZ]
    reading = crest.crest_reading(
        recording.envelope, recording.capture.sample_rate_hz, recording.clipped
    )
    if own.sum() < _MIN_OWN_POWER * spectrum.power.sum():
        doubt = "noise or other channels add to the peaks: record this transmitter alone"
        return replace(reading, doubt=doubt)
    return reading


def without_signal(reason: str) -> list[Reading]:
    """The readings if there is no signal, since noise has a centre and a crest factor too."""
    return [
        inconclusive("frequency_offset", reason, offset.METHOD),
        inconclusive("crest_factor", reason, crest.METHOD),
    ]


def _rounding_db(recording: Recording) -> float | None:
    """The converter's rounding noise in each point, where it matters and is white."""
    power = recording.spectrum.power
    rounding = rounding_density(recording.capture) * recording.spectrum.step_hz
    is_white = rounding < _MAX_ROUNDING * power.mean()
    return to_db(rounding) if is_white and rounding > power.min() / 1000 else None


def _filtered(recording: Recording, offsets_hz: Sequence[float]) -> bool:
    capture = recording.capture
    shift_hz = recording.channel.center_hz - (capture.center_hz or 0)
    usable_hz = _USABLE_BAND * capture.sample_rate_hz / 2
    return any(abs(shift_hz + each) > usable_hz for each in offsets_hz)


def _cannot_pass(reading: Reading) -> Reading:
    """The reading, unable to pass: the receiver's filter may have narrowed the spectrum."""
    if reading.check == "occupied_bandwidth":
        return replace(reading, high=math.inf, advice=_FILTERED)
    if reading.low == -math.inf:
        return reading  # A mask that the recording does not span says so itself.
    return replace(reading, low=-math.inf, advice=_FILTERED)
